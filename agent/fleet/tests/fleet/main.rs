//! The fleet's protocol, through a real NATS server.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "helpers of tests")]

mod batches;
mod compatibility;
mod enrolment;
mod permissions;
mod stage;

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use async_nats::Client;
use bailiff_fleet::collection::{AlertKind, Collection};
use bailiff_fleet::collector::{self, Settings};
use bailiff_fleet::host::{self, Pace};
use bailiff_fleet::office::Role;
use bailiff_fleet::wire::subject;
use bailiff_fleet::{Access, Token};
use bailiff_ledger::{Entry, Reader};
use stage::{DAY, Host, Stage, name, wait_until};
use tokio::sync::oneshot;

/// Something that runs on a thread of its own until it is dropped.
struct Running(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

impl Running {
    fn start(work: impl AsyncFnOnce(oneshot::Receiver<()>) + Send + 'static) -> Self {
        let (stop, stopped) = oneshot::channel();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Self(Some((stop, std::thread::spawn(move || runtime.block_on(work(stopped))))))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let (stop, thread) = self.0.take().unwrap();
        drop(stop);
        assert!(thread.join().is_ok() || std::thread::panicking());
    }
}

async fn collect(settings: Settings) -> Running {
    let (settings, (ready, is_ready)) =
        (Settings { allow_software: true, ..settings }, oneshot::channel());
    let running = Running::start(async move |stop| {
        let ready = || ready.send(()).unwrap();
        collector::run(settings, ready, async { drop(stop.await) }).await.unwrap();
    });
    is_ready.await.map(|()| running).unwrap()
}

fn link(host: &Arc<Host>) -> Running {
    let (host, every) = (Arc::clone(host), Duration::from_millis(50));
    let pace = Pace { batch_every: every, batch_records: 100, beat_every: every * 2 };
    Running::start(async move |stop| {
        host::run(&host.state, host.clone(), pace, async { drop(stop.await) }).await.unwrap();
    })
}

fn files(count: usize) -> Vec<Entry> {
    vec![Entry::new("file", jiff::Timestamp::now()); count]
}

/// With the credential of the token.
async fn connect(
    stage: &Stage,
    token: &Token,
    adjust: impl FnOnce(async_nats::ConnectOptions) -> async_nats::ConnectOptions,
) -> Client {
    let dir = tempfile::tempdir_in(stage.dir.path()).unwrap().keep();
    token.install(&dir).unwrap();
    token.access.connect(adjust(Access::options(&dir))).await.unwrap()
}

/// The size of the collector's newest copy of the host.
fn collected(collector: &Path, host: &str) -> u64 {
    let copy = Collection::open(collector).unwrap().copies(&name(host)).pop();
    copy.and_then(|copy| Reader::open(&copy).ok()?.extent().ok()).map_or(0, |extent| extent.size)
}

/// How often the collector has recorded that of the host.
fn alerts(collector: &Path, host: &str, kind: AlertKind) -> u64 {
    let alerts = Collection::open(collector).unwrap().alerts(Some(&name(host)), 1000).unwrap();
    alerts.iter().filter(|alert| alert.alert == kind).map(|alert| alert.count).sum()
}
