//! A real NATS server on loopback, with collectors and hosts that run in this process.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bailiff_attest::{Attestation, Challenge, Identity, Nonce};
use bailiff_fleet::host::{self, Machine, Prover, Pulse, Unattested};
use bailiff_fleet::office::{Layout, Office, Role};
use bailiff_fleet::wire::Order;
use bailiff_fleet::{Name, Token, collector};
use bailiff_ledger::{Entry, Reader, Writer};
use tempfile::TempDir;

pub const DAY: Duration = Duration::from_secs(24 * 3600);

pub fn name(text: &str) -> Name {
    text.parse().unwrap()
}

pub async fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !done() {
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub struct Stage {
    pub dir: TempDir,
    port: u16,
    pub nats: Option<Child>,
}

impl Stage {
    /// A fleet whose server is not running yet, so that tokens need no reload.
    pub fn new() -> Self {
        let dir = TempDir::new_in("/var/tmp").unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let layout = Layout {
            servers: vec![format!("127.0.0.1:{port}").parse().unwrap()],
            config_dir: dir.path().join("operator/nats"),
            store_dir: dir.path().join("nats"),
        };
        Office::create(&dir.path().join("operator"), &layout).unwrap();
        Self { dir, port, nats: None }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn office(&self) -> Office {
        Office::open(&self.path("operator")).unwrap()
    }

    pub fn token(&self, holder: &str, role: Role) -> Token {
        let mut office = self.office();
        let token = office.issue(&name(holder), role).unwrap();
        office.save().map(|()| token).unwrap()
    }

    /// Prepares the directory of that name for a collector.
    pub fn appoint(&self, collector: &str) -> PathBuf {
        collector::install(&self.path(collector), &self.token(collector, Role::Collector)).unwrap();
        self.path(collector)
    }

    pub async fn start_nats(&mut self) {
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap_or_default());
        let mut command = Command::new("nats-server");
        command.env("PATH", path).arg("-c").arg(self.path("operator/nats/server-1.conf"));
        self.nats = Some(command.stderr(Stdio::null()).spawn().expect("nats-server is installed"));
        wait_until("NATS listens", || TcpStream::connect(("127.0.0.1", self.port)).is_ok()).await;
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        if let Some(nats) = &mut self.nats {
            let _ = nats.kill().and_then(|()| nats.wait());
        }
    }
}

/// A host with a real ledger, no TPM and no sessions.
pub struct Host {
    pub state: PathBuf,
    records: AtomicU64,
    pub obeyed: Mutex<Vec<Order>>,
}

impl Host {
    pub fn new(state: &Path) -> Arc<Self> {
        let records = Writer::open(state).unwrap().size().into();
        Arc::new(Self { state: state.to_owned(), records, obeyed: Mutex::default() })
    }

    pub async fn enrol(self: &Arc<Self>, token: &Token) -> bailiff_fleet::Result<()> {
        host::enrol(&self.state, token, self.clone(), Duration::from_secs(60)).await.map(drop)
    }

    pub fn write(&self, entries: &[Entry]) {
        let mut writer = Writer::open(&self.state).unwrap();
        writer.commit(entries).unwrap();
        self.records.store(writer.size(), Ordering::SeqCst);
    }
}

impl Prover for Host {
    fn identity(&self) -> Result<Identity, String> {
        Ok(Identity {
            host_key: Reader::open(&self.state).unwrap().verifier_key().unwrap(),
            tpm: None,
        })
    }

    fn attest(&self, _: &Nonce, _: Option<Challenge>) -> Result<Attestation, Unattested> {
        Err(Unattested { cause: "it has no TPM".into(), is_foreign: false })
    }
}

impl Machine for Host {
    fn pulse(&self) -> Pulse {
        Pulse { records: self.records.load(Ordering::SeqCst), ..Pulse::default() }
    }

    fn obey(&self, order: &Order) -> Option<Result<String, String>> {
        self.obeyed.lock().unwrap().push(order.clone());
        Some(Ok("noted".into()))
    }

    fn report(&self, _: Option<String>) {}
}
