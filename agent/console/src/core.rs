//! What the server needs of the backend, wherever that runs.

use std::net::SocketAddrV4;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bailiff_console_backend::{Answer, Call, Client};
use futures_util::future::BoxFuture;

use crate::Result;
use crate::allowance::Allowances;

/// The way to a [`Backend`](bailiff_console_backend::Backend), whose methods these are.
pub trait Core: Send + Sync {
    /// The socket that is connected to the console from `address`.
    fn identify(&self, address: SocketAddrV4) -> BoxFuture<'_, Result<Client>>;

    /// Checks a call, and answers it.
    fn answer(&self, call: Call) -> BoxFuture<'_, Result<Answer>>;
}

/// What requests share.
pub struct App {
    pub core: Arc<dyn Core>,
    pub proxy: Option<String>,
    pub allowances: Mutex<Allowances>,
}

impl App {
    pub fn allowances(&self) -> MutexGuard<'_, Allowances> {
        self.allowances.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
