//! What takes a host's messages to NATS and back.

use serde::{Deserialize, Serialize};

use crate::Result;

/// A connection to the fleet. It may lose, repeat, reorder or make up messages: each is signed, and
/// a collector asks again for the records that it lacks.
#[expect(async_fn_in_trait, reason = "a link runs on one thread")]
pub trait Carrier {
    /// How things stand. It is up only once replies and orders can be heard.
    fn connection(&self) -> Connection;

    /// Queues a message on one of the host's own subjects.
    async fn publish(&self, lane: Lane, message: Vec<u8>) -> Result<()>;

    /// Waits until what was queued has been sent.
    async fn flush(&self) -> Result<()>;

    /// The next message for this host; `None` if there will be no more.
    async fn receive(&self) -> Option<(Inbox, Vec<u8>)>;
}

/// Whether messages can be sent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Connection {
    /// They can.
    Up,
    /// They cannot, and why.
    Down(String),
}

/// The subjects on which a host speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Lane {
    /// Batches of records.
    Records,
    /// All else for collectors.
    Talk,
    /// Answers to the operator's orders.
    Acks,
}

/// The subjects on which a host listens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Inbox {
    /// What collectors say to it.
    Replies,
    /// The operator's orders, for it or for all.
    Orders,
}
