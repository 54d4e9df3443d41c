//! The next step after a denial, for the person whose session it is.

use bailiff_policy::{Compiled, Decision, Policy, RuleOrigin, Verdict};

use crate::offer::Offer;

/// What the daemon adds to a rule's own reason.
#[derive(Default)]
pub struct Advice {
    pub offer: Option<Offer>,
    pub text: Option<String>,
}

impl Advice {
    /// For a denial by `rule` of `compiled`. `host` is the daemon's policy, which names the operators.
    pub fn new(host: &Policy, compiled: &Compiled, rule: &str, offer: Option<Offer>) -> Self {
        let is_own = RuleOrigin::of(rule) == RuleOrigin::User;
        if let Some(own) = compiled.policy().own().filter(|_| is_own) {
            let file = &own.source.origin;
            let text = format!(
                "The rule is from the user's own --policy, {file}; they can change that and start \
                 a new session."
            );
            return Self { offer: None, text: Some(text) };
        }
        let text = offer.as_ref().map(|offer| offer.advice(host.operators().is_some()));
        Self { offer, text }
    }

    /// Nothing, unless the verdict denies the call.
    pub fn on_call(host: &Policy, compiled: &Compiled, uid: u32, verdict: &Verdict) -> Self {
        if !verdict.blocks() || verdict.decision != Decision::Deny {
            return Self::default();
        }
        Self::new(host, compiled, &verdict.rule, Offer::of_verdict(uid, compiled, verdict))
    }
}
