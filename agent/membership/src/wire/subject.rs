//! NATS subjects. The servers' permissions give each host its own, and no other.

use sha2::{Digest, Sha256};

use super::{Order, Topic};
use crate::Name;

/// Hosts fall into so many shards, which collectors divide among themselves.
pub const SHARDS: u8 = 16;
/// The stream that holds batches until collectors have read them.
pub const RECORD_STREAM: &str = "BAILIFF_RECORDS";
/// The stream that holds the newest order on each subject.
pub const ORDER_STREAM: &str = "BAILIFF_ORDERS";
/// Batches.
pub const RECORDS: &str = "bailiff.records";
/// A host's other messages to collectors, which are of use only while they are fresh.
pub const TALK: &str = "bailiff.talk";
/// Collectors' messages to a host.
pub const DOWN: &str = "bailiff.down";
/// The operator's orders.
pub const ORDERS: &str = "bailiff.orders";
/// Hosts' acknowledgements, for an operator who is waiting.
pub const ACKS: &str = "bailiff.acks";
/// JetStream's answers to a collector or the operator. Hosts have no inbox.
const INBOX: &str = "bailiff.inbox";

/// A dot would start another token.
fn token(name: &Name) -> String {
    name.as_str().replace('.', "~")
}

/// The host's shard.
pub fn shard(host: &Name) -> u8 {
    Sha256::digest(host.as_str())[0] % SHARDS
}

/// A host's own subject under [`RECORDS`], [`TALK`], [`DOWN`] or [`ACKS`].
pub fn of(prefix: &str, host: &Name) -> String {
    format!("{prefix}.{}.{}", shard(host), token(host))
}

/// The host whose subject this is.
pub fn host_of(prefix: &str, subject: &str) -> Option<Name> {
    let host = subject.rsplit('.').next()?.replace('~', ".").parse().ok()?;
    (of(prefix, &host) == subject).then_some(host)
}

/// The orders for one host, or those for all, with a wildcard for the topic.
pub fn orders_for(host: Option<&Name>) -> String {
    order_subject(host, "*")
}

/// Where an order is published.
pub fn of_order(order: &Order) -> String {
    on_topic(order.host.as_ref(), order.action.topic())
}

/// Where the orders on one topic are published, for one host or for all.
pub fn on_topic(host: Option<&Name>, topic: Topic) -> String {
    order_subject(host, topic.word())
}

fn order_subject(host: Option<&Name>, topic: &str) -> String {
    match host {
        Some(host) => format!("{ORDERS}.host.{}.{topic}", token(host)),
        None => format!("{ORDERS}.all.{topic}"),
    }
}

/// The start of a collector's inboxes, or of the operator's.
pub fn inbox(collector: Option<&Name>) -> String {
    collector
        .map_or(format!("{INBOX}.operator"), |name| format!("{INBOX}.collector.{}", token(name)))
}
