//! The server and its backend in one process, for a program that has no edge.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;

use bailiff_console_backend::{Answer, Backend, Call, Client, Host, Link, Options};
use bailiff_ledger::Reader;
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

use crate::{Core, Result};

/// A console that is serving. Dropping it ends that, and every sign-in.
pub struct Console {
    backend: Arc<Backend>,
    _stop: oneshot::Sender<()>,
}

impl Console {
    /// Listens, on any port if `options.port` is zero, and serves from a new thread.
    pub fn start(options: Options, reader: Reader, host: Box<dyn Host>) -> io::Result<Self> {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, options.port))?;
        listener.set_nonblocking(true)?;
        let (port, proxy) = (listener.local_addr()?.port(), options.proxy.clone());
        let backend = Backend::new(Options { port, ..options }, reader, host)?;
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_all().max_blocking_threads(16).build()?;
        let listener = {
            let _within = runtime.enter();
            tokio::net::TcpListener::from_std(listener)
        };
        let serving = listener.map(|it| crate::serve(it, proxy, Arc::new(Arc::clone(&backend))));
        let (stop, stopped) = oneshot::channel();
        match serving {
            Ok(serving) => drop(runtime.spawn(serving)),
            Err(error) => {
                runtime.shutdown_background();
                return Err(error);
            }
        }
        std::thread::Builder::new().name("console".into()).spawn(move || {
            let _ = runtime.block_on(stopped);
            runtime.shutdown_background();
        })?;
        Ok(Self { backend, _stop: stop })
    }

    /// The port that it listens on.
    pub fn port(&self) -> u16 {
        self.backend.port()
    }

    /// A link for the user whom the kernel has named.
    pub fn invite(&self, uid: u32, through_sudo: Option<String>) -> Result<Link> {
        self.backend.invite(uid, through_sudo)
    }

    /// Ends one user's links and sign-ins, or everyone's, and gives their number.
    pub fn revoke(&self, uid: Option<u32>) -> usize {
        self.backend.revoke(uid)
    }
}

impl Core for Arc<Backend> {
    fn identify(&self, address: SocketAddrV4) -> BoxFuture<'_, Result<Client>> {
        Box::pin(std::future::ready(Backend::identify(self, address)))
    }

    fn answer(&self, call: Call) -> BoxFuture<'_, Result<Answer>> {
        Box::pin(Backend::answer(self, call))
    }
}
