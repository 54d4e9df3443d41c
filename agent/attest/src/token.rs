//! A session's identity token: a JWT that the host key signs.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use openssl::sign::Verifier;
use serde::{Deserialize, Serialize};

use crate::{Identity, Invalid, public};

/// Fixed, so that a token cannot choose its own algorithm.
const HEADER: &str = r#"{"alg":"EdDSA","typ":"bailiff-session-v1+jwt"}"#;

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

    /// Checks a token against the key that it names. [`Claims::check_issuer`] says whose that is.
    pub fn open(token: &str) -> Result<Self, Invalid> {
        let malformed = || Invalid::new("it is not a session token");
        let decode = |part| BASE64URL.decode(part).map_err(|_| malformed());
        let (signed, signature) = token.trim().rsplit_once('.').ok_or_else(malformed)?;
        let (header, claims) = signed.split_once('.').ok_or_else(malformed)?;
        if decode(header)? != HEADER.as_bytes() {
            return Err(malformed());
        }
        let claims: Self = serde_json::from_slice(&decode(claims)?).map_err(|_| malformed())?;
        let key = public::host_key(&claims.host_key)?;
        let holds = Verifier::new_without_digest(&key)?
            .verify_oneshot(&decode(signature)?, signed.as_bytes())
            .unwrap_or(false);
        Invalid::unless(holds, "the token's signature does not hold").map(|()| claims)
    }

    /// Checks that `identity` issued the token, and bears out the binding that it claims.
    pub fn check_issuer(&self, identity: &Identity) -> Result<(), Invalid> {
        identity.verify()?;
        let cause = "the token's host key is not this identity's; after a rotation, use the \
            identity of the token's time";
        Invalid::unless(self.host_key == identity.host_key, cause)?;
        let holds =
            self.binding == KeyStore::Software || self.tpm == Some(identity.binding()?.id());
        Invalid::unless(holds, "the token names another TPM than this identity's")
    }
}
