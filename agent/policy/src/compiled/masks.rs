//! The rows of rule bits, and the flags, that tell the kernel which rules to try.

use super::Slot;
use crate::bindings::{Bindings, Variable};
use crate::host::{self, HostPattern};
use crate::policy::Policy;
use crate::rule::{Decision, Match, Rule};
use crate::table::{Context, Masks, Op};

const RULE_ENFORCED: u8 = 1 << 2;
const RULE_HIDES: u8 = 1 << 3;
const RULE_MASKS: u8 = 1 << 6;
/// The rows before the first operation's.
pub(super) const FIRST_OP_ROW: usize = 8;
/// Warns, so that each use is recorded, and says that a person allowed it.
pub(super) const APPROVED: u8 = Decision::Warn as u8 | 1 << 5;

pub(super) const TABLE_ENFORCES: u32 = 1 << 0;
const TABLE_TRUSTS_LOOPBACK: u32 = 1 << 1;
pub(super) const TABLE_LIMITS_NETWORK: u32 = 1 << 2;
pub(super) const TABLE_HAS_NAMES: u32 = 1 << 3;
const TABLE_HIDES: u32 = 1 << 4;

pub(super) fn rule_byte(slot: &Slot) -> u8 {
    let flag = |set: bool, flag: u8| if set { flag } else { 0 };
    let decision = if slot.rule.awaits_approval() { Decision::Deny } else { slot.rule.decision };
    let answer = flag(slot.rule.hide, RULE_HIDES) | flag(slot.rule.mask, RULE_MASKS);
    decision as u8 | flag(slot.enforced, RULE_ENFORCED) | answer
}

pub(super) fn rows(slots: &[Slot]) -> Masks {
    let row = |test: &dyn Fn(&Slot) -> bool| -> Vec<usize> {
        slots.iter().enumerate().filter(|(_, slot)| test(slot)).map(|(index, _)| index).collect()
    };
    let is_live = |slot: &Slot| !slot.is_fact && !slot.is_dormant;
    let first: [_; FIRST_OP_ROW] = [
        row(&|slot| !slot.rule.criteria.names_targets()),
        row(&|slot| slot.rule.criteria.programs.is_some()),
        row(&|slot| asks_about_programs(&slot.rule.criteria)),
        row(&|slot| is_live(slot) && slot.rule.criteria.except_own),
        row(&|slot| is_live(slot) && slot.rule.criteria.owner_only),
        row(&|slot| slot.rule.spares_scratch()),
        row(&|slot| is_live(slot) && slot.rule.review.is_some()),
        row(&|slot| is_live(slot) && slot.rule.trial),
    ];
    let mut rows = Vec::from(first);
    for op in Op::ALL {
        rows.extend(Context::all().map(|case| row(&|slot| slot.binds(op, case))));
        // For moves: rules that may block, rules that may exempt, and rules that always exempt.
        let blocks = |slot: &Slot| slot.enforced && slot.rule.decision.blocks();
        let ever = |slot: &Slot| !slot.rule.trial && Context::all().any(|c| slot.binds(op, c));
        rows.push(row(&|slot| blocks(slot) && ever(slot)));
        rows.push(row(&|slot| !blocks(slot) && ever(slot)));
        rows.push(row(&|slot| {
            let m = &slot.rule.criteria;
            let is_for_all = !(slot.rule.trial || m.except_own || m.owner_only);
            let plain = is_for_all && !asks_about_programs(m) && m.except_paths.is_none();
            !blocks(slot) && plain && Context::all().all(|case| slot.binds(op, case))
        }));
        // Rules that block only secret files, which a move must not take out of that set.
        let only_special = |slot: &Slot| !Context::all().any(|c| !c.special && slot.binds(op, c));
        rows.push(row(&|slot| ever(slot) && only_special(slot)));
    }
    rows
}

pub(super) fn flags(policy: &Policy, slots: &[Slot], bindings: &Bindings) -> u32 {
    let awake = slots.iter().filter(|slot| !slot.is_fact && !slot.is_dormant);
    let awake: Vec<_> =
        awake.map(|slot| &slot.rule).filter(|r| !r.provenance.is_bailiffs()).collect();
    let hides =
        |slot: &Slot| slot.enforced && !slot.is_dormant && (slot.rule.hide || slot.rule.mask);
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
        let binds = Context::all().any(|case| rule.binds(Op::Connect, case));
        rule.decision.blocks() && !rule.trial && binds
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
