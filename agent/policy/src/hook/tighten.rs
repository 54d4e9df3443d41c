//! Joins the verdict of a user's own rules to the host's. The graver of the two stands.

use super::{Examined, Verdict};
use crate::compiled::Compiled;
use crate::origin::USER_PREFIX;
use crate::state::Occasion;

impl Compiled {
    /// A user's own rules are for the names that the user gave, not for those that the host adds.
    pub(super) fn own_for(&self, agent: &str) -> Option<&Self> {
        let (own, user) = (self.own.as_ref()?, self.policy().user.as_ref()?);
        let name = Occasion::name_of(agent);
        let is_added = [&user.account, &user.program].iter().any(|n| n.eq_ignore_ascii_case(name));
        (!is_added || user.agent.eq_ignore_ascii_case(name)).then_some(&own.compiled)
    }

    pub(super) fn with_own<'a>(&self, call: &'a Examined) -> Option<(&Self, &'a Examined)> {
        Some((&self.own.as_ref()?.compiled, call.own.as_ref()?))
    }
}

impl Verdict {
    pub(super) fn tighten(&mut self, own: Self) {
        let prefixed = |id: &String| format!("{USER_PREFIX}{id}");
        let counters = own.charge.counters.iter().map(|(key, rate)| (prefixed(key), *rate));
        self.charge.counters.extend(counters);
        if own.blocks() {
            // What the host only records needs nobody's approval.
            if !self.blocks() && !self.auto_approved {
                self.asks.clear();
            }
            self.asks.extend(own.asks.iter().map(prefixed));
            (self.kind, self.auto_approved) = (None, false);
        }
        if (own.blocks(), own.decision) > (self.blocks(), self.decision) {
            (self.decision, self.enforced) = (own.decision, own.enforced);
            (self.rule, self.reason) = (prefixed(&own.rule), own.reason);
            self.opens.clear();
            (self.matched, self.charge.over_quota) = (own.matched, own.charge.over_quota);
        }
    }
}
