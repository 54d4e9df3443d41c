//! What a call may be given, checked against the daemon's own copy of the policy.

use std::rc::Rc;

use bailiff_approvals::Spent;
use bailiff_attribution::Call;
use bailiff_policy::{Decision, Grants, Occasion, Policy, Rule};
use bailiff_record::{Grant, GrantEvent, Json, Record};
use jiff::Timestamp;

/// What one call is to be given: a rule's grant, and the rules that [`Call::lifted`] names.
#[derive(Debug, Clone)]
pub struct Rights {
    call: Rc<Call>,
    grant: Option<(String, Grants)>,
}

/// Why a call cannot have what its verdict claims. A verdict that is sound never meets one of these.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message says what it is")]
pub enum Unfounded {
    #[error("the policy has no rule {0} that gives a grant")]
    NoSuchGrant(String),
    #[error("rule {0} needs an approval, and this call has used none for it")]
    NotApproved(String),
    #[error("the approval was for another call")]
    OtherCall,
}

impl Rights {
    /// The process that examines a call is not trusted, so it only names the rule. What that rule
    /// grants, and whether it needs a person, is read from `policy`, the host's.
    ///
    /// A rule that asks gives nothing without an approval for that rule and this very call, unless
    /// the policy only records, and so asks nobody. A trust ramp stands in for an approval only of a
    /// rule without a grant.
    pub fn establish(
        policy: &Policy,
        call: Rc<Call>,
        granting_rule: Option<&str>,
        approval: Option<Spent>,
    ) -> Result<Self, Unfounded> {
        if approval.as_ref().is_some_and(|approval| !approval.is_for(&call)) {
            return Err(Unfounded::OtherCall);
        }
        let granting = |id: &str| {
            let is_it = |rule: &&Rule| rule.id == id && !rule.trial;
            policy.rules.iter().filter(is_it).find_map(|rule| Some((rule, rule.grants.as_ref()?)))
        };
        let has_ramp = |agent: &String| policy.terms(Occasion::name_of(agent)).has_ramp();
        let is_lifted = |rule: &&String| match &approval {
            Some(approval) => approval.lifts().contains(rule),
            None => call.actors.iter().any(has_ramp) && granting(rule).is_none(),
        };
        if let Some(rule) = call.lifted.iter().find(|rule| !is_lifted(rule)) {
            return Err(Unfounded::NotApproved(rule.clone()));
        }
        let Some(id) = granting_rule else { return Ok(Self { call, grant: None }) };
        let (rule, grants) = granting(id).ok_or_else(|| Unfounded::NoSuchGrant(id.to_owned()))?;
        let needs_person = policy.enforce && rule.decision >= Decision::Ask;
        if needs_person && !approval.is_some_and(|approval| approval.covers(id, grants)) {
            return Err(Unfounded::NotApproved(id.to_owned()));
        }
        Ok(Self { call, grant: Some((id.to_owned(), grants.clone())) })
    }

    /// Whose they are.
    pub fn call(&self) -> &Rc<Call> {
        &self.call
    }

    /// The rule whose grant is among them.
    pub fn rule(&self) -> Option<&str> {
        self.grant.as_ref().map(|(rule, _)| &**rule)
    }

    /// What that rule gives.
    pub fn grants(&self) -> Option<&Grants> {
        self.grant.as_ref().map(|(_, grants)| grants)
    }

    /// The record of a step in their life. `pid` is the process that redeems them.
    pub fn record(
        &self,
        session: &str,
        step: GrantEvent,
        pid: Option<u32>,
        now: Timestamp,
    ) -> Record {
        let (grants, lifted) = (Json::of(&self.grants()), self.call.lifted.clone());
        Record {
            session: Some(session.to_owned()),
            call_id: Some(self.call.id.clone()),
            rule: self.rule().map(str::to_owned),
            ..Record::at(now, Grant { event: Some(step), grants, lifted, pid })
        }
    }

    /// Whether a policy that has come into force since still gives the same.
    pub fn stand_under(&self, policy: &Policy) -> bool {
        self.grant.as_ref().is_none_or(|(id, grants)| {
            policy.rules.iter().any(|rule| rule.id == *id && rule.grants.as_ref() == Some(grants))
        })
    }
}
