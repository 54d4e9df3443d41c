//! A daemon's connection to its fleet.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_nats::Event;
use bailiff_attest::{Challenge, Nonce};
use futures_util::StreamExt;
use tokio::sync::{Notify, mpsc};

use super::member::{self, Member, Orders};
use super::obey::Desks;
use super::ship::Shipper;
use super::voice::Voice;
use super::{Machine, Pace};
use crate::wire::subject::{self, DOWN};
use crate::wire::{Receipt, Tells};
use crate::{Access, Error, Name, Result, lock};

/// How long a daemon that is stopping goes on shipping.
const LAST_WORDS: Duration = Duration::from_secs(2);
/// A request to join is repeated no sooner, and after a refusal much later.
const JOIN_EVERY: Duration = Duration::from_secs(1);
const JOIN_AFTER_REFUSAL: Duration = Duration::from_secs(60);
/// Further requests are dropped. Collectors repeat them.
const WAITING_REQUESTS: usize = 8;
const UNREAD_MESSAGES: usize = 64;

/// What the link's loops share. They run on one thread, and none waits for another.
pub(super) struct Link {
    pub voice: Voice,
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
    /// Why the last try to connect failed.
    pub fault: Arc<Mutex<Option<String>>>,
}

/// What a collector asks that takes time.
enum Request {
    Join,
    Answer(Nonce, Option<Challenge>),
}

/// Serves the fleet of the host in `state` until `stop` resolves, and then ships what is left.
/// It rides out every outage, and fails only if the host's own files cannot be used.
pub async fn run(
    state: &Path,
    machine: Arc<dyn Machine>,
    pace: Pace,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let member = Member::read(state)?.ok_or_else(|| Error::invalid("this host is in no fleet"))?;
    let fault = Arc::new(Mutex::new(None));
    let noted = Arc::clone(&fault);
    let options = Access::options(&member::dir(state))
        .retry_on_initial_connect()
        .subscription_capacity(UNREAD_MESSAGES)
        .event_callback(move |event| {
            match event {
                Event::Connected => *lock(&noted) = None,
                Event::ClientError(_) | Event::ServerError(_) => {
                    *lock(&noted) = Some(event.to_string())
                }
                _ => {}
            }
            async {}
        });
    let link = Link {
        voice: Voice::new(member.access.connect(options).await?, state, member, machine.clone())?,
        orders: RefCell::new(Orders::read(state)?),
        keeping_orders: Default::default(),
        receipts: RefCell::default(),
        refusals: RefCell::default(),
        owes_beat: Cell::new(true),
        wake: Notify::new(),
        machine,
        fault,
    };
    let ((requests, requested), desks) = (mpsc::channel(WAITING_REQUESTS), Desks::default());
    let mut shipper = Shipper::new(&link, pace);
    let mut listen = std::pin::pin!(link.listen(&desks, requests));
    tokio::select! {
        // It subscribes first, or the answer to the first beat could be missed.
        biased;
        ended = &mut listen => return ended,
        () = stop => {}
        () = desks.work(&link) => {}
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

impl Link {
    async fn listen(&self, desks: &Desks, requests: mpsc::Sender<Request>) -> Result<()> {
        let name = &self.voice.member.name;
        let subscribe =
            async |subject| self.voice.client.subscribe(subject).await.map_err(Error::transport);
        let mut replies = subscribe(subject::of(DOWN, name)).await?;
        let for_all = subscribe(subject::orders_for(None)).await?;
        let mut orders = futures_util::stream::select(
            for_all,
            subscribe(subject::orders_for(Some(name))).await?,
        );
        let mut next_join = Instant::now();
        loop {
            let reply = tokio::select! {
                Some(order) = orders.next() => {
                    desks.offer(self, &String::from_utf8_lossy(&order.payload));
                    continue;
                }
                Some(reply) = replies.next() => reply,
                else => return Err(Error::transport("the connection was closed")),
            };
            let Some((collector, tells, _)) = self.voice.hear(&reply.payload) else { continue };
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
                Tells::Order(note) => desks.offer(self, &note),
            }
        }
    }

    async fn respond(&self, mut requests: mpsc::Receiver<Request>) {
        while let Some(request) = requests.recv().await {
            let outcome = match request {
                Request::Join => self.voice.join().await,
                Request::Answer(nonce, credential) => self.voice.answer(nonce, credential).await,
            };
            if let Err(error) = outcome {
                tracing::warn!("cannot answer a collector: {error}");
            }
        }
    }

    pub fn is_revoked(&self) -> bool {
        self.orders.borrow().is_revoked(&self.voice.member)
    }
}
