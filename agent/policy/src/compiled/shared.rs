//! All that is compiled once for a policy, and that its sessions share.

use std::sync::Arc;

use super::patterns::Patterns;
use super::slots::{Shape, Slots};
use super::written::{Group, Written};
use super::{RuleInfo, Slot, hidden};
use crate::policy::Policy;
use crate::rule::Match;
use crate::source::Error;
use crate::table::{Automata, HiddenNames, Label, Onward, Part, PathRegex, Start, Subject};
use crate::text::{TextMatches, TextSet};

#[derive(Debug)]
pub(super) struct Shared {
    pub slots: Slots,
    pub infos: Arc<[RuleInfo]>,
    pub written: Written,
    /// For each of the groups in `written`.
    sequels: Vec<Sequel>,
    pub automata: Part,
    pub texts: Texts,
    pub path_regexes: Texts,
}

/// What a session gets for having a value for a group's variable.
#[derive(Debug)]
struct Sequel {
    /// The automaton for what follows the value and a `/`.
    start: Option<Start>,
    labels: Arc<[Label]>,
    hidden_names: HiddenNames,
}

impl Shared {
    pub fn compile(policy: &Policy, shape: &Shape) -> Result<Self, Error> {
        let failed = |cause: String| Error::new(cause).in_file(&policy.source.origin);
        let slots = Slots::new(policy, shape)?;
        let all = slots.all();
        let written = Written::collect(all, 0..all.len(), &shape.lists())?;
        let regexes = Vec::from_iter(written.regexes.iter().map(|(text, label)| (&**text, *label)));
        let regexes = PathRegex::group(&regexes).map_err(|label| {
            let rule = &all[label.rule].rule;
            rule.error("this regex is too large for the kernel; simplify it or add `at: hook`")
        })?;

        let pieces: Vec<_> = written.groups.iter().map(Group::shared_patterns).collect();
        let mut fixed = [Vec::new(), Vec::new(), written.hosts.clone()];
        let tokens = pieces.iter().chain(&fixed).flatten().map(|(tokens, _)| tokens);
        let mut automata = Automata::new(tokens, &regexes);
        let mut sequels = Vec::new();
        for (Group { kind, tails, .. }, mut patterns) in written.groups.iter().zip(pieces) {
            let mut hidden_names = [0; _];
            if kind.subject == Subject::Path {
                hidden::add_names(&mut hidden_names, all, tails);
            }
            if kind.anchor.is_none() {
                fixed[kind.subject as usize].append(&mut patterns);
            }
            let labels = Label::union(patterns.iter().map(|(_, labels)| &labels[..]));
            let start = automata.add(&patterns, &[]).map_err(failed)?;
            sequels.push(Sequel { start, labels, hidden_names });
        }
        let mut roots = [const { Vec::new() }; _];
        for (roots, patterns) in roots.iter_mut().zip(&fixed) {
            roots.extend(automata.add(patterns, &[]).map_err(failed)?);
        }
        for regex in &regexes {
            roots[Subject::Path as usize].push(automata.add_regex(regex).map_err(failed)?);
        }
        let (automata, numbers) = automata.write(&roots);
        sequels.iter_mut().flat_map(|s| &mut s.start).for_each(|s| *s = numbers.export(*s));

        let texts = |wanted| Texts::default().with(all, 0..all.len(), wanted).map_err(failed);
        let (texts, path_regexes) = (texts(Match::meets_text)?, texts(Match::is_regex)?);
        let infos = all.iter().map(|slot| slot.rule.info()).collect();
        Ok(Self { slots, infos, written, sequels, automata, texts, path_regexes })
    }

    /// The automata of one session, and the names that it hides.
    pub fn complete(
        &self,
        patterns: &Patterns,
        slots: &[Arc<Slot>],
    ) -> Result<(Part, HiddenNames), String> {
        let mut hidden_names = [0; _];
        hidden::add_names(&mut hidden_names, slots, &patterns.by_subject[Subject::Path as usize]);
        let mut onward = [const { Vec::new() }; bailiff_abi::SUBJECTS];
        for (group, value) in &patterns.values {
            let (kind, sequel) = (&self.written.groups[*group].kind, &self.sequels[*group]);
            hidden::join(&mut hidden_names, &sequel.hidden_names);
            onward[kind.subject as usize].extend(sequel.start.map(|start| Onward {
                tokens: kind.spell(&crate::glob::literal(&format!("{value}/"))),
                start,
                labels: Arc::clone(&sequel.labels),
            }));
        }
        let whole = patterns.by_subject.iter().flatten().map(|(tokens, _)| tokens);
        let mut automata =
            Automata::new(whole.chain(onward.iter().flatten().map(|o| &o.tokens)), &[]);
        let mut roots = [const { Vec::new() }; _];
        for ((roots, whole), onward) in roots.iter_mut().zip(&patterns.by_subject).zip(&onward) {
            roots.extend(automata.add(whole, onward)?);
        }
        Ok((automata.write(&roots).0, hidden_names))
    }
}

impl Group {
    /// A session's own automaton reads the variable's value and the `/` after it. Starting after a
    /// `/` keeps apart two values of which one begins the other, as runs are told apart by component.
    fn shared_patterns(&self) -> Vec<(crate::glob::Tokens, Vec<Label>)> {
        let skipped = usize::from(self.kind.anchor.is_some());
        let rest = |(tokens, labels): &(Vec<_>, Vec<_>)| {
            Some((self.kind.spell(tokens.get(skipped..)?), labels.clone()))
        };
        self.tails.iter().filter_map(rest).collect()
    }
}

/// `targetPatterns` over texts: the policy's, and perhaps those of a session's allowances.
#[derive(Debug, Clone, Default)]
pub(crate) struct Texts(Vec<Arc<TextSet>>);

impl Texts {
    /// Adds the patterns of the slots with these numbers.
    pub(super) fn with(
        mut self,
        slots: &[Arc<Slot>],
        numbers: impl Iterator<Item = usize>,
        wanted: fn(&Match) -> bool,
    ) -> Result<Self, String> {
        let rules = numbers.map(|number| (number, &slots[number].rule.criteria));
        let patterns = rules.filter(|(_, criteria)| wanted(criteria)).flat_map(|(number, m)| {
            m.target_patterns.iter().flatten().map(move |pattern| (number, pattern))
        });
        let mut patterns = patterns.peekable();
        if patterns.peek().is_some() {
            self.0.push(Arc::new(TextSet::new(patterns).map_err(|error| error.to_string())?));
        }
        Ok(self)
    }

    pub fn add_matches(&self, text: &str, found: &mut TextMatches) {
        self.0.iter().for_each(|set| set.add_matches(text, found));
    }
}
