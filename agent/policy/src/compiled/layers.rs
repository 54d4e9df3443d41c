//! One table for the host's rules and a user's own.
//!
//! Each layer has its own words of rule bits and its own automata, compiled with its own variables.
//! The kernel finds the first rule of each and takes the graver verdict.

use std::borrow::Cow;
use std::sync::Arc;

use super::masks::{self, FIRST_OP_ROW, TABLE_ENFORCES, TABLE_HAS_NAMES, TABLE_LIMITS_NETWORK};
use super::patterns::Patterns;
use super::{Compiled, MAX_SLOTS, Slot, hidden};
use crate::bindings::Bindings;
use crate::origin::{RuleOrigin, USER_PREFIX};
use crate::source::Error;
use crate::table::{Automata, Context, Masks, Op, PathRegex, Plan, Subject, Table};

const USER_WORD_SHIFT: u32 = 16;
/// How many of [`masks::rows`] each operation has.
const ROWS_PER_OP: usize = 12;

#[derive(Debug, Clone)]
pub(crate) struct Own {
    pub compiled: Arc<Compiled>,
    /// With both layers.
    pub table: Table,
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
    /// Adds a user's own policy, compiled with [`Bindings::for_own`].
    pub fn tightened(self, own: Arc<Self>) -> Result<Self, Error> {
        let failed = |cause: String| Error::new(cause).in_file(&own.policy.source.origin);
        let first = self.first_own_slot();
        if first + own.slots.len() > MAX_SLOTS {
            return Err(failed("with the host's, it has too many rules".into()));
        }
        let mut layers = [self.patterns_from(0)?, own.patterns_from(first)?];
        // The kernel asks only the host's facts, and each pattern that is left out spares it a scan.
        let is_fact = |rule: usize| own.slots[rule - first].is_fact;
        for patterns in &mut layers[1].by_subject {
            patterns.iter_mut().for_each(|(_, labels)| labels.retain(|label| !is_fact(label.rule)));
            patterns.retain(|(_, labels)| !labels.is_empty());
        }
        let mut regexes = Vec::new();
        for layer in &layers {
            let too_large = |_| failed("a regex is too large for the kernel".into());
            regexes.extend(PathRegex::group(&layer.regexes).map_err(too_large)?);
        }
        let all = layers.iter().flat_map(|layer| layer.by_subject.iter().flatten());
        let mut automata = Automata::new(all.map(|(tokens, _)| tokens), &regexes);
        let mut roots = [const { Vec::new() }; 3];
        for layer in &layers {
            for (roots, patterns) in roots.iter_mut().zip(&layer.by_subject) {
                roots.extend(automata.add(patterns).map_err(failed)?);
            }
        }
        for regex in &regexes {
            roots[Subject::Path as usize].push(automata.add_regex(regex).map_err(failed)?);
        }
        let mut masks = self.layer_masks();
        for (row, own) in masks.iter_mut().zip(own.layer_masks()) {
            row.extend(own.into_iter().map(|rule| first + rule));
        }
        let mut rules: Vec<_> = self.slots.iter().map(masks::rule_byte).collect();
        rules.resize(first, 0);
        rules.extend(own.slots.iter().map(masks::rule_byte));
        let [host_flags, own_flags] =
            [&self, &*own].map(|layer| masks::flags(&layer.policy, &layer.slots, &layer.bindings));
        let flags = join_flags(host_flags, own_flags) | (first as u32 / 64) << USER_WORD_SHIFT;
        let mut hidden_names = Vec::new();
        hidden::add_names(&mut hidden_names, &self.slots, &layers[0], 0);
        hidden::add_names(&mut hidden_names, &own.slots, &layers[1], first);
        let table = Plan { automata, roots, masks, rules, flags, hidden_names }.write();
        Ok(Self { own: Some(Own { compiled: own, table }), ..self })
    }

    /// Each slot of the kernel's table, with its number there and its id in records.
    pub(super) fn kernel_slots(&self) -> impl Iterator<Item = (usize, Cow<'_, str>, &Slot)> {
        let own = self.own.iter().flat_map(|own| own.compiled.slots.iter());
        let own = (self.first_own_slot()..).zip(own);
        let hosts = self.slots.iter().enumerate();
        hosts.map(|(index, slot)| (index, Cow::from(&slot.rule.id), slot)).chain(
            own.map(|(index, slot)| (index, format!("{USER_PREFIX}{}", slot.rule.id).into(), slot)),
        )
    }

    fn first_own_slot(&self) -> usize {
        self.slots.len().next_multiple_of(64)
    }

    fn patterns_from(&self, first: usize) -> Result<Patterns<'_>, Error> {
        let mut patterns = Patterns::collect(&self.slots, &self.bindings)?;
        let labels = patterns.by_subject.iter_mut().flatten().flat_map(|(_, labels)| labels);
        labels.for_each(|label| label.rule += first);
        patterns.regexes.iter_mut().for_each(|(_, label)| label.rule += first);
        Ok(patterns)
    }

    /// The table trusts loopback if either layer does, so one that does not must ignore the fact.
    fn layer_masks(&self) -> Masks {
        let mut rows = masks::rows(&self.slots);
        let connect = FIRST_OP_ROW + Op::Connect as usize * ROWS_PER_OP;
        let distrusted = |(_, case): &(usize, Context)| case.special && !self.policy.trust_loopback;
        for (number, _) in Context::all().enumerate().filter(distrusted) {
            rows[connect + number] = rows[connect + (number & !2)].clone();
        }
        rows
    }
}

fn join_flags(host: u32, own: u32) -> u32 {
    // Where names are judged, the name server's address is not: that is for the host to say.
    let hosts_alone = if host & TABLE_LIMITS_NETWORK == 0 { 0 } else { TABLE_HAS_NAMES };
    // A user's patterns could make a name too costly to match, and that must not let it through.
    host | (own & !hosts_alone) | TABLE_ENFORCES
}
