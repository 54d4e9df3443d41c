//! The credentials that a session was started with.

use bailiff_credentials::{Credential, Endpoint};
use bailiff_messages::gateway::Authority;
use serde::{Deserialize, Serialize};

/// It is stored, and so holds no credential's secret.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Access {
    /// The names of the host's. The settings say what each is now.
    pub of_host: Vec<String>,
    pub own: Vec<Credential>,
    /// Connections to these go through the gateway too, in case they are for a credential's host.
    pub proxies: Vec<Endpoint>,
    /// Set once its gateway has made one.
    pub authority: Option<Authority>,
}

impl Access {
    pub fn names(&self) -> impl Iterator<Item = String> {
        self.own.iter().map(|own| &own.name).chain(&self.of_host).cloned()
    }
}
