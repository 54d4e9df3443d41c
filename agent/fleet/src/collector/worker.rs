//! The threads that do the hosts' work, and the bounded queues before them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use async_nats::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::feed::InHand;
use super::hub::Hub;
use super::peer::Peer;
use crate::collection::Host;
use crate::collection::registry::Shelf;
use crate::wire::subject::{self, RECORDS, TALK};
use crate::wire::{MAX_MESSAGE_BYTES, MAX_NOTE_BYTES};
use crate::{Error, Name, Result, lock};

const TICK: Duration = Duration::from_millis(250);
/// Batches that wait for workers, in bytes; and as much again of talk.
const QUEUED_BYTES: usize = 2 * MAX_MESSAGE_BYTES;
/// What a message costs beyond its bytes.
const OVERHEAD_BYTES: usize = 1024;
/// One host's share of the queue for talk.
const QUEUED_TALK_PER_HOST: usize = 8;
/// Bounds memory if the servers let anyone publish under any name.
const MAX_NAMES: usize = 1 << 17;

struct Job {
    host: Name,
    message: Vec<u8>,
    _room: OwnedSemaphorePermit,
    /// Dropped with the job: a place in the stream, or one of the host's turns to talk.
    _claim: Box<dyn Send>,
}

pub struct Workers {
    queues: Vec<Sender<Job>>,
    threads: Vec<JoinHandle<()>>,
    hasher: RandomState,
    batch_room: Arc<Semaphore>,
    talk_room: Arc<Semaphore>,
    /// Each host's talk that is queued, as a count of references.
    talking: RefCell<HashMap<Name, Arc<()>>>,
}

fn cost(message: &[u8]) -> u32 {
    (message.len() + OVERHEAD_BYTES).min(QUEUED_BYTES) as u32
}

impl Workers {
    pub fn start(hub: &Arc<Hub>) -> Result<Self> {
        // More than there are cores, as each waits for the disk at every commit.
        let count = std::thread::available_parallelism()
            .map_or(1, usize::from)
            .saturating_mul(2)
            .clamp(4, 16);
        let mut workers = Self {
            queues: Vec::new(),
            threads: Vec::new(),
            hasher: RandomState::new(),
            batch_room: Arc::new(Semaphore::new(QUEUED_BYTES)),
            talk_room: Arc::new(Semaphore::new(QUEUED_BYTES)),
            talking: RefCell::default(),
        };
        let mut hosts: Vec<(String, Host)> = lock(&hub.registry).all(Shelf::Hosts)?;
        for index in 0..count {
            let own = hosts.extract_if(.., |(_, host)| {
                workers.hasher.hash_one(&host.name) as usize % count == index
            });
            let peers = own.map(|(_, host)| {
                (host.name.clone(), Peer::new(hub, host.name.clone(), Some(host)))
            });
            let open_copies = (hub.settings.open_copies / count).max(1);
            let worker = Worker {
                hub: Arc::clone(hub),
                peers: peers.collect(),
                open: Vec::new(),
                open_copies,
            };
            let (queue, jobs) = channel();
            let thread = std::thread::Builder::new()
                .name("collect".into())
                .spawn(move || worker.work(&jobs));
            workers.threads.push(thread.map_err(Error::invalid)?);
            workers.queues.push(queue);
        }
        Ok(workers)
    }

    fn queue(&self, job: Job) {
        let _ = self.queues[self.hasher.hash_one(&job.host) as usize % self.queues.len()].send(job);
    }

    /// Waits for room, which holds back the stream.
    pub async fn offer_batch(&self, message: Message, in_hand: InHand) {
        if let Some(host) = subject::host_of(RECORDS, &message.subject)
            && let Ok(_room) =
                Arc::clone(&self.batch_room).acquire_many_owned(cost(&message.payload)).await
        {
            self.queue(Job {
                host,
                message: message.payload.to_vec(),
                _room,
                _claim: Box::new(in_hand),
            });
        }
    }

    /// Drops what there is no room for. Hosts repeat it.
    pub fn offer_talk(&self, message: Message) {
        let Some(host) = subject::host_of(TALK, &message.subject) else { return };
        let mut talking = self.talking.borrow_mut();
        if talking.len() >= MAX_NAMES {
            talking.retain(|_, turns| Arc::strong_count(turns) > 1);
        }
        let turn = Arc::clone(talking.entry(host.clone()).or_default());
        // Talk has no body, so this much is enough to show that it is too long.
        let message = message.payload.get(..MAX_NOTE_BYTES + 2).unwrap_or(&message.payload);
        if Arc::strong_count(&turn) <= QUEUED_TALK_PER_HOST + 1
            && let Ok(_room) = Arc::clone(&self.talk_room).try_acquire_many_owned(cost(message))
        {
            self.queue(Job { host, message: message.to_vec(), _room, _claim: Box::new(turn) });
        }
    }

    pub fn are_alive(&self) -> bool {
        !self.threads.iter().any(JoinHandle::is_finished)
    }

    /// Waits until what is queued has been done and noted.
    pub fn stop(self) {
        drop(self.queues);
        self.threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

struct Worker {
    hub: Arc<Hub>,
    peers: HashMap<Name, Peer>,
    /// The hosts whose copies are open, the longest unused first.
    open: Vec<Name>,
    open_copies: usize,
}

impl Worker {
    fn work(mut self, jobs: &Receiver<Job>) {
        let mut ticked = Instant::now();
        loop {
            match jobs.recv_timeout(TICK.saturating_sub(ticked.elapsed())) {
                Ok(job) => self.handle(&job),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return self.tick(true),
            }
            if ticked.elapsed() >= TICK {
                self.tick(false);
                ticked = Instant::now();
            }
        }
    }

    fn handle(&mut self, Job { host, message, .. }: &Job) {
        if self.peers.len() >= MAX_NAMES && !self.peers.contains_key(host) {
            return;
        }
        let peer = self
            .peers
            .entry(host.clone())
            .or_insert_with(|| Peer::new(&self.hub, host.clone(), None));
        peer.receive(message);
        let records = peer.alarms.take();
        if !records.is_empty() {
            self.hub.record(records);
        }
        if peer.take_copy_use() {
            self.open.retain(|name| name != host);
            self.open.push(host.clone());
        }
        if self.open.len() > self.open_copies {
            self.peers.get_mut(&self.open.remove(0)).map(Peer::close_copy);
        }
    }

    fn tick(&mut self, is_last: bool) {
        let mut records = Vec::new();
        for peer in self.peers.values_mut() {
            peer.tick();
            peer.alarms.release(is_last);
            records.extend(peer.alarms.take());
        }
        self.hub.record(records);
        let changed: Vec<_> = self.peers.values().filter_map(Peer::unkept).collect();
        if changed.is_empty() {
            return;
        }
        let kept = lock(&self.hub.registry)
            .put(Shelf::Hosts, changed.iter().map(|host| (host.name.as_str(), host)));
        match kept {
            Ok(()) => self.peers.values_mut().for_each(Peer::note_kept),
            Err(error) => tracing::error!("{error}"),
        }
    }
}
