//! What a collector's threads share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bailiff_ledger::witness::Witness;
use bailiff_ledger::{Entry, NoteSigner, VerifierKey, Writer};
use bailiff_record::{Body, Fleet, Json, Record};
use tokio::sync::mpsc::Sender;

use super::feed::Place;
use super::settings::{Post, Settings};
use crate::collection::registry::{Registry, Shelf};
use crate::wire::subject::{self, DOWN};
use crate::wire::{self, FromCollector, Order, Signed, Tells, Topic};
use crate::{Name, Result, lock, stored};

/// While the ledger cannot be written, no more records than this wait for it.
const MAX_UNWRITTEN: usize = 1 << 16;

/// A subject and a message.
pub type Outgoing = (String, Vec<u8>);

/// An order, with its note.
pub type Standing = Arc<(Order, String)>;

pub struct Hub {
    pub settings: Settings,
    pub name: Name,
    pub operator: VerifierKey,
    pub witness: Witness,
    pub registry: Mutex<Registry>,
    appointment: String,
    key: NoteSigner,
    /// The collector's own ledger, and what could not be written to it yet.
    journal: Mutex<(Writer, Vec<Entry>)>,
    /// The newest on each subject.
    orders: Mutex<HashMap<String, Standing>>,
    outbox: Sender<Outgoing>,
    /// When NATS was last out of reach. A host's silence before that is not the host's fault.
    deaf_at: Mutex<Instant>,
    /// When the stream last had many batches waiting.
    behind_at: Mutex<Option<Instant>>,
}

impl Hub {
    /// Holding the ledger is what makes this the directory's only collector.
    pub fn open(settings: Settings, post: &Post, outbox: Sender<Outgoing>) -> Result<Self> {
        let (writer, registry) = (Writer::open(&settings.dir)?, Registry::create(&settings.dir)?);
        let operator = post.access.operator.parse()?;
        let open = |(subject, note): (String, String)| {
            Ok((subject, Arc::new((Order::open(&note, &operator)?, note))))
        };
        let orders = registry.all(Shelf::Orders)?.into_iter().map(open).collect::<Result<_>>()?;
        let hub = Self {
            name: post.name.clone(),
            witness: super::witness(&settings.dir)?,
            registry: Mutex::new(registry),
            appointment: post.appointment.clone(),
            key: stored::signer(&post.key)?,
            journal: Mutex::new((writer, Vec::new())),
            orders: Mutex::new(orders),
            deaf_at: Mutex::new(Instant::now()),
            behind_at: Mutex::new(None),
            settings,
            operator,
            outbox,
        };
        let Settings { share, allow_unproven, allow_software, pcrs, .. } = &hub.settings;
        let start = Fleet {
            share: Some(share.to_string()),
            witness: Some(hub.witness.public.to_string()),
            allow_unproven: Some(*allow_unproven),
            allow_software: Some(*allow_software),
            pcrs: Json::of(pcrs),
            ..Fleet::new("start")
        };
        hub.record(vec![entry(None, start)]);
        Ok(hub)
    }

    /// Commits these, after any that could not be committed before.
    pub fn record(&self, entries: Vec<Entry>) {
        let (writer, unwritten) = &mut *lock(&self.journal);
        let is_news = !entries.is_empty();
        unwritten.extend(entries.into_iter().take(MAX_UNWRITTEN.saturating_sub(unwritten.len())));
        match writer.commit(unwritten) {
            Ok(()) => unwritten.clear(),
            Err(error) if is_news => {
                tracing::error!("cannot write the collector's ledger: {error}")
            }
            Err(_) => {}
        }
    }

    pub fn tell(&self, host: &Name, link_key: Option<&str>, tells: Tells) {
        let reply =
            FromCollector { host: host.clone(), link_key: link_key.map(str::to_owned), tells };
        if let Ok(note) = reply.sign(&self.key) {
            let message = wire::frame(&note, self.appointment.as_bytes());
            let _ = self.outbox.try_send((subject::of(DOWN, host), message));
        }
    }

    /// Keeps an order if the operator signed it, and it is the newest on its subject.
    pub fn learn(&self, note: &str) -> Result<()> {
        let order = Order::open(note, &self.operator)?;
        let subject = subject::of_order(&order);
        if lock(&self.orders).get(&subject).is_some_and(|known| known.0.version >= order.version) {
            return Ok(());
        }
        let members = Fleet {
            action: Some(order.action.word().into()),
            version: Some(order.version),
            note: Some(order.note.clone()),
            ..Fleet::new("order")
        };
        let record = Entry { content: Some(note.into()), ..entry(order.host.as_ref(), members) };
        lock(&self.orders).insert(subject.clone(), Arc::new((order, note.to_owned())));
        self.record(vec![record]);
        lock(&self.registry).put(Shelf::Orders, [(&*subject, note)])
    }

    /// The newest order on a topic that applies to a host.
    pub fn order_for(&self, host: &Name, topic: Topic) -> Option<Standing> {
        let (subjects, orders) =
            ([Some(host), None].map(|host| subject::on_topic(host, topic)), lock(&self.orders));
        subjects
            .iter()
            .filter_map(|subject| orders.get(subject))
            .max_by_key(|it| it.0.version)
            .cloned()
    }

    /// The order that revokes the token of this version, if there is one.
    pub fn revocation(&self, host: &Name, invited: u64) -> Option<Standing> {
        self.order_for(host, Topic::Revocation).filter(|order| order.0.version > invited)
    }

    pub fn keep_places(&self, places: &[(String, Place)]) -> Result<()> {
        lock(&self.registry)
            .put(Shelf::Places, places.iter().map(|(filter, place)| (&**filter, place)))
    }

    pub fn note_deafness(&self) {
        *lock(&self.deaf_at) = Instant::now();
    }

    /// For how long any host could have been heard.
    pub fn listening_for(&self) -> Duration {
        lock(&self.deaf_at).elapsed()
    }

    pub fn note_backlog(&self) {
        *lock(&self.behind_at) = Some(Instant::now());
    }

    /// Whether records that seem to be missing may only be waiting in the stream.
    pub fn is_behind(&self) -> bool {
        lock(&self.behind_at).is_some_and(|time| time.elapsed() < Duration::from_secs(2))
    }
}

/// A record for the collector's own ledger, about `host` or else the whole fleet.
pub fn entry(host: Option<&Name>, body: impl Into<Body>) -> Entry {
    Record { target: host.map(Name::to_string), ..Record::now(body) }.into()
}
