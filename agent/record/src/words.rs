//! Members whose value is one of a few words. Each keeps a word that a later release added.

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use crate::value::{Exact, plain_text};

macro_rules! words {
    ($($(#[$doc:meta])* $type:ident { $($variant:ident = $word:literal),* $(,)? })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $type {
            $(#[doc = concat!("`", $word, "`")] $variant,)*
            /// A word that this release does not know.
            Other(Box<str>),
        }

        impl $type {
            /// The word as it is stored.
            pub fn as_str(&self) -> &str {
                match self {
                    $(Self::$variant => $word,)*
                    Self::Other(word) => word,
                }
            }
        }

        impl From<&str> for $type {
            fn from(word: &str) -> Self {
                match word {
                    $($word => Self::$variant,)*
                    _ => Self::Other(word.into()),
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        impl Exact for $type {
            fn read(json: &RawValue) -> Option<Self> {
                plain_text(json).map(Self::from).or_else(|| Some(String::read(json)?.as_str().into()))
            }
        }
    )*};
}

words! {
    /// What a rule said. [`Record::outcome`](crate::Record::outcome) says what came of that.
    Decision { Allow = "allow", Warn = "warn", Ask = "ask", Deny = "deny" }

    /// What a process did or tried. The last six are those that self-protection refuses.
    Op {
        Read = "read", Write = "write", Create = "create", Delete = "delete", Rename = "rename",
        Link = "link", Exec = "exec", Connect = "connect", Resolve = "resolve",
        Signal = "signal", Inspect = "inspect", Open = "open", Change = "change", Type = "type",
        Use = "use",
    }

    /// What became of a file.
    ChangeKind { Created = "created", Modified = "modified", Deleted = "deleted", Renamed = "renamed" }

    /// Which of a session's processes had an effect: the runtime itself, or one that it started.
    Actor { Runtime = "runtime", Call = "call" }

    /// How an effect was put to its call.
    Attribution { Exact = "exact", Declared = "declared", Runtime = "runtime", None = "none" }

    /// How a call ended. It is `pending` in the record that is written before it runs.
    Status {
        Pending = "pending", Success = "success", Error = "error", Blocked = "blocked",
        Unknown = "unknown",
    }

    /// A step in a session's life.
    SessionEvent { Start = "start", Policy = "policy", Rules = "rules", End = "end" }

    /// A step in the life of a request for approval.
    ApprovalEvent {
        Opened = "opened", Approved = "approved", Rejected = "rejected", Used = "used",
        Expired = "expired", WrongCode = "wrong_code",
    }

    /// A step in a grant's life.
    GrantEvent { Redeemed = "redeemed", Renewed = "renewed", Revoked = "revoked", Ended = "ended" }

    /// Why records may be missing.
    GapCause {
        DaemonStopped = "daemon_stopped", Upgrade = "upgrade", RingFull = "ring_full",
        ProgramSkipped = "program_skipped", LedgerUnwritable = "ledger_unwritable",
    }
}
