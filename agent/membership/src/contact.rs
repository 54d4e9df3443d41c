//! How a member reaches its fleet.

use serde::{Deserialize, Serialize};

/// The file, in a member's directory, with the certificate that the servers' must be issued by.
pub const AUTHORITY_FILE: &str = "ca.pem";
/// The file beside it with the member's certificate and key for NATS.
pub const CREDENTIAL_FILE: &str = "client.pem";

/// Where the fleet's NATS servers are, and whose word counts there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    /// Each as `HOST:PORT`.
    pub servers: Vec<String>,
    /// The operator's verifier key.
    pub operator: String,
}
