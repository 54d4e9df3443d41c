//! Decides whether a shell call receives a rule's grant.
//!
//! A grant goes to every process of the call, so the rule must stand for all of its commands:
//! `npm publish; cat ~/.npmrc` gets none.

use serde::Serialize;

use super::claims::{Claim, Weight};
use super::examine::Marks;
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

/// What a claim is to the command that it comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Whole,
    ChangeOfDirectory,
    Other,
}

pub(super) fn role_in(command: &str, claim: &Claim) -> Role {
    match claim.program.as_deref() {
        None if claim.text.as_deref() == Some(command) => Role::Whole,
        Some("/?/cd") => Role::ChangeOfDirectory,
        _ => Role::Other,
    }
}

/// `decided` is each claim with the first rule that matches it.
pub(super) fn of<'a>(
    command: &str,
    decided: impl Iterator<Item = (&'a Claim, &'a Rule)> + Clone,
) -> Option<Grant> {
    let (_, granting) = decided.clone().find(|(_, rule)| rule.grants.is_some())?;
    let mut patterns = granting.criteria.target_patterns.iter().flatten();
    let spells_a_list = patterns.any(|p| p.written.contains("&&") || p.written.contains(';'));
    let is_whole = |claim: &Claim| role_in(command, claim) == Role::Whole;
    let whole = decided.clone().find(|(claim, _)| is_whole(claim));
    let matches_whole = whole.is_some_and(|(_, rule)| rule.id == granting.id);
    // The whole text is held to every rule only if some of it could not be followed.
    let hides_commands = whole.is_some_and(|(claim, _)| claim.weight == Weight::Full)
        && ["`", "$(", "<(", ">("].iter().any(|opening| command.contains(opening));
    let is_command = |(claim, _): &(&Claim, &Rule)| {
        claim.weight == Weight::Full && role_in(command, claim) == Role::Other
    };
    let commands: Vec<_> = decided.filter(is_command).collect();
    // A pattern may match a command only as it was typed, with its `~` and its quotes.
    let is_covered = |(claim, rule): &(&Claim, &Rule)| {
        claim.program.is_some()
            && (rule.id == granting.id || (matches_whole && commands.len() == 1))
    };
    let stands_for_all = (spells_a_list && matches_whole)
        || (!hides_commands && !commands.is_empty() && commands.iter().all(is_covered));
    let withheld = if command.len() > MAX_COMMAND_BYTES {
        Some("its command is longer than 8 KiB")
    } else if !stands_for_all {
        Some("it runs other commands too; run that one by itself")
    } else {
        None
    };
    Some(Grant { rule: granting.id.clone(), withheld })
}

/// For a rule whose `commands` match a call only loosely.
pub(super) fn of_loose_match(rule: &Rule) -> Option<Grant> {
    let withheld = Some("it must start with the rule's own words, and set no variable");
    rule.grants.as_ref().map(|_| Grant { rule: rule.id.clone(), withheld })
}

impl Compiled {
    /// Whether `grant` lifts the rule in `slot` from this read or write.
    pub(super) fn is_granted(
        &self,
        grant: &Grant,
        claim: &Claim,
        marks: &Marks,
        slot: &Slot,
    ) -> bool {
        let Some(op) = claim.op.filter(|_| claim.weight == Weight::Effect) else { return false };
        let id = fact_id(&grant.rule, op);
        let fact = self.slots.iter().position(|slot| slot.rule.id == id);
        grant.withheld.is_none()
            && !slot.rule.provenance.is_bailiffs()
            && fact.is_some_and(|fact| marks.facts.contains(&fact))
    }
}
