//! The operator's orders.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Signed;
use crate::Name;

/// What the operator's key signs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    /// It rises with every order. On each [`Topic`] a host takes only a higher one than it has seen.
    pub version: u64,
    /// The one host that it is for, or else all.
    pub host: Option<Name>,
    /// Who gave it, and why, in the operator's words.
    pub note: String,
    /// What is to be done.
    #[serde(flatten)]
    pub action: Action,
}

/// What an [`Order`] says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
pub enum Action {
    /// Use this policy in place of the daemon's own.
    Policy {
        /// YAML or JSON.
        text: String,
    },
    /// Go back to the daemon's own policy.
    Withdraw,
    /// End every session, and allow no new one.
    Kill {
        /// When sessions are allowed again. The order is void from then on.
        until: Timestamp,
        /// The agents and sessions that it does not apply to.
        spared: Vec<String>,
    },
    /// Allow sessions again now.
    Resume,
    /// The host is out of the fleet, with every token that it has had so far.
    Revoke,
}

/// An order replaces the earlier ones on its topic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// [`Action::Policy`] and [`Action::Withdraw`].
    Policy,
    /// [`Action::Kill`] and [`Action::Resume`].
    Halt,
    /// [`Action::Revoke`].
    Revocation,
}

impl Action {
    /// Its topic.
    pub fn topic(&self) -> Topic {
        match self {
            Self::Policy { .. } | Self::Withdraw => Topic::Policy,
            Self::Kill { .. } | Self::Resume => Topic::Halt,
            Self::Revoke => Topic::Revocation,
        }
    }

    /// Its name in records.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Policy { .. } => "policy",
            Self::Withdraw => "withdraw",
            Self::Kill { .. } => "kill",
            Self::Resume => "resume",
            Self::Revoke => "revoke",
        }
    }
}

impl Topic {
    /// Its name in subjects.
    pub fn word(self) -> &'static str {
        match self {
            Self::Policy => "policy",
            Self::Halt => "halt",
            Self::Revocation => "revocation",
        }
    }
}

impl Signed for Order {
    const KIND: &'static str = "order";
}
