//! Sessions' credentials, and their gateways.

mod connection;
mod opening;
mod referee;
mod requests;
mod running;
mod secrets;

use std::collections::BTreeMap;
use std::rc::Rc;

use bailiff_gateway_supervisor::{Gateway, Secrets};
use tokio::task::AbortHandle;

pub use opening::{choose, close_sources, start};
pub use running::{follow_settings, stop};
pub use secrets::{attend, take_supply};

#[derive(Default)]
pub struct Gateways {
    /// By session.
    running: BTreeMap<u32, (Rc<Gateway>, AbortHandle)>,
    /// The secrets that the host's sessions share.
    secrets: Rc<Secrets>,
}

impl Gateways {
    pub fn of(&self, session: u32) -> Option<Rc<Gateway>> {
        self.running.get(&session).map(|(gateway, _)| Rc::clone(gateway))
    }
}
