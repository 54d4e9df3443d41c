//! How the operator's word reaches a host's key, or a collector's.

use bailiff_ledger::VerifierKey;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Signed;
use crate::error::require;
use crate::{Name, Result};

/// The operator's word that whoever has a token's key may enrol one host.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Invitation {
    /// The name that the host gets.
    pub name: Name,
    /// A later invitation for the name replaces this one, and a later revocation ends it.
    pub version: u64,
    /// It must be used by then.
    pub expires: Timestamp,
    /// The token's key.
    pub key: String,
}

/// The operator's word that a key is a collector's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Appointment {
    /// The collector.
    pub name: Name,
    /// The key that signs its messages. Its key as a witness is another, which it makes itself.
    pub key: String,
}

/// The one use of a token's key: it names the host's own keys, so that nobody who overhears it can
/// enrol others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Application {
    /// The key that signs the host's messages.
    pub link_key: String,
    /// Its ledger's first key.
    pub ledger_key: String,
    /// Its TPM identity's id.
    pub tpm: Option<String>,
}

/// The notes that lead from the operator's key to a host's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Papers {
    /// An [`Invitation`].
    pub invitation: String,
    /// An [`Application`].
    pub application: String,
}

impl Papers {
    /// Checks both signatures, and that they are for `host`.
    pub fn open(&self, host: &Name, operator: &VerifierKey) -> Result<(Invitation, Application)> {
        let invitation = Invitation::open(&self.invitation, operator)?;
        require(invitation.name == *host, format!("the token is for {}", invitation.name))?;
        let application = Application::open(&self.application, &invitation.key.parse()?)?;
        Ok((invitation, application))
    }
}

impl Signed for Invitation {
    const KIND: &'static str = "invitation";
}

impl Signed for Appointment {
    const KIND: &'static str = "appointment";
}

impl Signed for Application {
    const KIND: &'static str = "application";
}
