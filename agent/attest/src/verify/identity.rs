//! Checking the chain from a TPM's keys to a host key, and a host's answer to a nonce.

use openssl::sha::sha256;

use super::key::{self, DECRYPT, RESTRICTED, SIGN};
use super::statement::CERTIFY;
use crate::{Attestation, Binding, Clock, Identity, Invalid, Nonce, Quote, Secret};

impl Binding {
    /// Checks the chain from the attestation key down to `host_key`. Whether that key is in a real
    /// TPM is for [`Binding::origin`].
    pub fn verify(&self, host_key: &str) -> Result<(), Invalid> {
        key::host_key(host_key)?;
        self.endorsement.key.require("endorsement", RESTRICTED | DECRYPT)?;
        self.endorsement.check_certificate()?;
        self.attestation_key.require("attestation", RESTRICTED | SIGN)?;
        self.signing_key.require("signing", SIGN)?;
        let text = Self::text(host_key, &self.endorsement.key, &self.maker);
        let qualifying = sha256(text.as_bytes());
        let (_, mut body) = self.certification.open(&self.attestation_key, CERTIFY, &qualifying)?;
        let is_certified = body.sized()? == self.signing_key.name();
        Invalid::unless(is_certified, "the TPM certified another signing key")?;
        let is_signed = self.signing_key.signed(text.as_bytes(), &self.signature);
        Invalid::unless(is_signed, "the TPM's signing key did not certify this host key")
    }
}

impl Identity {
    /// Checks that its parts belong together.
    pub fn verify(&self) -> Result<(), Invalid> {
        match &self.tpm {
            Some(binding) => binding.verify(&self.host_key),
            None => key::host_key(&self.host_key).map(drop),
        }
    }
}

impl Attestation {
    /// Checks the identity and the quote. It is fresh only if `nonce` is new and the verifier's own.
    pub fn verify(&self, nonce: &Nonce) -> Result<Clock, Invalid> {
        Invalid::unless(self.nonce == *nonce, "it answers another nonce, so it may be a replay")?;
        self.identity.verify()?;
        let qualifying = Quote::qualifying_data(nonce.as_str(), self.counter, &self.checkpoint);
        self.quote.verify(&self.identity.binding()?.attestation_key, &qualifying)
    }

    /// Checks that it answers the challenge that was made with `secret`.
    pub fn check_answer(&self, secret: &Secret) -> Result<(), Invalid> {
        let answer = self.answer.as_ref().ok_or_else(|| Invalid::new("it answers no challenge"))?;
        secret.check(self.identity.binding()?, answer)
    }
}
