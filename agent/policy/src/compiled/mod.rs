//! A policy bound to one session.
//!
//! Most of the work does not depend on the session, and is done once for all who ask (`shared`).
//! A session adds the values of its variables, its links, its allowances and its grant.

mod cache;
mod files;
mod hidden;
mod infos;
mod layers;
mod masks;
mod own;
mod patterns;
mod shared;
mod slots;
mod switches;
#[cfg(test)]
mod tests;
mod written;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use crate::bindings::Bindings;
use crate::policy::Policy;
use crate::rule::Match;
use crate::source::Error;
use crate::table::{HiddenNames, Matcher, Table};
pub use files::Interest;
pub use infos::{RuleInfo, RuleList};
use masks::Traits;
pub use own::{Names, OwnLayer};
use patterns::Patterns;
use shared::{Shared, Texts};
use slots::Shape;
pub(crate) use slots::Slot;

/// The most that one policy's automata may take in the kernel.
const MAX_TABLE_BYTES: usize = 12 << 20;

fn too_large() -> String {
    format!("the rules compile to over {} MiB", MAX_TABLE_BYTES >> 20)
}

/// One policy, ready for the hook and for the kernel.
#[derive(Debug, Clone)]
pub struct Compiled {
    policy: Arc<Policy>,
    shared: Arc<Shared>,
    pub(crate) bindings: Bindings,
    pub(crate) slots: Arc<[Arc<Slot>]>,
    /// This policy's automata, without those of a user's own.
    pub(crate) table: Matcher,
    /// Every `targetPatterns` entry that can meet a command or URL.
    pub(crate) texts: Texts,
    /// The regexes among them, for paths; globs over paths are in the table.
    pub(crate) path_regexes: Texts,
    pub(crate) not_followed: BTreeSet<(usize, String, String)>,
    flags: u32,
    hidden_names: HiddenNames,
    /// A user's own rules as the kernel needs them, once [`Compiled::linked`] has added them.
    linked: Option<Arc<own::Linked>>,
    /// The same as the hook needs them, if [`Compiled::tightened`] did.
    pub(crate) own: Option<layers::Own>,
    kernel: OnceLock<Table>,
}

impl Compiled {
    /// Compiles `policy` for the session that `bindings` describe. Sessions under equal rules share
    /// nearly all of the result, so only the first one costs much time or memory.
    pub fn new(policy: Arc<Policy>, bindings: Bindings) -> Result<Self, Error> {
        let failed = |cause: String| Error::new(cause).in_file(&policy.source.origin);
        cache::remember(&policy);
        let shared = cache::shared(&policy, &Shape::of(&policy, &bindings)?)?;
        let slots = shared.slots.bind(&policy, &bindings)?;
        let patterns = Patterns::bind(&shared.written, shared.slots.open(), &slots, &bindings)?;
        let (session, hidden_names) = shared.complete(&patterns, &slots).map_err(failed)?;
        if shared.automata.as_bytes().len() + session.as_bytes().len() > MAX_TABLE_BYTES {
            return Err(failed(too_large()));
        }
        let with_open =
            |texts: &Texts, wanted| texts.clone().with(&slots, shared.slots.open(), wanted);
        Ok(Self {
            table: Matcher::new(shared.automata.clone(), session),
            texts: with_open(&shared.texts, Match::meets_text).map_err(failed)?,
            path_regexes: with_open(&shared.path_regexes, Match::is_regex).map_err(failed)?,
            not_followed: patterns.not_followed,
            flags: masks::flags(&policy, &slots, &bindings),
            hidden_names,
            linked: None,
            own: None,
            kernel: OnceLock::new(),
            policy,
            shared,
            bindings,
            slots,
        })
    }

    /// Whether both have one copy of their rules. [`Compiled::new`] sees to that wherever it can be.
    pub fn share_rules(&mut self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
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

    /// The table in which these rules allow what they would ask about, for a call that was approved.
    pub fn table_approving(&self, rules: &[String]) -> Table {
        let [passed, skipped] = [false, true].map(|restricts| {
            let lifted = self.lifted(rules).filter(|(_, traits)| traits.restricts == restricts);
            Vec::from_iter(lifted.map(|(number, _)| number))
        });
        self.table().amended(&passed, masks::APPROVED, &skipped)
    }

    /// Whether the kernel asks under any of these rules.
    pub fn asks_in_kernel(&self, rules: &[String]) -> bool {
        self.lifted(rules).any(|(_, traits)| !traits.is_dormant && !traits.is_hook_only)
    }

    fn lifted(&self, ids: &[String]) -> impl Iterator<Item = (usize, &Traits)> {
        let asking = self.kernel_rules().filter(|(.., traits)| traits.asks);
        let lifted = asking.filter(|(_, id, _)| ids.iter().any(|lifted| lifted == id));
        lifted.map(|(number, _, traits)| (number, traits))
    }
}

impl Policy {
    /// The fixed paths that patterns start with. A session resolves their symbolic links.
    pub fn fixed_paths(&self, bindings: &Bindings) -> Result<BTreeSet<String>, Error> {
        Ok(self.named_paths(bindings)?.into_keys().collect())
    }

    /// The same, each with whether a protected file could lie there under a second name.
    pub fn named_paths(&self, bindings: &Bindings) -> Result<BTreeMap<String, bool>, Error> {
        let shared = cache::shared(self, &Shape::of(self, bindings)?)?;
        let slots = shared.slots.bind(self, bindings)?;
        let patterns = Patterns::bind(&shared.written, shared.slots.open(), &slots, bindings)?;
        Ok(patterns.named_paths(&shared.written, &slots, bindings))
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
