//! Decides whether a shell call receives a rule's grant.
//!
//! A grant goes to every process of the call, so the rule must stand for all of its commands:
//! `npm publish; cat ~/.npmrc` gets none.

use serde::Serialize;

use super::Found;
use super::claims::{Claim, Weight};
use crate::compiled::{Compiled, Slot};
use crate::grant::fact_id;
use crate::rule::Rule;

/// The kernel reports this much of a command whole, beside the token that is bound to it.
const MAX_COMMAND_BYTES: usize = 8192;

/// The grant of a rule that matched a call.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Grant {
    /// The rule that has it.
    pub rule: String,
    /// Why the call does not receive it, if it does not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withheld: Option<&'static str>,
}

/// `decided` is each claim with the first rule that matches it.
pub(super) fn of<'a>(
    command: &str,
    mut decided: impl Iterator<Item = (&'a Claim, &'a Rule)> + Clone,
) -> Option<Grant> {
    let (_, granting) = decided.clone().find(|(_, rule)| rule.grants.is_some())?;
    let mut patterns = granting.criteria.target_patterns.iter().flatten();
    let spells_a_list = patterns.any(|p| p.written.contains("&&") || p.written.contains(';'));
    let is_whole = |claim: &Claim| claim.text.as_deref() == Some(command);
    let stands_for_all = spells_a_list
        && decided.clone().any(|(claim, rule)| is_whole(claim) && rule.id == granting.id);
    let is_covered = |(claim, rule): (&Claim, &Rule)| {
        let changes_directory = claim.program.as_deref() == Some("/?/cd");
        // A claim without a program is text that could not be parsed.
        claim.weight != Weight::Full
            || changes_directory
            || (rule.id == granting.id && claim.program.is_some())
    };
    let withheld = if command.len() > MAX_COMMAND_BYTES {
        Some("its command is longer than 8 KiB")
    } else if !stands_for_all && !decided.all(is_covered) {
        Some("it runs other commands too; run that one by itself")
    } else {
        None
    };
    Some(Grant { rule: granting.id.clone(), withheld })
}

impl Compiled {
    /// Whether `grant` lifts the rule in `slot` from this read or write.
    pub(super) fn is_granted(
        &self,
        grant: &Grant,
        claim: &Claim,
        found: &Found,
        slot: &Slot,
    ) -> bool {
        let Some(op) = claim.op.filter(|_| claim.weight == Weight::Effect) else { return false };
        let id = fact_id(&grant.rule, op);
        let fact = self.slots.iter().position(|slot| slot.rule.id == id);
        grant.withheld.is_none()
            && !slot.rule.id.starts_with("bailiff-")
            && fact.is_some_and(|fact| found.target.holds(fact))
    }
}
