//! What `run` and the daemon say to each other about a session's credentials.

use std::collections::BTreeMap;

use bailiff_credentials::{Credential, Endpoint, Secret};
use serde::{Deserialize, Serialize};

/// What `run` brings. It holds no secret.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Brought {
    /// The user's own definitions.
    pub own: Vec<Credential>,
    /// The names of the variables that it was given.
    pub variables: Vec<String>,
    /// Those that name a file of trusted certificates, each with its file.
    pub root_files: BTreeMap<String, String>,
    /// The files that a tool's own settings name instead, by the variable that would overrule them.
    pub configured_roots: BTreeMap<String, Vec<String>>,
    /// The proxies that they name for HTTPS.
    pub proxies: Vec<Endpoint>,
}

/// What the session's command is to be given.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Provision {
    pub credentials: Vec<Credential>,
    /// Variables, each with a file of certificates that includes the gateway's.
    pub root_files: BTreeMap<String, String>,
    /// A file of npm's settings that holds placeholders, if any credential is for npm.
    pub npmrc: Option<String>,
}

/// A secret that only `run` can get, or why it could not.
#[derive(Debug, Serialize, Deserialize)]
pub struct Supply {
    pub name: String,
    pub secret: Result<Secret, String>,
}
