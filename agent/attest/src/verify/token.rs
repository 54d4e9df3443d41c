//! Checking a session's identity token.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use openssl::sign::Verifier;

use super::key::host_key;
use crate::token::HEADER;
use crate::{Claims, Identity, Invalid, KeyStore};

impl Claims {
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
        let key = host_key(&claims.host_key)?;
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
