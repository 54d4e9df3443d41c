//! What came of a call or an effect. Every reader asks here, so that all of them count alike.

use serde::Serialize;

use crate::body::Body;
use crate::record::Record;
use crate::words::Decision;

/// What came of the call or effect in a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The record is not about something that a rule judged.
    NoVerdict,
    /// It went ahead.
    Allowed,
    /// It went ahead, and a rule flagged it.
    Warned,
    /// It went ahead on an approval, a person's or one that the agent had earned.
    Approved,
    /// The call waited for a person. Its `approval` and `result` records say how that ended.
    Asked,
    /// It would have needed an approval, but the policy only records or the rule is on trial.
    WouldAsk,
    /// It would have been blocked, but the policy only records or the rule is on trial.
    WouldBlock,
    /// It was stopped because it had no approval.
    Unapproved,
    /// The read was stopped, and the program got placeholders or no file.
    Masked,
    /// It was stopped.
    Blocked,
}

impl Outcome {
    /// Whether the call or effect was stopped. This is what "blocked" and "denials" count.
    pub fn is_stopped(self) -> bool {
        matches!(self, Self::Unapproved | Self::Masked | Self::Blocked)
    }

    /// Whether it went ahead only because its rule was not enforced.
    pub fn is_unenforced(self) -> bool {
        matches!(self, Self::WouldAsk | Self::WouldBlock)
    }

    /// Its name in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NoVerdict => "no_verdict",
            Self::Allowed => "allowed",
            Self::Warned => "warned",
            Self::Approved => "approved",
            Self::Asked => "asked",
            Self::WouldAsk => "would_ask",
            Self::WouldBlock => "would_block",
            Self::Unapproved => "unapproved",
            Self::Masked => "masked",
            Self::Blocked => "blocked",
        }
    }
}

impl Record {
    /// What came of the call or effect.
    pub fn outcome(&self) -> Outcome {
        let (enforced, is_approved) = match (&self.body, self.body.effect()) {
            (Body::Call(call), _) => (call.enforced, call.approved || call.auto_approved),
            (Body::Request(request), _) => (request.enforced, request.approved),
            (_, Some(effect)) => (effect.enforced, effect.approved),
            _ => (self.layout.other("enforced").and_then(|json| json.parse()), false),
        };
        let was_refused = if let Body::Call(call) = &self.body { call.was_refused() } else { None };
        // An imported call has only its status.
        let is_enforced = enforced.or(was_refused).unwrap_or(true);
        let is_waiting = was_refused == Some(false);
        let is_masked = self.body.effect().is_some_and(|effect| effect.masked);
        match &self.decision {
            None | Some(Decision::Other(_)) => Outcome::NoVerdict,
            Some(Decision::Deny) if !is_enforced => Outcome::WouldBlock,
            Some(Decision::Deny | Decision::Ask) if is_masked => Outcome::Masked,
            Some(Decision::Deny) => Outcome::Blocked,
            Some(Decision::Warn) => Outcome::Warned,
            Some(_) if is_approved => Outcome::Approved,
            Some(Decision::Allow) => Outcome::Allowed,
            Some(Decision::Ask) if !is_enforced => Outcome::WouldAsk,
            Some(Decision::Ask) if is_waiting => Outcome::Asked,
            Some(Decision::Ask) => Outcome::Unapproved,
        }
    }

    /// Whether it is the second record of an effect, which a rule on trial added.
    pub fn is_trial(&self) -> bool {
        self.body.effect().is_some_and(|effect| effect.trial)
    }

    /// How many calls or effects it stands for: repeats of an effect are folded into one record.
    pub fn times(&self) -> u64 {
        self.body.effect().and_then(|effect| effect.count).unwrap_or(1)
    }
}
