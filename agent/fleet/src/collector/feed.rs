//! Following the streams, through every outage.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_nats::Client;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use super::hub::Hub;
use super::streams::{self, Reader};
use super::worker::Workers;
use crate::collection::registry::Shelf;
use crate::wire::subject::ORDERS;
use crate::{Error, Result, lock};

const RETRY: Duration = Duration::from_millis(500);
/// With more batches than this waiting, the collector is behind.
const BACKLOG: u64 = 64;

/// How far the stream of records has been dealt with. It only saves work: to read a batch again
/// does no harm.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// When the stream was created. One that is made anew counts from 1 again.
    stream: String,
    sequence: u64,
}

#[derive(Default)]
pub struct Progress {
    read: Place,
    /// Those that workers have not finished with.
    in_hand: BTreeSet<u64>,
}

/// For each subject filter.
pub struct Places(Vec<(String, Arc<Mutex<Progress>>)>);

/// Keeps a place from moving past a message, until it is dropped.
pub struct InHand(Arc<Mutex<Progress>>, u64);

impl Drop for InHand {
    fn drop(&mut self) {
        lock(&self.0).in_hand.remove(&self.1);
    }
}

impl Places {
    pub fn read(hub: &Hub, filters: Vec<String>) -> Result<Self> {
        let stored: Vec<(String, Place)> = lock(&hub.registry).all(Shelf::Places)?;
        let resume = |filter: String| {
            let read =
                stored.iter().find(|(known, _)| *known == filter).map(|(_, place)| place.clone());
            (
                filter,
                Arc::new(Mutex::new(Progress {
                    read: read.unwrap_or_default(),
                    ..Progress::default()
                })),
            )
        };
        Ok(Self(filters.into_iter().map(resume).collect()))
    }

    pub fn all(&self) -> impl Iterator<Item = &(String, Arc<Mutex<Progress>>)> {
        self.0.iter()
    }

    pub fn reached(&self) -> Vec<(String, Place)> {
        let reached = |(filter, progress): &(String, Arc<Mutex<Progress>>)| {
            let Progress { read, in_hand } = &*lock(progress);
            let sequence = in_hand.first().map_or(read.sequence, |oldest| oldest - 1);
            (filter.clone(), Place { sequence, ..read.clone() })
        };
        self.0.iter().map(reached).collect()
    }
}

/// Runs `follow` again whenever it fails, and logs each new cause.
async fn persist(what: &str, mut follow: impl AsyncFnMut() -> Result<()>) {
    let mut last = String::new();
    while let Err(error) = follow().await {
        if last != error.to_string() {
            last = error.to_string();
            tracing::warn!("cannot read the {what}, and will try again: {last}");
        }
        tokio::time::sleep(RETRY).await;
    }
}

pub async fn records(
    client: &Client,
    hub: &Hub,
    replicas: usize,
    (filter, progress): &(String, Arc<Mutex<Progress>>),
    workers: &Workers,
) {
    let config = streams::of_records(replicas, hub.settings.buffer_bytes);
    let follow = async || {
        let stream = streams::ensure(client, &config).await?;
        let info = stream.cached_info();
        if !info.config.no_ack {
            return Err(Error::transport(
                "the stream acknowledges what hosts publish; set `no_ack`, or delete it",
            ));
        }
        let sequence = {
            let (read, created) = (&mut lock(progress).read, info.created.to_string());
            if read.stream != created || read.sequence > info.state.last_sequence {
                *read = Place { stream: created, sequence: 0 };
            }
            read.sequence
        };
        let mut reader = Reader::after(client, &stream, filter, sequence).await?;
        loop {
            if reader.pending > BACKLOG {
                hub.note_backlog();
            }
            let (sequence, message) = reader.next().await?;
            {
                let mut progress = lock(progress);
                progress.read.sequence = sequence;
                progress.in_hand.insert(sequence);
            }
            workers.offer_batch(message, InHand(Arc::clone(progress), sequence)).await;
        }
    };
    persist("stream of records", follow).await;
}

/// Creates both streams. `has_all` is told when the orders given so far have been read.
pub async fn orders(client: &Client, hub: &Hub, replicas: usize, has_all: oneshot::Sender<()>) {
    let (mut has_all, filter) = (Some(has_all), format!("{ORDERS}.>"));
    let follow = async || {
        streams::ensure(client, &streams::of_records(replicas, hub.settings.buffer_bytes)).await?;
        let stream = streams::ensure(client, &streams::of_orders(replicas)).await?;
        let mut reader = Reader::after(client, &stream, &filter, 0).await?;
        loop {
            has_all.take_if(|_| reader.pending == 0).map(|has_all| has_all.send(()));
            let (_, message) = reader.next().await?;
            if let Err(error) = hub.learn(&String::from_utf8_lossy(&message.payload)) {
                tracing::error!("an order on {:?} was not kept: {error}", message.subject.as_str());
            }
        }
    };
    persist("stream of orders", follow).await;
}
