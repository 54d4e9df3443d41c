//! A policy bound to one session.

mod files;
mod hidden;
mod layers;
mod masks;
mod patterns;
mod switches;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use crate::bindings::Bindings;
use crate::origin::{DEFAULT_RULE, RuleOrigin};
use crate::policy::Policy;
use crate::preset::{BASELINE, COMPANIONS, FACTS, Preset, SAFETY, SELF_PROTECTION};
use crate::rule::{Decision, Match, Rule};
use crate::scope::Layer;
use crate::source::Error;
use crate::table::{Automata, Context, Op, PathRegex, Plan, Subject, Table};
use crate::text::TextSet;
use crate::tool::identify;
pub use files::Interest;
use patterns::Patterns;

/// The largest table that the kernel is given.
const MAX_TABLE_BYTES: usize = 12 << 20;
/// The most rules that the kernel has bits for.
const MAX_SLOTS: usize = 2048;

/// What a record or a message needs to know of a rule.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleInfo {
    /// Its id.
    pub id: String,
    /// Why it decided so, and what to do next.
    pub reason: String,
}

/// A rule at its place in the table.
#[derive(Debug, Clone)]
pub(crate) struct Slot {
    pub rule: Rule,
    pub enforced: bool,
    /// Whether the hook tries it.
    pub at_hook: bool,
    /// It is a set of files to ask about, and decides nothing.
    pub is_fact: bool,
    /// Its conditions do not hold, so the kernel does not try it.
    pub is_dormant: bool,
    /// It is a ring's or a role's, and the policy uses neither.
    pub is_standby: bool,
    /// The common names of the rule's `tools`.
    pub tools: Option<Vec<String>>,
}

/// One policy, ready for the hook and for the kernel.
#[derive(Debug, Clone)]
pub struct Compiled {
    policy: Arc<Policy>,
    pub(crate) bindings: Bindings,
    pub(crate) slots: Arc<[Slot]>,
    pub(crate) table: Table,
    /// Every `targetPatterns` entry that can meet a command or URL.
    pub(crate) texts: Arc<TextSet>,
    /// The regexes among them, for paths; globs over paths are in the table.
    pub(crate) path_regexes: Arc<TextSet>,
    pub(crate) not_followed: BTreeSet<(usize, String, String)>,
    /// A user's own rules, once [`Compiled::tightened`] has added them.
    pub(crate) own: Option<layers::Own>,
}

impl Compiled {
    /// Compiles `policy` for the session that `bindings` describe.
    pub fn new(policy: Arc<Policy>, bindings: Bindings) -> Result<Self, Error> {
        let slots = slots(&policy, &bindings)?;
        let failed = |cause: String| Error::new(cause).in_file(&policy.source.origin);
        let patterns = Patterns::collect(&slots, &bindings)?;
        let regexes = PathRegex::group(&patterns.regexes).map_err(|label| {
            let rule = &slots[label.rule].rule;
            rule.error("this regex is too large for the kernel; simplify it or add `at: hook`")
        })?;
        let all = patterns.by_subject.iter().flatten().map(|(tokens, _)| tokens);
        let mut automata = Automata::new(all, &regexes);
        let mut roots = [const { Vec::new() }; 3];
        for (roots, patterns) in roots.iter_mut().zip(&patterns.by_subject) {
            *roots = automata.add(patterns).map_err(failed)?;
        }
        for regex in &regexes {
            roots[Subject::Path as usize].push(automata.add_regex(regex).map_err(failed)?);
        }
        let mut hidden_names = Vec::new();
        hidden::add_names(&mut hidden_names, &slots, &patterns, 0);
        let table = Plan {
            hidden_names,
            automata,
            roots,
            masks: masks::rows(&slots),
            rules: slots.iter().map(masks::rule_byte).collect(),
            flags: masks::flags(&policy, &slots, &bindings),
        }
        .write();
        if table.as_bytes().len() > MAX_TABLE_BYTES {
            return Err(failed(format!("the rules compile to over {} MiB", MAX_TABLE_BYTES >> 20)));
        }
        let text_set = |wanted: fn(&Match) -> bool| {
            let rules = slots.iter().map(|slot| &slot.rule.criteria).enumerate();
            let patterns = rules.filter(|(_, criteria)| wanted(criteria)).flat_map(|(index, m)| {
                m.target_patterns.iter().flatten().map(move |pattern| (index, pattern))
            });
            TextSet::new(patterns).map(Arc::new).map_err(|error| failed(error.to_string()))
        };
        let (texts, path_regexes) = (text_set(Match::meets_text)?, text_set(Match::is_regex)?);
        let not_followed = patterns.not_followed;
        let slots = slots.into();
        Ok(Self { policy, bindings, slots, table, texts, path_regexes, not_followed, own: None })
    }

    /// Keeps one copy of the rules for both, if they are the same. True if they are.
    pub fn share_rules(&mut self, other: &Self) -> bool {
        let is_same = Arc::ptr_eq(&self.policy, &other.policy)
            && self.bindings.granted == other.bindings.granted
            && self.slots.iter().map(Slot::identity).eq(other.slots.iter().map(Slot::identity));
        if is_same {
            self.slots = Arc::clone(&other.slots);
            self.texts = Arc::clone(&other.texts);
            self.path_regexes = Arc::clone(&other.path_regexes);
        }
        is_same
    }

    /// The same, for another copy of the policy that this was compiled from.
    pub fn for_equal_policy(&self, policy: Arc<Policy>) -> Self {
        Self { policy, ..self.clone() }
    }

    /// The policy that this was compiled from.
    pub fn policy(&self) -> &Arc<Policy> {
        &self.policy
    }

    /// The session's variables.
    pub fn bindings(&self) -> &Bindings {
        &self.bindings
    }

    /// What the kernel runs.
    pub fn table(&self) -> &Table {
        self.own.as_ref().map_or(&self.table, |own| &own.table)
    }

    /// The table in which these rules allow what they would ask about, for a call that was approved.
    pub fn table_approving(&self, rules: &[String]) -> Table {
        let slots = self.kernel_slots().filter(|(_, id, slot)| is_lifted(id, slot, rules));
        let (skipped, passed): (Vec<_>, Vec<_>) = slots.partition(|(.., slot)| slot.rule.restrict);
        let table = self.table().with_verdicts(passed.iter().map(|(i, ..)| (*i, masks::APPROVED)));
        table.without(skipped.iter().map(|(index, ..)| *index))
    }

    /// Whether the kernel asks under any of these rules.
    pub fn asks_in_kernel(&self, rules: &[String]) -> bool {
        let mut lifted = self.kernel_slots().filter(|(_, id, slot)| is_lifted(id, slot, rules));
        lifted.any(|(.., slot)| !slot.is_dormant && slot.rule.layer() != Some(Layer::Hook))
    }

    /// The rules by the numbers that the kernel reports.
    pub fn rule_infos(&self) -> Vec<RuleInfo> {
        let mut infos = Vec::new();
        for (index, id, slot) in self.kernel_slots() {
            infos.resize(index, RuleInfo { id: String::new(), reason: String::new() });
            infos.push(RuleInfo { id: id.into_owned(), ..slot.rule.info() });
        }
        infos
    }
}

fn is_lifted(id: &str, slot: &Slot, rules: &[String]) -> bool {
    slot.rule.decision == Decision::Ask && rules.iter().any(|lifted| lifted == id)
}

impl Slot {
    /// What tells it from the other slots that one policy can give.
    fn identity(&self) -> (&str, &str, [bool; 5]) {
        let flags = [self.enforced, self.at_hook, self.is_fact, self.is_dormant, self.is_standby];
        (&self.rule.id, &self.rule.origin, flags)
    }

    fn binds(&self, op: Op, case: Context) -> bool {
        !self.is_fact && !self.is_dormant && self.rule.binds(op, case)
    }
}

impl Rule {
    pub(crate) fn info(&self) -> RuleInfo {
        let unexplained = || format!("Ask the policy's owner to change it in {}.", self.origin);
        let reason = self.reason.clone().or_else(|| self.decision.blocks().then(unexplained));
        RuleInfo { id: self.id.clone(), reason: reason.unwrap_or_default() }
    }
}

impl Policy {
    /// The fixed paths that patterns start with. A session resolves their symbolic links.
    pub fn fixed_paths(&self, bindings: &Bindings) -> Result<BTreeSet<String>, Error> {
        Ok(self.named_paths(bindings)?.into_keys().collect())
    }

    /// The same, each with whether a protected file could lie there under a second name.
    pub fn named_paths(&self, bindings: &Bindings) -> Result<BTreeMap<String, bool>, Error> {
        let mut named = BTreeMap::new();
        for (path, is_protected) in
            Patterns::collect(&slots(self, bindings)?, bindings)?.fixed_paths
        {
            *named.entry(path).or_default() |= is_protected;
        }
        Ok(named)
    }

    /// The programs that rules name without a directory.
    pub fn program_names(&self) -> BTreeSet<String> {
        let lists =
            self.rules.iter().flat_map(|r| [&r.criteria.programs, &r.criteria.except_programs]);
        let all = lists.flatten().flatten().chain(self.grants().flat_map(|(_, g)| &g.programs));
        let names = all.flat_map(|p| crate::glob::expand_braces(p)).flatten();
        names.filter(|name| !name.contains(['/', '*', '?', '$', '\\'])).collect()
    }
}

/// Facts, self-protection, restrictions, a grant, the policy's rules, what any program needs, and the default.
fn slots(policy: &Policy, bindings: &Bindings) -> Result<Vec<Slot>, Error> {
    static BUILTIN: OnceLock<Result<[Vec<Rule>; 4], Error>> = OnceLock::new();
    let [facts, protection, companions, baseline] =
        BUILTIN.get_or_init(builtin_rules).as_ref().map_err(Error::clone)?;
    let standby =
        policy.standby_rules()?.filter(|rule| rule.at_hook() || !rule.is_dormant(bindings));
    let awake = policy.rules.iter().chain(standby.clone()).filter(|r| !r.is_dormant(bindings));
    let awake: Vec<_> = awake.collect();
    let companions = companions.iter().filter(|companion| match companion.criteria.sockets {
        Some(_) => masks::blocks_by_name(policy, &awake, bindings),
        None => awake.iter().any(|rule| masks::blocks_by_program(rule)),
    });
    let default = Rule {
        reason: policy.default.blocks().then(|| {
            format!("No rule in {} allows this; its owner can add one.", policy.source.origin)
        }),
        provenance: RuleOrigin::Default,
        ..Rule::plain(DEFAULT_RULE, policy.default, &policy.source.origin)
    };
    let baseline = baseline.iter().filter(|_| policy.default != Decision::Allow);
    let slot = |enforced: bool, is_fact: bool| {
        let common = |tools: &Vec<String>| tools.iter().map(|t| identify(t).0.to_owned()).collect();
        move |rule: &Rule| Slot {
            rule: rule.clone(),
            enforced: enforced && !rule.trial,
            at_hook: !is_fact && rule.at_hook() && rule.is_for_workspace(bindings),
            is_fact,
            is_dormant: rule.is_dormant(bindings),
            is_standby: false,
            tools: rule.criteria.tools.as_ref().map(common),
        }
    };
    let (own, fact) = (slot(policy.enforce, false), slot(false, true));
    let (restrictions, rules) = policy.rules.split_at(policy.rules.partition_point(|r| r.restrict));
    let granted = policy.grant_slots(bindings.granted.as_deref());
    let mut slots: Vec<_> = facts.iter().map(fact).collect();
    slots.extend(protection.iter().map(slot(true, false)));
    let parts = |rules: &[Rule]| {
        rules.iter().flat_map(Rule::parts).map(|rule| own(&rule)).collect::<Vec<_>>()
    };
    slots.extend(companions.map(own).chain(parts(restrictions)));
    slots.extend(standby.map(|rule| Slot { is_standby: true, ..own(rule) }));
    slots.extend(bindings.allowances.iter().flat_map(crate::Allowance::rules).map(|r| own(&r)));
    slots.extend(granted.iter().map(own).chain(parts(rules)));
    slots.extend(baseline.chain([&default]).map(own));
    slots.extend(policy.grant_facts().iter().map(fact));
    if slots.len() > MAX_SLOTS {
        let message = "it has too many rules; each with `grants` counts as three";
        return Err(Error::new(message).in_file(&policy.source.origin));
    }
    Ok(slots)
}

fn builtin_rules() -> Result<[Vec<Rule>; 4], Error> {
    let rules = Preset::built_in_rules;
    // `credential_access` means the files that `safety` treats as secret, under any preset.
    let mut secret = rules(SAFETY)?;
    secret.retain(|rule| rule.id == "deny-secret-files");
    let secret = secret.iter().filter_map(|rule| rule.parts().pop()).collect();
    let facts = [secret, rules(FACTS)?].concat();
    Ok([facts, rules(SELF_PROTECTION)?, rules(COMPANIONS)?, rules(BASELINE)?])
}
