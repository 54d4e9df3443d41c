//! One table for the host's rules and a user's own.
//!
//! Each layer has its own words of rule bits and its own automata, compiled with its own variables.
//! The kernel finds the first rule of each and takes the graver verdict.

use std::borrow::Cow;
use std::sync::Arc;

use bailiff_abi as abi;

use super::masks::{Described, Traits};
use super::own::{Linked, OwnLayer};
use super::{Compiled, hidden};
use crate::bindings::Bindings;
use crate::origin::{RuleOrigin, USER_PREFIX};
use crate::source::Error;
use crate::table::{Context, Masks, Op, Table, Verdicts};

/// A user's own policy, where the hook is to try it too.
#[derive(Debug, Clone)]
pub(crate) struct Own {
    pub compiled: Arc<Compiled>,
}

impl Bindings {
    /// Those for the user's own policy, with its rules that are in force.
    pub fn for_own(&self) -> Self {
        let in_force = self.in_force.iter().map(|id| RuleOrigin::read(id));
        let in_force =
            in_force.filter_map(|(origin, id)| (origin == RuleOrigin::User).then_some(id));
        let mut own = self.own.as_deref().unwrap_or(self).clone();
        (own.in_force, own.granted, own.own) = (in_force.map(Into::into).collect(), None, None);
        own.allowances.clear();
        own
    }
}

impl Compiled {
    /// Adds a user's own policy, compiled with [`Bindings::for_own`], for the kernel and the hook.
    pub fn tightened(self, own: Arc<Self>) -> Result<Self, Error> {
        let linked = self.linked(own.as_own_layer())?;
        Ok(Self { own: Some(Own { compiled: own }), ..linked })
    }

    /// Adds a user's own policy for the kernel alone. Whatever `layer` holds, it is refused or can
    /// only make the kernel's verdicts graver.
    pub fn linked(self, layer: OwnLayer) -> Result<Self, Error> {
        self.link(layer, None)
    }

    /// The same, and keeps the bindings that the layer was asked for with.
    pub fn linked_for(self, layer: OwnLayer, bindings: Bindings) -> Result<Self, Error> {
        self.link(layer, Some(bindings))
    }

    /// What [`Compiled::linked_for`] was given, or what the policy given to [`Compiled::tightened`] has.
    pub fn own_bindings(&self) -> Option<&Bindings> {
        self.own_layer().map(Self::bindings).or(self.linked.as_ref()?.bindings.as_ref())
    }

    fn link(self, layer: OwnLayer, bindings: Option<Bindings>) -> Result<Self, Error> {
        if let Some(slot) =
            self.slots.iter().find(|slot| RuleOrigin::of(slot.id()) == RuleOrigin::User)
        {
            let id = &slot.rule.id;
            return Err(slot
                .rule
                .error(format!("rule id `{id}` could be taken for a user's own rule")));
        }
        let linked = Linked { bindings, ..layer.check(abi::MAX_SLOTS - self.first_own_slot())? };
        Ok(Self { linked: Some(Arc::new(linked)), own: None, kernel: Default::default(), ..self })
    }

    /// Whether a user's own policy closes any address. [`Compiled::judge_effect`] may not know which.
    pub fn own_limits_network(&self) -> bool {
        self.linked.as_ref().is_some_and(|own| own.flags & abi::TABLE_LIMITS_NETWORK != 0)
    }

    /// The host's policy, without a user's own.
    pub fn host_layer(&self) -> Self {
        Self { linked: None, own: None, kernel: Default::default(), ..self.clone() }
    }

    /// What the kernel runs.
    pub fn table(&self) -> &Table {
        self.kernel.get_or_init(|| {
            let mut verdicts = Verdicts {
                flags: self.flags,
                user_word: 0,
                hidden_names: self.hidden_names,
                rules: verdicts_of(&self.slots, self.flags).collect(),
            };
            let mut automata = self.table.parts().to_vec();
            if let Some(own) = &self.linked {
                verdicts.flags = join_flags(self.flags, own.flags);
                verdicts.user_word = self.first_own_slot() / 64;
                hidden::join(&mut verdicts.hidden_names, &own.hidden_names);
                verdicts.rules.resize(self.first_own_slot(), Default::default());
                verdicts.rules.extend(verdicts_of(&own.rules, own.flags));
                automata.extend_from_slice(own.matcher.parts());
            }
            Table::new(verdicts.write(), automata)
        })
    }

    /// What [`Compiled::warnings`] gives for the user's own policy.
    pub fn own_warnings(&self) -> Vec<Error> {
        let own = self.linked.iter();
        own.flat_map(|own| own.warnings.lints.iter().map(|warning| own.error(warning))).collect()
    }

    pub(crate) fn own_exemption_warnings(&self) -> impl Iterator<Item = Error> {
        let own = self.linked.iter();
        own.flat_map(|own| own.warnings.exemptions.iter().map(|warning| own.error(warning)))
    }

    pub(crate) fn own_directory_warnings(&self, is_directory: &dyn Fn(&str) -> bool) -> Vec<Error> {
        let Some(own) = &self.linked else { return Vec::new() };
        let found = own.warnings.directories.iter().filter(|(path, _)| is_directory(path));
        found.map(|(_, warning)| own.error(warning)).collect()
    }

    /// Each rule of the kernel's table, with its number there and its id in records.
    pub(super) fn kernel_rules(&self) -> impl Iterator<Item = (usize, Cow<'_, str>, &Traits)> {
        let own = (self.first_own_slot()..).zip(self.linked.iter().flat_map(|own| &own.rules));
        let own =
            own.map(|(n, rule)| (n, format!("{USER_PREFIX}{}", rule.id()).into(), rule.traits()));
        let hosts = self.slots.iter().enumerate();
        hosts.map(|(number, slot)| (number, Cow::from(slot.id()), slot.traits())).chain(own)
    }

    pub(super) fn first_own_slot(&self) -> usize {
        self.slots.len().next_multiple_of(64)
    }
}

/// The table trusts loopback if either layer does, so one that does not must ignore the fact.
fn verdicts_of(rules: &[impl Described], flags: u32) -> impl Iterator<Item = (u8, Masks)> {
    let is_wary = flags & abi::TABLE_TRUSTS_LOOPBACK == 0;
    rules.iter().map(move |rule| {
        let Traits { verdict, mut masks, .. } = *rule.traits();
        for case in Context::all().filter(|case| is_wary && case.special) {
            let binds = masks.binds(Op::Connect, Context { special: false, ..case });
            masks.set(Masks::of_op(Op::Connect, case.number()), binds);
        }
        (verdict, masks)
    })
}

fn join_flags(host: u32, own: u32) -> u32 {
    // Where names are judged, the name server's address is not: that is for the host to say.
    let hosts_alone = if host & abi::TABLE_LIMITS_NETWORK == 0 { 0 } else { abi::TABLE_HAS_NAMES };
    // A user's patterns could make a name too costly to match, and that must not let it through.
    host | (own & !hosts_alone) | abi::TABLE_ENFORCES
}
