//! A host's identity: its host key, and the chain by which a TPM vouches for it.

use openssl::sha::sha256;
use serde::{Deserialize, Serialize};

use crate::public::{self, DECRYPT, RESTRICTED, SIGN};
use crate::statement::CERTIFY;
use crate::{Bytes, Endorsement, Invalid, Public, Statement};

/// What a host hands to those who will check its ledger. It holds no secret.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    /// The ledger's verifier key.
    pub host_key: String,
    /// `None` if the key is in software alone.
    pub tpm: Option<Binding>,
}

/// The TPM's keys, each vouching for the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Binding {
    /// What the TPM says that it is.
    pub maker: Maker,
    /// The key that the TPM's maker certifies.
    pub endorsement: Endorsement,
    /// Stands for the host: it stays the same across rotations, and differs on any other TPM.
    pub attestation_key: Public,
    /// Certifies the host key and countersigns checkpoints. It changes with the host key.
    pub signing_key: Public,
    /// The attestation key's word that the signing key is in the same TPM.
    pub certification: Statement,
    /// The signing key's signature over [`Binding::text`].
    pub signature: Bytes,
}

/// A TPM's description of itself, as its host reports it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Maker {
    /// The manufacturer's code and the vendor's words.
    pub name: String,
    /// Whether those are a known software TPM's.
    pub simulator: bool,
}

impl std::fmt::Display for Maker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.name, if self.simulator { ", a simulator" } else { "" })
    }
}

impl Binding {
    /// What the signing key signs, and whose hash qualifies its certification.
    pub fn text(host_key: &str, endorsement_key: &Public, maker: &Maker) -> String {
        let (endorsement_key, Maker { name, simulator }) = (endorsement_key.fingerprint(), maker);
        format!("bailiff identity v1\n{host_key}\n{endorsement_key}\n{simulator}\n{name}\n")
    }

    /// The host's lasting name: its attestation key's fingerprint.
    pub fn id(&self) -> String {
        self.attestation_key.fingerprint()
    }

    /// Checks the chain from the attestation key down to `host_key`. Whether that key is in a real
    /// TPM is for [`Binding::origin`].
    pub fn verify(&self, host_key: &str) -> Result<(), Invalid> {
        public::host_key(host_key)?;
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
            None => public::host_key(&self.host_key).map(drop),
        }
    }

    /// Its binding, for a check that has no meaning without one.
    pub fn binding(&self) -> Result<&Binding, Invalid> {
        self.tpm.as_ref().ok_or_else(|| Invalid::new("the identity is in software, with no TPM"))
    }
}
