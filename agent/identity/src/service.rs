//! The daemon's thread for the TPM.

use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bailiff_attest::record::{Event, Evidence};
use bailiff_attest::{Claims, KeyStore};
use bailiff_ledger::HostSigner;
use tokio::sync::{oneshot, watch};

use crate::notary::{self, Notary, Round, Task};
use crate::status::{TpmState, TpmStatus};
use bailiff_recorder::Handle;
use bailiff_settings::tpm::{Mode, Tpm};

const HOUR: Duration = Duration::from_secs(3600);
/// After a failure the wait doubles from the first to the longest.
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// How long a daemon that is leaving waits for its last seal.
const LAST_SEAL: Duration = Duration::from_secs(3);

enum Message {
    Task(Task, oneshot::Sender<Result<Vec<String>>>),
    Stop(Sender<()>),
}

struct Snapshot {
    status: TpmStatus,
    host_key: String,
    signer: HostSigner,
}

pub struct Service {
    queue: Sender<Message>,
    ledger: Handle,
    snapshot: watch::Receiver<Snapshot>,
}

impl Service {
    pub fn start(ledger: Handle, settings: &Tpm, state: &Path) -> Result<Self> {
        let notary = Notary::new(ledger.clone(), settings, state)?;
        let (queue, messages) = channel();
        let (publisher, snapshot) = watch::channel(Snapshot::of(&notary));
        let thread = std::thread::Builder::new().name("tpm".into());
        thread.spawn(move || serve(notary, &messages, &publisher))?;
        Ok(Self { queue, ledger, snapshot })
    }

    pub fn status(&self) -> TpmStatus {
        self.snapshot.borrow().status.clone()
    }

    /// Whether `run` may start a session, and any warning for it. This waits for the TPM's first
    /// answer only if the settings require a TPM, or the last one was not the ledger's.
    pub fn admit(&self) -> impl Future<Output = Result<Option<String>>> + use<> {
        let mut snapshot = self.snapshot.clone();
        async move {
            let is_settled = |Snapshot { status, .. }: &Snapshot| {
                status.state != TpmState::Starting
                    || (status.mode != Mode::Required && status.was != Some(TpmState::Foreign))
            };
            let settled = snapshot.wait_for(is_settled).await;
            let status = &settled.context("the TPM's thread has stopped")?.status;
            match (status.trouble(), status.state) {
                (Some(trouble), TpmState::Foreign) => bail!(trouble),
                (Some(trouble), _) if status.mode == Mode::Required => {
                    bail!("the settings require a TPM, and {trouble}")
                }
                (trouble, _) => Ok(trouble),
            }
        }
    }

    /// The identity token of a session that starts now.
    pub fn token(&self, session: &str, agent: &str, uid: u32, policy: &str) -> Option<String> {
        let Snapshot { status, host_key, signer } = &*self.snapshot.borrow();
        let claims = Claims {
            host_key: host_key.clone(),
            session: session.to_owned(),
            issued: jiff::Timestamp::now().as_second(),
            agent: agent.to_owned(),
            uid,
            policy: policy.to_owned(),
            binding: status.binding(),
            tpm: status.id.clone().filter(|_| status.binding() == KeyStore::Tpm),
        };
        claims.sign(|text| signer.sign_token(text).ok())
    }

    pub fn carry_out(&self, task: Task) -> impl Future<Output = Result<Vec<String>>> + use<> {
        let (done, outcome) = oneshot::channel();
        let _ = self.queue.send(Message::Task(task, done));
        async { outcome.await.context("the TPM's thread has stopped")? }
    }

    /// Seals what has been recorded, if the TPM is quick enough.
    pub fn stop(&self) {
        let (done, stopped) = channel();
        let _ = self.queue.send(Message::Stop(done));
        if stopped.recv_timeout(LAST_SEAL).is_ok() {
            return;
        }
        let status = self.status();
        if status.id.is_some() && status.was.is_none() {
            let error =
                format!("it had not sealed the ledger {LAST_SEAL:?} after the daemon's stop");
            let _ = notary::record(&self.ledger, &Evidence::Identity(Event::Unavailable { error }));
        }
    }
}

impl Snapshot {
    fn of(notary: &Notary) -> Self {
        let (host_key, signer) = (notary.host_key.clone(), notary.signer.clone());
        Self { status: notary.status(), host_key, signer }
    }
}

fn serve(mut notary: Notary, messages: &Receiver<Message>, publisher: &watch::Sender<Snapshot>) {
    let (mut due, mut hourly, mut retry) = (Instant::now(), Instant::now(), FIRST_RETRY);
    loop {
        if due <= Instant::now() {
            // The notary has logged and recorded a failure, and `condition` tells of it.
            if hourly <= Instant::now() {
                hourly = Instant::now() + HOUR;
                let _ = notary.round(Round::Full);
            } else if notary.condition != TpmState::Working || notary.is_behind() {
                let _ = notary.round(Round::Routine);
            }
            let pause = match notary.condition {
                TpmState::Working => notary.settings.seal_every,
                TpmState::Off | TpmState::Absent => HOUR,
                _ => retry,
            };
            let is_working = notary.condition == TpmState::Working;
            retry = if is_working { FIRST_RETRY } else { (retry * 2).min(LONGEST_RETRY) };
            due = hourly.min(Instant::now() + pause);
            publisher.send_replace(Snapshot::of(&notary));
        }
        match messages.recv_timeout(due.saturating_duration_since(Instant::now())) {
            Ok(Message::Task(task, done)) => {
                let outcome = notary.carry_out(task);
                publisher.send_replace(Snapshot::of(&notary));
                let _ = done.send(outcome);
                let is_working = notary.condition == TpmState::Working;
                let pause = if is_working { notary.settings.seal_every } else { retry };
                due = due.min(Instant::now() + pause);
            }
            Ok(Message::Stop(done)) => {
                if notary.condition == TpmState::Working {
                    let _ = notary.round(Round::Closing);
                }
                let _ = done.send(());
                return;
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
