//! The masks and flags that tell the kernel which rules to try.

use std::sync::Arc;

use bailiff_abi::{
    self as abi, TABLE_ENFORCES, TABLE_HAS_NAMES, TABLE_HIDES, TABLE_LIMITS_NETWORK,
    TABLE_TRUSTS_LOOPBACK,
};
use serde::{Deserialize, Serialize};

use super::Slot;
use crate::bindings::{Bindings, Variable};
use crate::host::{self, HostPattern};
use crate::policy::Policy;
use crate::rule::{Decision, Match, Review, Rule};
use crate::scope::Layer;
use crate::table::{Context, Masks, Op};

/// Warns, so that each use is recorded, and says that a person allowed it.
pub(super) const APPROVED: u8 = abi::WARN | abi::VERDICT_APPROVED;
pub(super) const ALL_FLAGS: u32 =
    TABLE_ENFORCES | TABLE_TRUSTS_LOOPBACK | TABLE_LIMITS_NETWORK | TABLE_HAS_NAMES | TABLE_HIDES;
/// The other bits of a verdict are for the kernel to set.
const RULE_BITS: u8 =
    abi::VERDICT_DECISION | abi::VERDICT_ENFORCED | abi::VERDICT_HIDES | abi::VERDICT_MASKS;

/// All that the kernel, and the survey of a session's files, need to know of a rule besides its patterns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Traits {
    /// Its decision, and whether it is enforced, hides or masks.
    pub verdict: u8,
    pub masks: Masks,
    /// An approval lifts it.
    pub asks: bool,
    pub restricts: bool,
    pub is_fact: bool,
    pub is_dormant: bool,
    pub is_hook_only: bool,
    pub is_last_resort: bool,
    pub review: Option<Review>,
}

/// A rule of the host's policy or of a user's.
pub(super) trait Described {
    fn id(&self) -> &str;
    fn traits(&self) -> &Traits;
}

impl Described for Arc<Slot> {
    fn id(&self) -> &str {
        &self.rule.id
    }

    fn traits(&self) -> &Traits {
        &self.traits
    }
}

impl Traits {
    pub fn of(slot: &Slot) -> Self {
        let rule = &slot.rule;
        let flag = |set: bool, flag: u8| if set { flag } else { 0 };
        let decision = match rule.decision {
            Decision::Allow => abi::ALLOW,
            Decision::Warn => abi::WARN,
            Decision::Ask if !rule.awaits_approval() => abi::ASK,
            Decision::Ask | Decision::Deny => abi::DENY,
        };
        let answer = flag(rule.hide, abi::VERDICT_HIDES) | flag(rule.mask, abi::VERDICT_MASKS);
        Self {
            verdict: decision | flag(slot.enforced, abi::VERDICT_ENFORCED) | answer,
            masks: masks_of(slot),
            asks: rule.decision == Decision::Ask,
            restricts: rule.restrict,
            is_fact: slot.is_fact,
            is_dormant: slot.is_dormant,
            is_hook_only: rule.layer() == Some(Layer::Hook),
            is_last_resort: rule.is_last_resort(),
            review: rule.review,
        }
    }

    /// Whether its decision is one that blocks, enforced or not.
    pub fn blocks(&self) -> bool {
        self.verdict & abi::VERDICT_DECISION >= abi::ASK
    }

    /// False for what no rule compiles to, and the kernel does not expect.
    pub fn is_sound(&self) -> bool {
        let stops = self.blocks() && self.verdict & abi::VERDICT_ENFORCED != 0;
        let may_block = Op::ALL.iter().any(|op| self.masks.has(Masks::of_op(*op, abi::MAY_BLOCK)));
        self.verdict & !RULE_BITS == 0 && (stops || !may_block)
    }
}

fn masks_of(slot: &Slot) -> Masks {
    let (rule, m) = (&slot.rule, &slot.rule.criteria);
    let is_live = !slot.is_fact && !slot.is_dormant;
    let mut masks = Masks::default();
    masks.set(abi::MASK_ANY_TARGET, !m.names_targets());
    masks.set(abi::MASK_NEEDS_PROGRAM, m.programs.is_some());
    masks.set(abi::MASK_ASKS_PROGRAM, asks_about_programs(m));
    masks.set(abi::MASK_SPARES_OWN, is_live && m.except_own);
    masks.set(abi::MASK_NEEDS_PRIVATE, is_live && m.owner_only);
    masks.set(abi::MASK_SPARES_SCRATCH, rule.spares_scratch());
    masks.set(abi::MASK_REVIEWS, is_live && rule.review.is_some());
    masks.set(abi::MASK_TRIAL, is_live && rule.trial);
    let blocks = slot.enforced && rule.decision.blocks();
    let is_for_all = !(rule.trial || m.except_own || m.owner_only);
    let is_plain = is_for_all && !asks_about_programs(m) && m.except_paths.is_none();
    for op in Op::ALL {
        let cases = Vec::from_iter(Context::all().filter(|case| is_live && rule.binds(op, *case)));
        let mut set = |mask, is_in| masks.set(Masks::of_op(op, mask), is_in);
        cases.iter().for_each(|case| set(case.number(), true));
        // The rest are for moves.
        let ever = !rule.trial && !cases.is_empty();
        set(abi::MAY_BLOCK, blocks && ever);
        set(abi::MAY_EXEMPT, !blocks && ever);
        set(abi::ALWAYS_EXEMPTS, !blocks && is_plain && cases.len() == abi::CONTEXTS);
        // It blocks only secret files, which a move must not take out of that set.
        set(abi::ONLY_SECRETS, ever && cases.iter().all(|case| case.special));
    }
    masks
}

pub(super) fn flags(policy: &Policy, slots: &[Arc<Slot>], bindings: &Bindings) -> u32 {
    let awake = slots.iter().filter(|slot| !slot.is_fact && !slot.is_dormant);
    let awake: Vec<_> =
        awake.map(|slot| &slot.rule).filter(|r| !r.provenance.is_bailiffs()).collect();
    let hides =
        |slot: &Arc<Slot>| slot.enforced && !slot.is_dormant && (slot.rule.hide || slot.rule.mask);
    [
        (TABLE_ENFORCES, policy.enforce),
        (TABLE_TRUSTS_LOOPBACK, policy.trust_loopback),
        (TABLE_LIMITS_NETWORK, limits_network(policy, &awake)),
        (TABLE_HAS_NAMES, has_names(policy, &awake, bindings)),
        (TABLE_HIDES, slots.iter().any(hides)),
    ]
    .into_iter()
    .filter_map(|(flag, set)| set.then_some(flag))
    .sum()
}

pub(super) fn blocks_by_name(policy: &Policy, awake: &[&Rule], bindings: &Bindings) -> bool {
    limits_network(policy, awake) && has_names(policy, awake, bindings)
}

pub(super) fn blocks_by_program(rule: &Rule) -> bool {
    rule.decision.blocks()
        && !rule.trial
        && asks_about_programs(&rule.criteria)
        && rule.binds(Op::Exec, Context::default())
}

fn asks_about_programs(criteria: &Match) -> bool {
    criteria.programs.is_some() || criteria.except_programs.is_some()
}

fn limits_network(policy: &Policy, awake: &[&Rule]) -> bool {
    let blocks = |rule: &&Rule| {
        // This runs for each session, and most rules are about files.
        let may_bind = rule.criteria.covers(Op::Connect, false);
        let binds = || Context::all().any(|case| rule.binds(Op::Connect, case));
        rule.decision.blocks() && !rule.trial && may_bind && binds()
    };
    policy.default.blocks() || awake.iter().any(blocks)
}

fn has_names(policy: &Policy, awake: &[&Rule], bindings: &Bindings) -> bool {
    let lists = awake.iter().flat_map(|rule| [&rule.criteria.hosts, &rule.criteria.except_hosts]);
    let written = lists.flatten().flatten();
    let written = written.chain(policy.grants().flat_map(|(_, grants)| &grants.hosts));
    let model = bindings.patterns(Variable::AgentHosts);
    let patterns = written.chain(model.iter().filter(|_| policy.default.blocks()));
    patterns.flat_map(|p| host::parse(p, bindings)).flatten().any(|p| HostPattern::is_name(&p))
}
