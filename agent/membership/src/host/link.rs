//! A daemon's connection to its fleet.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bailiff_attest::{Challenge, Nonce};
use tokio::sync::{Notify, mpsc};

use super::member::{Member, Orders};
use super::messenger::Messenger;
use super::obey::OrderQueues;
use super::ship::Shipper;
use super::{Carrier, Inbox, Machine, Pace};
use crate::wire::{Receipt, Tells};
use crate::{Error, Name, Result};

/// How long a daemon that is stopping goes on shipping.
const LAST_WORDS: Duration = Duration::from_secs(2);
/// A request to join is repeated no sooner, and after a refusal much later.
const JOIN_EVERY: Duration = Duration::from_secs(1);
const JOIN_AFTER_REFUSAL: Duration = Duration::from_secs(60);
/// Further requests are dropped. Collectors repeat them.
const WAITING_REQUESTS: usize = 8;

/// What the link's loops share. They run on one thread, and none waits for another.
pub(super) struct Link<C> {
    pub messenger: Messenger<C>,
    pub machine: Arc<dyn Machine>,
    pub orders: RefCell<Orders>,
    pub keeping_orders: tokio::sync::Mutex<()>,
    /// The newest from each collector, until the shipper has looked at it.
    pub receipts: RefCell<BTreeMap<Name, Receipt>>,
    pub refusals: RefCell<BTreeMap<Name, String>>,
    /// There is news for the collectors.
    pub owes_beat: Cell<bool>,
    /// Wakes the shipper.
    pub wake: Notify,
}

/// What a collector asks that takes time.
enum Request {
    Join,
    Answer(Nonce, Option<Challenge>),
}

/// Serves the fleet of the host in `state` until `stop` resolves, and then ships what is left.
/// It rides out every outage, and fails only if the host's own files cannot be used.
pub async fn serve(
    state: &Path,
    member: Member,
    carrier: impl Carrier,
    machine: Arc<dyn Machine>,
    pace: Pace,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let link = Link {
        messenger: Messenger::new(carrier, state, member, machine.clone())?,
        orders: RefCell::new(Orders::read(state)?),
        keeping_orders: Default::default(),
        receipts: RefCell::default(),
        refusals: RefCell::default(),
        owes_beat: Cell::new(true),
        wake: Notify::new(),
        machine,
    };
    let ((requests, requested), queues) = (mpsc::channel(WAITING_REQUESTS), OrderQueues::default());
    let mut shipper = Shipper::new(&link, pace);
    let mut listen = std::pin::pin!(link.listen(&queues, requests));
    tokio::select! {
        ended = &mut listen => return ended,
        () = stop => {}
        () = queues.work(&link) => {}
        () = link.respond(requested) => {}
        () = shipper.work() => {}
    }
    // No challenge is answered from here on: the next daemon may be hearing the same ones.
    tokio::select! {
        _ = listen => {}
        _ = tokio::time::timeout(LAST_WORDS, shipper.finish()) => {}
    }
    shipper.keep_receipts().await
}

impl<C: Carrier> Link<C> {
    async fn listen(&self, queues: &OrderQueues, requests: mpsc::Sender<Request>) -> Result<()> {
        let mut next_join = Instant::now();
        loop {
            let reply = match self.messenger.carrier.receive().await {
                Some((Inbox::Orders, note)) => {
                    queues.offer(self, &String::from_utf8_lossy(&note));
                    continue;
                }
                Some((Inbox::Replies, reply)) => reply,
                None => return Err(Error::transport("the connection was closed")),
            };
            let Some((collector, tells, _)) = self.messenger.hear(&reply) else { continue };
            match tells {
                Tells::Stranger if next_join <= Instant::now() => {
                    next_join = Instant::now() + JOIN_EVERY;
                    let _ = requests.try_send(Request::Join);
                }
                Tells::Stranger | Tells::Welcome => {}
                Tells::Challenge { nonce, credential } => {
                    drop(requests.try_send(Request::Answer(nonce, credential)))
                }
                Tells::Refusal(cause) => {
                    next_join = Instant::now() + JOIN_AFTER_REFUSAL;
                    self.refusals.borrow_mut().insert(collector, cause);
                }
                Tells::Receipt(mut receipt) => {
                    self.refusals.borrow_mut().remove(&collector);
                    let mut receipts = self.receipts.borrow_mut();
                    receipt.wants |= receipts.get(&collector).is_some_and(|unread| unread.wants);
                    receipts.insert(collector, receipt);
                    self.wake.notify_one();
                }
                Tells::Order(note) => queues.offer(self, &note),
            }
        }
    }

    async fn respond(&self, mut requests: mpsc::Receiver<Request>) {
        while let Some(request) = requests.recv().await {
            let outcome = match request {
                Request::Join => self.messenger.join().await,
                Request::Answer(nonce, credential) => {
                    self.messenger.answer(nonce, credential).await
                }
            };
            if let Err(error) = outcome {
                tracing::warn!("cannot answer a collector: {error}");
            }
        }
    }

    pub fn is_revoked(&self) -> bool {
        self.orders.borrow().is_revoked(&self.messenger.member)
    }
}
