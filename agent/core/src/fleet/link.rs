//! The thread that talks to the fleet. It reads the ledger as any reader does, and shares no lock
//! with what judges or records.

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::Result;
use bailiff_attest::{Attestation, Challenge, Identity, Nonce};
use bailiff_fleet::host::{self, Machine, Pace, Prover, Pulse, Unattested};
use bailiff_fleet::wire::Order;
use tokio::sync::{mpsc, oneshot, watch};

use bailiff_identity::Attester;
use bailiff_recorder::upkeep::Troubles;

const CHORE: &str = "fleet";

/// An order, and where its outcome goes.
pub type Errand = (Order, oneshot::Sender<Result<String, String>>);

/// The daemon, as that thread sees it.
pub struct Daemon {
    pub attester: Attester,
    pub pulse: watch::Receiver<Pulse>,
    pub errands: mpsc::UnboundedSender<Errand>,
    pub troubles: Troubles,
}

impl Prover for Daemon {
    fn identity(&self) -> Result<Identity, String> {
        self.attester.identity()
    }

    fn attest(
        &self,
        nonce: &Nonce,
        credential: Option<Challenge>,
    ) -> Result<Attestation, Unattested> {
        self.attester.attest(nonce, credential)
    }
}

impl Machine for Daemon {
    fn pulse(&self) -> Pulse {
        *self.pulse.borrow()
    }

    fn obey(&self, order: &Order) -> Option<Result<String, String>> {
        let (done, outcome) = oneshot::channel();
        self.errands.send((order.clone(), done)).ok()?;
        outcome.blocking_recv().ok()
    }

    fn report(&self, trouble: Option<String>) {
        self.troubles.set(CHORE, trouble.map(|trouble| format!("fleet: {trouble}")));
    }
}

/// Dropping it lets the thread ship what is left, and waits for that: two seconds at most.
pub struct Link {
    /// Never sent on: closing it stops the thread.
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Link {
    pub fn start(state: &Path, daemon: Arc<Daemon>) -> Result<Self> {
        let ((stop, stopped), state) = (oneshot::channel(), state.to_owned());
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(8)
            .build()?;
        let thread = std::thread::Builder::new().name("fleet".into()).spawn(move || {
            let stopped = async { drop(stopped.await) };
            let ended =
                runtime.block_on(host::run(&state, daemon.clone(), Pace::default(), stopped));
            // A TPM that is stuck must not keep the daemon from leaving.
            runtime.shutdown_background();
            daemon.report(ended.err().map(|error| format!("the link has stopped: {error}")));
        })?;
        Ok(Self { stop: Some(stop), thread: Some(thread) })
    }

    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.stop = None;
        self.thread.take().map(JoinHandle::join);
    }
}
