//! The core's part in the metrics: the port, and the figures of each scrape. The edge serves them.

use std::net::{SocketAddr, TcpListener};
use std::os::fd::AsRawFd;
use std::rc::Rc;
use std::time::Duration;

use bailiff_enforce::Backend;
use bailiff_messages::edge::{Service, ServiceKind};
use bailiff_metrics::Readings;
pub use bailiff_metrics::{Timer, alert, call, commit, events};
use nix::sys::socket::{Shutdown, shutdown};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::sleep;

use crate::Shared;
use crate::edge::{Counterpart, Need};
use crate::engine::Engine;

/// Between two scrapes.
const PAUSE: Duration = Duration::from_millis(10);
const BIND_AGAIN: Duration = Duration::from_secs(2);

type Scrapes = mpsc::Receiver<oneshot::Sender<String>>;

#[derive(Default)]
pub struct Endpoint {
    serving: Option<(SocketAddr, JoinHandle<()>)>,
    /// Why nothing listens, though the settings ask for it.
    pub trouble: Option<String>,
}

/// Starts, moves or stops the endpoint, and gives a warning if it cannot listen yet.
///
/// That is no reason to refuse to start: the address may come up later in the boot, and whoever
/// takes the port must not be able to keep the daemon down.
pub fn follow_settings(shared: &Shared) -> Option<String> {
    let engine = &mut *shared.borrow_mut();
    let wanted = engine.settings.metrics.listen.filter(|_| !engine.transient);
    if wanted == engine.metrics.serving.as_ref().map(|(address, _)| *address) {
        return engine.metrics.trouble.clone();
    }
    std::mem::take(&mut engine.metrics).serving.inspect(|(_, task)| task.abort());
    // This closes the port at once, though the edge still has the socket.
    for socket in
        engine.edge.handle.stop(ServiceKind::Metrics).iter().flat_map(|it| &it.descriptors)
    {
        let _ = shutdown(socket.as_raw_fd(), Shutdown::Both);
    }
    let address = wanted?;
    bailiff_metrics::start();
    let task = spawn_local(answer(Rc::clone(shared), address, listen(engine, address)));
    engine.metrics.serving = Some((address, task));
    engine.metrics.trouble.clone()
}

fn listen(engine: &mut Engine, address: SocketAddr) -> Option<Scrapes> {
    let bound = TcpListener::bind(address);
    let trouble = |error| format!("metrics cannot be served on {address} yet: {error}");
    engine.metrics.trouble = bound.as_ref().err().map(trouble);
    let (descriptors, (requests, scrapes)) = (vec![bound.ok()?.into()], mpsc::channel(1));
    let counterpart = Counterpart::Metrics(requests);
    engine.edge.handle.serve(Need { service: Service::Metrics, descriptors, counterpart });
    Some(scrapes)
}

/// On the engine's thread, so that a stuck daemon is seen to be down.
async fn answer(engine: Shared, address: SocketAddr, mut scrapes: Option<Scrapes>) {
    while scrapes.is_none() {
        sleep(BIND_AGAIN).await;
        scrapes = listen(&mut engine.borrow_mut(), address);
    }
    let Some(mut scrapes) = scrapes else { return };
    while let Some(scrape) = scrapes.recv().await {
        let _ = scrape.send(bailiff_metrics::text(&readings(&engine.borrow())));
        sleep(PAUSE).await;
    }
}

fn readings(engine: &Engine) -> Readings<'_> {
    Readings {
        backend: engine.kernel.backend(engine.backend).unwrap_or(Backend::Seccomp),
        is_enforcing: engine.kernel.is_intact(),
        is_policy_enforced: engine.policy.enforce,
        is_reload_refused: engine.reload_error.is_some(),
        needs_restart: !engine.awaiting_restart.is_empty(),
        session_states: engine.sessions.values().map(|session| session.status(0).state).collect(),
        approvals_pending: engine.approvals.pending().count(),
        is_webhook_failing: engine.webhook.error.is_some(),
        lost_events: engine.lost_events,
        recorder: &engine.recorder,
        failing_chores: engine.troubles.warnings().len(),
        state_dir: &engine.paths.state,
        patrol: engine.verification.as_ref(),
        tpm: engine.identity.status(),
    }
}
