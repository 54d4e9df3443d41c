//! A host's identity: its host key, and the chain by which a TPM vouches for it.

use serde::{Deserialize, Serialize};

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
}

impl Identity {
    /// Its binding, for a check that has no meaning without one.
    pub fn binding(&self) -> Result<&Binding, Invalid> {
        self.tpm.as_ref().ok_or_else(|| Invalid::new("the identity is in software, with no TPM"))
    }
}
