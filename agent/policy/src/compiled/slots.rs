//! The order and the numbers of a table's rules.

use std::ops::Range;
use std::sync::{Arc, LazyLock, OnceLock};

use bailiff_abi::MAX_SLOTS;

use super::masks::{self, Traits};
use crate::bindings::Bindings;
use crate::origin::{DEFAULT_RULE, ENVIRONMENT_RULE, RuleOrigin};
use crate::policy::Policy;
use crate::preset::{BASELINE, COMPANIONS, FACTS, Preset, SAFETY, SELF_PROTECTION};
use crate::rule::{Decision, Rule};
use crate::source::Error;
use crate::tool::identify;

/// Slots for allowances come so many at a time, so that sessions with different ones share a table.
const ALLOWANCE_STEP: usize = 32;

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
    pub(super) traits: Traits,
}

impl Slot {
    fn new(rule: &Rule, enforced: bool, is_fact: bool) -> Self {
        let common = |tools: &Vec<String>| tools.iter().map(|t| identify(t).0.to_owned()).collect();
        Self {
            rule: rule.clone(),
            enforced: enforced && !rule.trial,
            at_hook: !is_fact && rule.at_hook(),
            is_fact,
            is_dormant: false,
            is_standby: false,
            tools: rule.criteria.tools.as_ref().map(common),
            traits: Traits::default(),
        }
    }

    fn finish(self) -> Arc<Self> {
        Arc::new(Self { traits: Traits::of(&self), ..self })
    }
}

struct Builtin {
    facts: Vec<Rule>,
    protection: Vec<Rule>,
    companions: Vec<Rule>,
    baseline: Vec<Rule>,
}

static BUILTIN: LazyLock<Result<Builtin, Error>> = LazyLock::new(|| {
    let rules = Preset::built_in_rules;
    // `credential_access` means the files that `safety` treats as secret, under any preset.
    let mut secret = rules(SAFETY)?;
    secret.retain(|rule| rule.id == "deny-secret-files");
    let secret = secret.iter().filter_map(|rule| rule.parts().pop()).collect();
    Ok(Builtin {
        facts: [secret, rules(FACTS)?].concat(),
        protection: rules(SELF_PROTECTION)?,
        companions: rules(COMPANIONS)?,
        baseline: rules(BASELINE)?,
    })
});

/// The little of a session that decides which slots there are, and what the lists of places hold.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Shape {
    /// Whether it has each of the standby rules, and each of the companions.
    standby: Vec<bool>,
    companions: Vec<bool>,
    allowance_slots: usize,
    has_gateway: bool,
    has_home: bool,
    is_all_private: bool,
}

impl Shape {
    pub fn of(policy: &Policy, bindings: &Bindings) -> Result<Self, Error> {
        let standby = policy.standby_rules()?;
        let awake = policy.rules.iter().chain(standby.clone()).filter(|r| !r.is_dormant(bindings));
        let awake: Vec<_> = awake.collect();
        let is_needed = |companion: &Rule| match companion.criteria.sockets {
            Some(_) => bindings.has_gateway() || masks::blocks_by_name(policy, &awake, bindings),
            None if companion.id == ENVIRONMENT_RULE => true,
            None => awake.iter().any(|rule| masks::blocks_by_program(rule)),
        };
        let builtin = BUILTIN.as_ref().map_err(Error::clone)?;
        let openings: usize = bindings.allowances.iter().map(|a| a.opens.len()).sum();
        Ok(Self {
            standby: standby.map(|rule| rule.at_hook() || !rule.is_dormant(bindings)).collect(),
            companions: builtin.companions.iter().map(is_needed).collect(),
            allowance_slots: openings.next_multiple_of(ALLOWANCE_STEP),
            has_gateway: bindings.has_gateway(),
            has_home: !bindings.home.is_empty(),
            is_all_private: bindings.is_all_private,
        })
    }

    /// Bindings under which the lists of places are as in any session of this shape.
    pub fn lists(&self) -> Bindings {
        let mut bindings = if self.has_home { Bindings::new("", "") } else { Bindings::default() };
        bindings.is_all_private = self.is_all_private;
        bindings
    }
}

/// Facts, self-protection, restrictions, allowances, a grant, the policy's rules, what any program
/// needs, and the default.
#[derive(Debug)]
pub(super) struct Slots {
    /// With every rule awake, and no allowance or grant.
    all: Vec<Arc<Slot>>,
    allowances: Range<usize>,
    grant: Range<usize>,
    /// Each one as it is when dormant: in another workspace, and in one that it is for.
    dormant: Vec<[OnceLock<Arc<Slot>>; 2]>,
}

fn too_many(policy: &Policy) -> Error {
    let message = "it has too many rules; each with `grants` counts as three";
    Error::new(message).in_file(&policy.source.origin)
}

fn chosen<'a>(
    rules: impl IntoIterator<Item = &'a Rule>,
    wanted: &[bool],
) -> impl Iterator<Item = &'a Rule> {
    rules.into_iter().zip(wanted).filter_map(|(rule, is_wanted)| is_wanted.then_some(rule))
}

impl Slots {
    pub fn new(policy: &Policy, shape: &Shape) -> Result<Self, Error> {
        let builtin = BUILTIN.as_ref().map_err(Error::clone)?;
        let default = Rule {
            reason: policy.default.blocks().then(|| {
                format!("No rule in {} allows this; its owner can add one.", policy.source.origin)
            }),
            provenance: RuleOrigin::Default,
            ..Rule::plain(DEFAULT_RULE, policy.default, &policy.source.origin)
        };
        let own = |rule: &Rule| Slot::new(rule, policy.enforce, false).finish();
        let fact = |rule: &Rule| Slot::new(rule, false, true).finish();
        let standing_by =
            |rule| Slot { is_standby: true, ..Slot::new(rule, policy.enforce, false) };
        let (restrictions, rules) =
            policy.rules.split_at(policy.rules.partition_point(|rule| rule.restrict));

        let mut all: Vec<_> = builtin.facts.iter().map(fact).collect();
        all.extend(builtin.protection.iter().map(|rule| Slot::new(rule, true, false).finish()));
        // Credentials hold under a policy that only records, and they too need names to be followed.
        let companion = |rule: &Rule| {
            let is_for_gateway = shape.has_gateway && rule.criteria.sockets.is_some();
            Slot::new(rule, policy.enforce || is_for_gateway, false).finish()
        };
        all.extend(chosen(&builtin.companions, &shape.companions).map(companion));
        all.extend(restrictions.iter().flat_map(Rule::parts).map(|rule| own(&rule)));
        all.extend(
            chosen(policy.standby_rules()?, &shape.standby).map(|r| standing_by(r).finish()),
        );
        let mut rest: Vec<_> = policy.grant_slots(None).iter().map(own).collect();
        let grant_slots = rest.len();
        rest.extend(rules.iter().flat_map(Rule::parts).map(|rule| own(&rule)));
        let baseline = builtin.baseline.iter().filter(|_| policy.default != Decision::Allow);
        rest.extend(baseline.chain([&default]).map(own));
        rest.extend(policy.grant_facts().iter().map(fact));

        let spare =
            MAX_SLOTS.checked_sub(all.len() + rest.len()).ok_or_else(|| too_many(policy))?;
        let allowances = all.len()..all.len() + shape.allowance_slots.min(spare);
        all.resize(allowances.end, fact(&Rule::plain("", Decision::Allow, "")));
        all.append(&mut rest);
        let grant = allowances.end..allowances.end + grant_slots;
        Ok(Self { dormant: vec![Default::default(); all.len()], all, allowances, grant })
    }

    pub fn all(&self) -> &[Arc<Slot>] {
        &self.all
    }

    /// The slots that each session fills for itself.
    pub fn open(&self) -> Range<usize> {
        self.allowances.start..self.grant.end
    }

    /// The slots of one session. Nearly all are shared with every other.
    pub fn bind(&self, policy: &Policy, bindings: &Bindings) -> Result<Arc<[Arc<Slot>]>, Error> {
        let in_session = |(slot, dormant): (&Arc<Slot>, &[OnceLock<Arc<Slot>>; 2])| {
            if !slot.rule.is_dormant(bindings) {
                return Arc::clone(slot);
            }
            let is_here = slot.rule.is_for_workspace(bindings);
            let at_hook = slot.at_hook && is_here;
            let asleep = || Slot { is_dormant: true, at_hook, ..Slot::clone(slot) }.finish();
            Arc::clone(dormant[usize::from(is_here)].get_or_init(asleep))
        };
        let mut slots: Vec<_> = self.all.iter().zip(&self.dormant).map(in_session).collect();
        let allowed: Vec<_> =
            bindings.allowances.iter().flat_map(crate::Allowance::rules).collect();
        if allowed.len() > self.allowances.len() {
            return Err(too_many(policy));
        }
        let granted = bindings.granted.iter().flat_map(|held| policy.grant_slots(Some(held)));
        for (number, rule) in
            self.allowances.clone().zip(allowed).chain(self.grant.clone().zip(granted))
        {
            slots[number] = Slot::new(&rule, policy.enforce, false).finish();
        }
        Ok(slots.into())
    }
}
