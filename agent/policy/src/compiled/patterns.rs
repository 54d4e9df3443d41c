//! What one session adds to a policy's patterns: its variables' values and its symbolic links.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::Slot;
use super::written::{Group, Written};
use crate::bindings::Bindings;
use crate::glob::{self, Token, Tokens, fixed_path};
use crate::host;
use crate::source::Error;
use crate::table::{Context, Label, Op, Subject};

#[derive(Default)]
pub(super) struct Patterns {
    /// The patterns that only this session has, each with all the rules that have it.
    pub by_subject: [Vec<(Tokens, Vec<Label>)>; bailiff_abi::SUBJECTS],
    /// The number of a shared group, and a path that its tails follow.
    pub values: Vec<(usize, String)>,
    /// Rule, link and target, for each link in a rule that allows.
    pub not_followed: BTreeSet<(usize, String, String)>,
    /// The same, for each link that a rule follows.
    followed: Vec<(usize, String, String)>,
    /// Those of `by_subject`, as [`crate::Policy::named_paths`] gives them.
    fixed_paths: Vec<(String, bool)>,
    /// The patterns that start with a link, which each rule follows or not.
    linked: Vec<(Subject, Tokens, Label)>,
}

#[derive(Clone, Copy)]
struct Session<'a> {
    slots: &'a [Arc<Slot>],
    bindings: &'a Bindings,
}

impl Patterns {
    /// `open` are the slots that the session has filled itself, of which `shared` knows nothing.
    pub fn bind(
        shared: &Written,
        open: Range<usize>,
        slots: &[Arc<Slot>],
        bindings: &Bindings,
    ) -> Result<Self, Error> {
        let (mut patterns, session) = (Self::default(), Session { slots, bindings });
        let own = Written::collect(slots, open, bindings)?;
        for (number, group) in shared.groups.iter().enumerate() {
            for value in patterns.plain_values(group, session)? {
                patterns.share(group, &value, session);
                patterns.values.push((number, value));
            }
        }
        for group in &own.groups {
            for value in patterns.plain_values(group, session)? {
                for (tail, labels) in &group.tails {
                    patterns.add_name(group.kind.subject, joined(&value, tail), labels, session);
                }
            }
        }
        patterns.add_programs_and_hosts(shared, session)?;
        patterns.add_programs_and_hosts(&own, session)?;
        patterns.by_subject[Subject::Host as usize].extend(own.hosts);
        for (id, target) in &bindings.link_targets {
            let rules = slots.iter().enumerate().filter(|(_, slot)| slot.rule.id == *id);
            let labels = Vec::from_iter(rules.map(|(rule, _)| Label { rule, except: false }));
            let pattern = Some((glob::literal(target), labels)).filter(|(_, l)| !l.is_empty());
            patterns.by_subject[Subject::Path as usize].extend(pattern);
        }
        patterns.linked.sort_by_key(|(.., label)| label.except);
        for (to, tokens, label) in std::mem::take(&mut patterns.linked) {
            patterns.follow(to, &tokens, label, &slots[label.rule], bindings);
        }
        Ok(patterns)
    }

    /// As [`crate::Policy::named_paths`].
    pub fn named_paths(
        self,
        shared: &Written,
        slots: &[Arc<Slot>],
        bindings: &Bindings,
    ) -> BTreeMap<String, bool> {
        let mut named = BTreeMap::new();
        let mut add = |path, is_protected| *named.entry(path).or_default() |= is_protected;
        for (number, value) in &self.values {
            let Group { by_fixed, tails, .. } = &shared.groups[*number];
            for (fixed, indices) in by_fixed {
                let path = format!("{value}{fixed}");
                if path.len() > 1 && path.starts_with('/') {
                    add(path, indices.iter().any(|index| protects(&tails[*index].1, slots)));
                }
            }
        }
        let workspaces = shared.workspaces.iter().flat_map(|p| glob::path(p, bindings)).flatten();
        workspaces.for_each(|tokens| add(fixed_path(&tokens), false));
        self.fixed_paths.into_iter().for_each(|(path, is_protected)| add(path, is_protected));
        named
    }

    /// The values of the group's variable that are plain paths. For any other, the session gets
    /// every pattern of the group whole.
    fn plain_values(&mut self, group: &Group, session: Session<'_>) -> Result<Vec<String>, Error> {
        let Some(anchor) = &group.kind.anchor else { return Ok(vec![String::new()]) };
        let failed =
            |labels: &[Label], cause: String| session.slots[labels[0].rule].rule.error(cause);
        let mut plain = Vec::new();
        for value in anchor.values(session.bindings).map_err(Error::new)? {
            let spelt = anchor.expand(&value, "", session.bindings).ok();
            if let Some(paths) =
                spelt.and_then(|all| all.iter().map(|t| plain_path(t)).collect::<Option<Vec<_>>>())
            {
                plain.extend(paths);
                continue;
            }
            for (rest, labels) in &group.rests {
                let all = anchor.expand(&value, rest, session.bindings);
                for tokens in all.map_err(|cause| failed(labels, cause))? {
                    self.add_name(group.kind.subject, tokens, labels, session);
                }
            }
        }
        Ok(plain)
    }

    /// Adds what the shared automata cannot match after `value`: the value by itself, and links.
    fn share(&mut self, group: &Group, value: &str, session: Session<'_>) {
        let to = group.kind.subject;
        let is_bare = |tail: &Tokens| group.kind.anchor.is_some() && tail.is_empty();
        // The tails are sorted.
        if let Some((_, labels)) = group.tails.first().filter(|(tail, _)| is_bare(tail)) {
            self.add_name(to, glob::literal(value), labels, session);
        }
        let links = session.bindings.real_paths.keys().filter_map(|link| link.strip_prefix(value));
        let tails = links.filter_map(|fixed| group.by_fixed.get(fixed)).flatten();
        for (tail, labels) in tails.map(|index| &group.tails[*index]).filter(|(t, _)| !is_bare(t)) {
            self.linked.extend(labels.iter().map(|label| (to, joined(value, tail), *label)));
        }
    }

    fn add_programs_and_hosts(
        &mut self,
        written: &Written,
        session: Session<'_>,
    ) -> Result<(), Error> {
        for (name, label) in &written.programs {
            for path in session.bindings.real_programs.get(name).into_iter().flatten() {
                self.add_name(Subject::Program, glob::literal(path), &[*label], session);
            }
        }
        for (variable, blocks, label) in &written.host_variables {
            let hosts = host::parse(variable, session.bindings);
            let hosts = hosts.map_err(|cause| session.slots[label.rule].rule.error(cause))?;
            let all = hosts.iter().flat_map(|host| host.tokens(*blocks));
            self.by_subject[Subject::Host as usize].extend(all.map(|t| (t, vec![*label])));
        }
        Ok(())
    }

    /// The rules of `labels` all ignore case, or none does.
    fn add_name(&mut self, to: Subject, tokens: Tokens, labels: &[Label], session: Session<'_>) {
        let Session { slots, bindings } = session;
        // An allowance is for one name, wherever that may come to lead.
        let following = labels.iter().filter(|label| !slots[label.rule].rule.is_allowance());
        let (following, fixed) = (Vec::from_iter(following.copied()), fixed_path(&tokens));
        if bindings.real_paths.contains_key(&fixed) {
            self.linked.extend(following.iter().map(|label| (to, tokens.clone(), *label)));
        }
        if fixed.len() > 1 && !following.is_empty() {
            self.fixed_paths.push((fixed, protects(&following, slots)));
        }
        if let Some(first) = labels.first() {
            self.push(to, tokens, labels, &slots[first.rule]);
        }
    }

    fn push(&mut self, to: Subject, tokens: Tokens, labels: &[Label], slot: &Slot) {
        let tokens = glob::in_case(tokens, slot.rule.criteria.ignore_case);
        self.by_subject[to as usize].push((tokens, labels.to_vec()));
    }

    /// The kernel sees real paths, so a pattern that starts with a link is added under both names.
    fn follow(&mut self, to: Subject, tokens: &[Token], label: Label, slot: &Slot, b: &Bindings) {
        let fixed = fixed_path(tokens);
        let Some(real) = b.real_paths.get(&fixed) else { return };
        let link = (!label.except).then(|| (label.rule, fixed.clone(), real.clone()));
        let goes_along = label.except && self.is_followed(label.rule, &fixed, real);
        if could_be_planted(&fixed, real, label, slot, b) && !goes_along {
            return self.not_followed.extend(link);
        }
        self.followed.extend(link);
        self.push(to, [&glob::literal(real)[..], &tokens[fixed.len()..]].concat(), &[label], slot);
    }

    /// Whether the rule itself follows the link by which `path` leads to `real`, as where `~/.ssh`
    /// is one. Its exceptions must then go along.
    fn is_followed(&self, rule: usize, path: &str, real: &str) -> bool {
        self.followed.iter().any(|(follower, link, target)| {
            let below =
                path.strip_prefix(link).filter(|rest| rest.is_empty() || rest.starts_with('/'));
            *follower == rule && below.is_some() && below == real.strip_prefix(target)
        })
    }
}

fn joined(value: &str, tail: &[Token]) -> Tokens {
    [&glob::literal(value), tail].concat()
}

/// The text of a pattern that has no wildcard, and that a `/` can follow.
fn plain_path(tokens: &[Token]) -> Option<String> {
    let bytes = glob::literal_prefix(tokens);
    let is_plain = bytes.len() == tokens.len() && !bytes.ends_with(b"/");
    String::from_utf8(bytes).ok().filter(|_| is_plain)
}

fn protects(labels: &[Label], slots: &[Arc<Slot>]) -> bool {
    labels.iter().any(|label| {
        let rule = &slots[label.rule].rule;
        !label.except && !rule.is_last_resort() && !rule.criteria.owner_only
    })
}

/// Whether following a link at `path` would open its target, though an earlier session could have
/// made the link.
fn could_be_planted(
    path: &str,
    target: &str,
    label: Label,
    slot: &Slot,
    bindings: &Bindings,
) -> bool {
    let inside =
        |directory: &str| path.strip_prefix(directory).is_some_and(|rest| rest.starts_with('/'));
    let is_writable = inside(&bindings.workspace) || inside("/tmp") && !inside(&bindings.home);
    // A cache may be moved to another disk, but not among the user's documents.
    let is_document = target
        .strip_prefix(&bindings.home)
        .is_some_and(|rest| rest.starts_with('/') && !rest.starts_with("/."));
    match (slot.rule.decision.blocks(), label.except) {
        (true, true) if slot.rule.criteria.preexisting && is_document => true,
        (true, true) => is_writable || slot.rule.binds(Op::Read, Context::default()),
        // The baseline comes after every denial, so it cannot lift one.
        (false, false) => {
            let origin = slot.rule.provenance;
            let lifts_denials = !origin.is_bailiffs() || origin == crate::RuleOrigin::Grant;
            lifts_denials && (is_writable || inside(&bindings.home))
        }
        _ => false,
    }
}

/// A pattern as it is written, and as it is once the link that it starts with is followed.
pub(super) fn with_real(tokens: Tokens, bindings: &Bindings) -> Vec<Tokens> {
    let fixed = fixed_path(&tokens);
    let real = bindings.real_paths.get(&fixed);
    let real = real.map(|real| [&glob::literal(real)[..], &tokens[fixed.len()..]].concat());
    real.into_iter().chain([tokens]).collect()
}
