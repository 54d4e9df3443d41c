//! What the operator hands to a new host or collector, and how that gets it onto NATS.

use std::path::{Path, PathBuf};
use std::time::Duration;

use async_nats::ConnectOptions;
use serde::{Deserialize, Serialize};

use crate::{Result, stored};
use bailiff_membership::{AUTHORITY_FILE, CREDENTIAL_FILE, Contact, require};

/// No token is larger.
pub const MAX_TOKEN_BYTES: usize = 1 << 20;

/// Where the fleet's NATS servers are, and whose word counts there: a [`Contact`] that can connect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Access {
    /// Each as `HOST:PORT`.
    pub servers: Vec<String>,
    /// The operator's verifier key.
    pub operator: String,
}

impl From<Contact> for Access {
    fn from(Contact { servers, operator }: Contact) -> Self {
        Self { servers, operator }
    }
}

impl From<Access> for Contact {
    fn from(Access { servers, operator }: Access) -> Self {
        Self { servers, operator }
    }
}

/// A secret, for one host or one collector.
#[derive(Clone, Serialize, Deserialize)]
pub struct Token {
    /// Where to use it.
    #[serde(flatten)]
    pub access: Access,
    /// The certificate that the servers' must be issued by, in PEM.
    pub authority: String,
    /// The holder's certificate and key for NATS, in PEM.
    pub credential: String,
    /// An [`Invitation`](crate::wire::Invitation) or an [`Appointment`](crate::wire::Appointment).
    pub grant: String,
    /// The private half of the key that the grant names.
    pub key: String,
}

impl Token {
    /// Reads a file, however an editor or a shell has saved it.
    pub fn parse(file: &[u8]) -> Result<Self> {
        require(file.len() <= MAX_TOKEN_BYTES, "it is larger than 1 MiB")?;
        stored::decode(file, "a token from `bailiff fleet token`")
    }

    /// The file's text.
    pub fn to_json(&self) -> Result<String> {
        stored::encode(self)
    }

    /// Puts its certificates where [`Access::options`] finds them.
    pub fn install(&self, dir: &Path) -> Result<()> {
        install(dir, &self.authority, &self.credential)
    }
}

pub(crate) fn install(dir: &Path, authority: &str, credential: &str) -> Result<()> {
    stored::create_dir(dir)?;
    stored::write_text(&dir.join(AUTHORITY_FILE), authority)?;
    stored::write_text(&dir.join(CREDENTIAL_FILE), credential)
}

impl Access {
    /// For mutual TLS with the certificates in `dir`.
    pub fn options(dir: &Path) -> ConnectOptions {
        Self::options_with(dir.join(AUTHORITY_FILE), dir.join(CREDENTIAL_FILE))
    }

    /// For mutual TLS with these two files, which are read at each connection.
    pub fn options_with(authority: PathBuf, credential: PathBuf) -> ConnectOptions {
        ConnectOptions::new()
            .require_tls(true)
            .add_root_certificates(authority)
            .add_client_certificate(credential.clone(), credential)
            // The certificate names only the servers that the operator listed.
            .ignore_discovered_servers()
            .connection_timeout(Duration::from_secs(3))
            // A link that drops packets is given up after three of these.
            .ping_interval(Duration::from_secs(5))
            .subscription_capacity(1024)
            .client_capacity(256)
    }

    /// The servers, for [`ConnectOptions::connect`].
    pub fn urls(&self) -> Vec<String> {
        self.servers.iter().map(|server| format!("tls://{server}")).collect()
    }

    /// Connects once, for a command that must not wait for a server that is down.
    pub async fn connect(&self, options: ConnectOptions) -> Result<async_nats::Client> {
        options.connect(self.urls()).await.map_err(|error| {
            let hint = match error.kind() {
                async_nats::ConnectErrorKind::AuthorizationViolation => {
                    "; give the servers the newest users.conf, and reload them"
                }
                _ => "",
            };
            crate::Error::Transport(format!(
                "cannot connect to {}: {error}{hint}",
                self.servers.join(", ")
            ))
        })
    }
}
