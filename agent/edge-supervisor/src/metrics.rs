//! The port on which the edge serves the metrics.

use std::cell::RefCell;
use std::net::{SocketAddr, TcpListener};
use std::os::fd::AsRawFd;
use std::rc::Rc;
use std::time::Duration;

use bailiff_messages::edge::{Service, ServiceKind};
use nix::sys::socket::{Shutdown, shutdown};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::sleep;

use crate::handle::{Counterpart, Handle, Need};

/// Between two scrapes.
const PAUSE: Duration = Duration::from_millis(10);
const BIND_AGAIN: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct MetricsPort {
    serving: Option<(SocketAddr, JoinHandle<()>)>,
    trouble: Rc<RefCell<Option<String>>>,
}

impl MetricsPort {
    /// Why nothing listens, though it is wanted.
    pub fn trouble(&self) -> Option<String> {
        self.trouble.borrow().clone()
    }

    /// Opens, moves or closes the port. `text` makes each scrape on the calling thread, so that a
    /// stuck daemon is seen to be down.
    ///
    /// If it cannot listen it keeps trying: the address may come up later in the boot, and whoever
    /// takes the port must not be able to keep the daemon down.
    pub fn follow(
        &mut self,
        edge: &Handle,
        wanted: Option<SocketAddr>,
        text: impl Fn() -> String + 'static,
    ) {
        if wanted == self.serving.as_ref().map(|(address, _)| *address) {
            return;
        }
        std::mem::take(self).serving.inspect(|(_, task)| task.abort());
        // This closes the port at once, though the edge still has the socket.
        for socket in edge.stop(ServiceKind::Metrics).iter().flat_map(|need| &need.descriptors) {
            let _ = shutdown(socket.as_raw_fd(), Shutdown::Both);
        }
        let Some(address) = wanted else { return };
        let (edge, trouble, (requests, mut scrapes)) =
            (edge.clone(), Rc::clone(&self.trouble), mpsc::channel(1));
        let listen = move || {
            let bound = TcpListener::bind(address);
            let warning = |error| format!("metrics cannot be served on {address} yet: {error}");
            trouble.replace(bound.as_ref().err().map(warning));
            let Ok(listener) = bound else { return false };
            let (descriptors, counterpart) =
                (vec![listener.into()], Counterpart::Metrics(requests.clone()));
            edge.serve(Need { service: Service::Metrics, descriptors, counterpart });
            true
        };
        let mut is_listening = listen();
        let task = spawn_local(async move {
            while !is_listening {
                sleep(BIND_AGAIN).await;
                is_listening = listen();
            }
            while let Some(scrape) = scrapes.recv().await {
                let _ = scrape.send(text());
                sleep(PAUSE).await;
            }
        });
        self.serving = Some((address, task));
    }
}
