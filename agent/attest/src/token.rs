//! A session's identity token: a JWT that the host key signs.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use serde::{Deserialize, Serialize};

/// Fixed, so that a token cannot choose its own algorithm.
pub(crate) const HEADER: &str = r#"{"alg":"EdDSA","typ":"bailiff-session-v1+jwt"}"#;

/// What vouches for a host key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeyStore {
    /// Nothing but its file.
    #[default]
    Software,
    /// A TPM has certified it.
    Tpm,
}

/// What a token says. It describes a session and grants nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claims {
    /// The ledger's verifier key.
    #[serde(rename = "iss")]
    pub host_key: String,
    /// The session's id.
    #[serde(rename = "sub")]
    pub session: String,
    /// When it began, in seconds since 1970.
    #[serde(rename = "iat")]
    pub issued: i64,
    /// The agent's name.
    pub agent: String,
    /// Who it runs as.
    pub uid: u32,
    /// The hash of its policy.
    pub policy: String,
    /// Whether a TPM vouched for the host key then.
    pub binding: KeyStore,
    /// That TPM identity's id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tpm: Option<String>,
}

impl Claims {
    /// Makes the token. `sign` is Ed25519 by the host key.
    pub fn sign(&self, sign: impl FnOnce(&str) -> Option<[u8; 64]>) -> Option<String> {
        let claims = BASE64URL.encode(serde_json::to_vec(self).ok()?);
        let signed = format!("{}.{claims}", BASE64URL.encode(HEADER));
        Some(format!("{signed}.{}", BASE64URL.encode(sign(&signed)?)))
    }
}
