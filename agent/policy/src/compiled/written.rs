//! Every pattern of some rules, with the variable that it starts with left open.

use std::collections::BTreeMap;

use super::Slot;
use crate::bindings::Bindings;
use crate::glob::{self, Anchor, Token, Tokens};
use crate::host;
use crate::scope::Layer;
use crate::source::Error;
use crate::table::{Label, Subject};

#[derive(Debug, Default)]
pub(super) struct Written {
    pub groups: Vec<Group>,
    pub hosts: Vec<(Tokens, Vec<Label>)>,
    /// Variables in `hosts`, each with whether a match blocks.
    pub host_variables: Vec<(String, bool, Label)>,
    /// The names in `programs`, which may stand for files with other names.
    pub programs: Vec<(String, Label)>,
    pub workspaces: Vec<String>,
    pub regexes: Vec<(String, Label)>,
}

/// What the patterns of one group have in common.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Kind {
    pub subject: Subject,
    /// `None` for patterns that are the same in every session.
    pub anchor: Option<Anchor>,
    pub ignore_case: bool,
}

#[derive(Debug)]
pub(super) struct Group {
    pub kind: Kind,
    /// What follows the variable: nothing, or a `/` and more.
    pub tails: Vec<(Tokens, Vec<Label>)>,
    /// The same as text, to follow a value that has wildcards itself.
    pub rests: Vec<(String, Vec<Label>)>,
    /// The tails by the whole path components that they start with.
    pub by_fixed: BTreeMap<String, Vec<usize>>,
}

type Labelled<T> = BTreeMap<T, Vec<Label>>;

#[derive(Default)]
struct Collector<'a> {
    written: Written,
    /// Several rules share the long lists, which are expanded once.
    globs: Labelled<(Subject, bool, &'a str)>,
    groups: BTreeMap<Kind, (Labelled<Tokens>, Labelled<String>)>,
}

impl Written {
    /// Of the slots with these numbers. Only the lists of places are taken from `bindings`.
    pub fn collect(
        slots: &[std::sync::Arc<Slot>],
        numbers: impl Iterator<Item = usize>,
        bindings: &Bindings,
    ) -> Result<Self, Error> {
        let mut all = Collector::default();
        for number in numbers {
            let slot = &slots[number];
            all.add_rule(number, slot).map_err(|cause| slot.rule.error(cause))?;
        }
        for (glob, labels) in std::mem::take(&mut all.globs) {
            let added = all.add_glob(glob, &labels, bindings);
            added.map_err(|cause| slots[labels[0].rule].rule.error(cause))?;
        }
        let group = |(kind, (tails, rests)): (Kind, (Labelled<Tokens>, Labelled<String>))| {
            let (tails, mut by_fixed) = (Vec::from_iter(tails), BTreeMap::<_, Vec<_>>::new());
            for (index, (tokens, _)) in tails.iter().enumerate() {
                by_fixed.entry(glob::fixed_path(tokens)).or_default().push(index);
            }
            Group { kind, tails, rests: Vec::from_iter(rests), by_fixed }
        };
        Ok(Self { groups: all.groups.into_iter().map(group).collect(), ..all.written })
    }
}

impl<'a> Collector<'a> {
    fn add_rule(&mut self, number: usize, slot: &'a Slot) -> Result<(), String> {
        let (rule, m) = (&slot.rule, &slot.rule.criteria);
        let label = |except| Label { rule: number, except };
        for (list, subject, except) in [
            (&m.paths, Subject::Path, false),
            (&m.sockets, Subject::Path, false),
            (&m.except_paths, Subject::Path, true),
            (&m.programs, Subject::Program, false),
            (&m.except_programs, Subject::Program, true),
        ] {
            for pattern in list.iter().flatten() {
                self.globs
                    .entry((subject, m.ignore_case, pattern))
                    .or_default()
                    .push(label(except));
            }
        }
        self.written.workspaces.extend(m.workspaces.iter().flatten().cloned());
        for pattern in m.target_patterns.iter().flatten() {
            if pattern.is_regex() {
                // Dormant or not, so that a regex that is too large is refused at load.
                let in_kernel = !slot.is_fact && rule.layer().is_some_and(|at| at != Layer::Hook);
                let regex = in_kernel.then(|| (pattern.regex.clone(), label(false)));
                self.written.regexes.extend(regex);
            } else if m.meets_paths() {
                let (anchor, tail) = glob::split_web4(&pattern.written);
                let kind = Kind { subject: Subject::Path, anchor, ignore_case: m.ignore_case };
                self.groups.entry(kind).or_default().0.entry(tail).or_default().push(label(false));
            }
        }
        for (list, except) in [(&m.hosts, false), (&m.except_hosts, true)] {
            let blocks = rule.decision.blocks() != except;
            for pattern in list.iter().flatten() {
                if pattern.starts_with('$') {
                    self.written.host_variables.push((pattern.clone(), blocks, label(except)));
                }
                for host in host::parse(pattern, &Bindings::default())? {
                    let all = host.tokens(blocks).into_iter();
                    self.written.hosts.extend(all.map(|tokens| (tokens, vec![label(except)])));
                }
            }
        }
        Ok(())
    }

    fn add_glob(
        &mut self,
        (subject, ignore_case, pattern): (Subject, bool, &str),
        labels: &[Label],
        bindings: &Bindings,
    ) -> Result<(), String> {
        for mut pattern in glob::expand_braces(pattern)? {
            if subject == Subject::Program {
                self.written.programs.extend(labels.iter().map(|label| (pattern.clone(), *label)));
                pattern = glob::program_path(pattern);
            }
            for (anchor, rest) in glob::split(&pattern, bindings)? {
                let is_anchored = anchor.is_some();
                let (tails, rests) =
                    self.groups.entry(Kind { subject, anchor, ignore_case }).or_default();
                for tail in glob::tokens(&rest)? {
                    tails.entry(tail).or_default().extend(labels);
                }
                if is_anchored {
                    rests.entry(rest).or_default().extend(labels);
                }
            }
        }
        Ok(())
    }
}

impl Kind {
    /// The tokens as the automata have them.
    pub fn spell(&self, tokens: &[Token]) -> Tokens {
        glob::in_case(tokens.to_vec(), self.ignore_case)
    }
}
