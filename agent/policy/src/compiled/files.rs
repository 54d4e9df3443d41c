//! What a compiled policy says of one file, by its path alone.

use bailiff_abi as abi;

use super::Compiled;
use super::masks::{Described, Traits};
use crate::rule::Review;
use crate::table::{Context, FACT_SECRET, Matches, Op, Subject};

/// The reasons for which a session's start takes note of a file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interest<'a> {
    /// As [`Compiled::protector`].
    pub protector: Option<&'a str>,
    /// A rule names it, and spares it if the session made it or git had committed it.
    pub may_be_own: bool,
    /// The rule that has it reviewed after a change, and how.
    pub review: Option<(&'a str, Review)>,
}

impl Compiled {
    /// Whether the file at `path` is one that holds secrets.
    pub fn is_secret(&self, path: &[u8]) -> bool {
        self.table.scan(Subject::Path, path).holds(FACT_SECRET)
    }

    /// The rule that keeps a call from reading, or else from changing, the file at `path`.
    pub fn protector(&self, path: &[u8]) -> Option<&str> {
        self.interest(path).protector
    }

    /// Why the file at `path` is of note, if it is.
    pub fn interest(&self, path: &[u8]) -> Interest<'_> {
        interest(&self.slots, &self.table.scan(Subject::Path, path))
    }

    /// The same under a user's own rules alone, with their ids as that policy has them.
    pub fn own_interest(&self, path: &[u8]) -> Interest<'_> {
        let Some(own) = &self.linked else { return Interest::default() };
        interest(&own.rules, &own.matcher.scan_within(Subject::Path, path, abi::MAX_RUNS))
    }

    /// Whether any of the rules that a user's own policy has, or takes from its preset, blocks.
    pub fn own_blocks(&self) -> bool {
        self.linked.as_ref().is_some_and(|own| own.blocks)
    }
}

fn interest<'a>(rules: &'a [impl Described], found: &Matches) -> Interest<'a> {
    let named = || {
        let holding = found.holding().filter_map(|number| Some((number, rules.get(number)?)));
        let counting = holding.filter(|(n, rule)| *n == FACT_SECRET || !rule.traits().is_fact);
        counting.map(|(_, rule)| rule).filter(|rule| !rule.traits().is_dormant)
    };
    // Nearly every file is under a rule of last resort or a fact, and under no other.
    if named().all(|rule| rule.traits().is_last_resort) {
        return Interest::default();
    }
    Interest {
        protector: protector(rules, found),
        may_be_own: named().any(|rule| rule.traits().masks.has(abi::MASK_SPARES_OWN)),
        review: named().find_map(|rule| Some((rule.id(), rule.traits().review?))),
    }
}

fn protector<'a>(rules: &'a [impl Described], found: &Matches) -> Option<&'a str> {
    let case = Context { special: found.holds(FACT_SECRET), ..Context::default() };
    [Op::Read, Op::Write].into_iter().find_map(|op| {
        // Only a secret file can fall under a rule that does not name it.
        let all = (0..rules.len()).take_while(|_| case.special);
        let numbers = all.chain(found.holding().take_while(|_| !case.special));
        let mut tried = numbers.filter_map(|number| Some((number, rules.get(number)?)));
        let (_, rule) = tried.find(|(number, rule)| {
            let traits @ Traits { masks, .. } = rule.traits();
            let by_name = found.holds(*number) || (case.special && masks.has(abi::MASK_ANY_TARGET));
            let for_all = traits.blocks() || !masks.has(abi::MASK_NEEDS_PROGRAM);
            // These are about whole trees, whose every file cannot be given a second name.
            let is_broad = masks.has(abi::MASK_NEEDS_PRIVATE) || traits.is_last_resort;
            by_name && for_all && !is_broad && !masks.has(abi::MASK_TRIAL) && masks.binds(op, case)
        })?;
        rule.traits().blocks().then_some(rule.id())
    })
}
