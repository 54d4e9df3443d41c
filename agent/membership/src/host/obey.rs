//! Taking orders, each at most once.

use std::cell::RefCell;
use std::sync::Arc;

use tokio::sync::Notify;

use super::link::Link;
use super::{Carrier, Lane, blocking, clip};
use crate::Result;
use crate::collection::Outcome;
use crate::wire::{Acknowledgement, Order, Signed, Topic};

/// One for each topic, so that a kill never waits for a policy to compile.
#[derive(Default)]
pub(super) struct OrderQueues([Queue; 3]);

#[derive(Default)]
struct Queue {
    /// The newest order that has not been taken up, with its note.
    waiting: RefCell<Option<(Order, String)>>,
    arrived: Notify,
}

impl OrderQueues {
    /// Drops all but an order of the pinned operator for this host.
    pub fn offer(&self, link: &Link<impl Carrier>, note: &str) {
        let order = match Order::open(note, &link.messenger.operator) {
            Ok(order)
                if order.host.as_ref().is_none_or(|host| *host == link.messenger.member.name) =>
            {
                order
            }
            Ok(_) => return tracing::warn!("ignored an order for another host"),
            Err(error) => return tracing::warn!("ignored an order: {error}"),
        };
        let queue = &self.0[order.action.topic() as usize];
        let mut waiting = queue.waiting.borrow_mut();
        if waiting.as_ref().is_none_or(|(other, _)| other.version < order.version) {
            *waiting = Some((order, note.to_owned()));
            queue.arrived.notify_one();
        }
    }

    pub async fn work(&self, link: &Link<impl Carrier>) {
        futures_util::future::join_all(self.0.iter().map(|queue| queue.work(link))).await;
    }
}

impl Queue {
    async fn work(&self, link: &Link<impl Carrier>) {
        loop {
            self.arrived.notified().await;
            let Some((order, note)) = self.waiting.take() else { continue };
            if let Err(error) = take(link, order, note).await {
                tracing::error!("cannot acknowledge an order: {error}");
            }
        }
    }
}

async fn take(link: &Link<impl Carrier>, order: Order, note: String) -> Result<()> {
    let (version, topic) = (order.version, order.action.topic());
    let seen = match (topic, link.orders.borrow()) {
        (Topic::Policy, orders) => orders.policy.as_ref().map(|outcome| outcome.version),
        (Topic::Halt, orders) => orders.halt.as_ref().map(|outcome| outcome.version),
        (Topic::Revocation, orders) => orders.revoked,
    };
    if seen >= Some(version) {
        return Ok(());
    }
    let machine = Arc::clone(&link.machine);
    // Unnoted, it is passed on to the next daemon.
    let Some(done) = blocking(move || Ok(machine.obey(&order))).await? else { return Ok(()) };
    let (Ok(detail) | Err(detail)) = &done;
    let mut outcome = Outcome { version, done: done.is_ok(), detail: clip(detail) };
    {
        let mut orders = link.orders.borrow_mut();
        match topic {
            Topic::Policy if !outcome.done => orders.policy = Some(outcome.clone()),
            Topic::Policy => {
                (orders.policy, orders.policy_note) = (Some(outcome.clone()), Some(note))
            }
            // A kill that left a process stuck in the kernel still holds.
            Topic::Halt => (orders.halt, orders.halt_note) = (Some(outcome.clone()), Some(note)),
            Topic::Revocation => orders.revoked = Some(version),
        }
    }
    if let Err(error) = keep_orders(link).await {
        outcome.detail +=
            &format!("; a restart will forget it until a collector repeats it: {error}");
    }
    link.owes_beat.set(true);
    link.wake.notify_one();
    let ack = Acknowledgement { papers: link.messenger.member.papers.clone(), outcome };
    link.messenger.publish(Lane::Acks, ack.sign(&link.messenger.key)?.into_bytes()).await
}

/// The queues take turns, so that the last to write has what both have done.
async fn keep_orders(link: &Link<impl Carrier>) -> Result<()> {
    let _turn = link.keeping_orders.lock().await;
    let (orders, state) = (link.orders.borrow().clone(), link.messenger.state.clone());
    blocking(move || orders.write(&state)).await
}
