//! A link on a thread of its own. It reads the ledger as any reader does, and shares no lock with
//! what judges or records.

use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

use tokio::sync::oneshot;

use super::{Carrier, Machine, Member, Pace, serve};
use crate::Result;

/// Dropping it lets the link ship what is left, and waits for that: two seconds at most.
pub struct LinkThread {
    /// Never sent on: closing it stops the thread.
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl LinkThread {
    /// [Serves](serve) the fleet of the host in `state`, through what `connect` gives.
    pub fn start<C: Carrier>(
        state: &Path,
        machine: Arc<dyn Machine>,
        connect: impl AsyncFnOnce(&Path, &Member) -> Result<C> + Send + 'static,
    ) -> std::io::Result<Self> {
        let ((stop, stopped), state) = (oneshot::channel(), state.to_owned());
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_time().max_blocking_threads(8).build()?;
        let thread = std::thread::Builder::new().name("fleet".into()).spawn(move || {
            let ended = runtime.block_on(async {
                let member = Member::require(&state)?;
                let (carrier, stopped) =
                    (connect(&state, &member).await?, async { drop(stopped.await) });
                serve(&state, member, carrier, machine.clone(), Pace::default(), stopped).await
            });
            // A TPM that is stuck must not keep the daemon from leaving.
            runtime.shutdown_background();
            machine.report(ended.err().map(|error| format!("the link has stopped: {error}")));
        })?;
        Ok(Self { stop: Some(stop), thread: Some(thread) })
    }

    /// Whether it has failed.
    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for LinkThread {
    fn drop(&mut self) {
        self.stop = None;
        self.thread.take().map(JoinHandle::join);
    }
}
