//! Every pattern of a policy, with the session's variables and symbolic links filled in.

use std::collections::{BTreeMap, BTreeSet};

use super::Slot;
use crate::bindings::Bindings;
use crate::glob::{self, Token, Tokens};
use crate::host;
use crate::places;
use crate::scope::Layer;
use crate::source::Error;
use crate::table::{Context, Label, Op, Subject};

#[derive(Default)]
pub(super) struct Patterns<'a> {
    /// Each pattern with all the rules that have it.
    pub by_subject: [Vec<(Tokens, Vec<Label>)>; 3],
    pub regexes: Vec<(&'a str, Label)>,
    /// As [`crate::Policy::named_paths`] gives them.
    pub fixed_paths: Vec<(String, bool)>,
    /// Rule, link and target, for each link in a rule that allows.
    pub not_followed: BTreeSet<(usize, String, String)>,
    /// The same, for each link that a rule follows.
    followed: Vec<(usize, String, String)>,
    /// Several rules share the long lists, which are expanded once. With whether case is ignored.
    lists: BTreeMap<(String, bool), Vec<Label>>,
    /// The patterns that start with a link, which each rule follows or not.
    linked: Vec<(Subject, Tokens, Label)>,
}

impl<'a> Patterns<'a> {
    pub fn collect(slots: &'a [Slot], bindings: &Bindings) -> Result<Self, Error> {
        let mut patterns = Self::default();
        for (index, slot) in slots.iter().enumerate() {
            patterns.add_rule(index, slots, bindings).map_err(|cause| slot.rule.error(cause))?;
        }
        for ((list, _), labels) in std::mem::take(&mut patterns.lists) {
            let all = glob::path(&list, bindings).map_err(Error::new)?.into_iter();
            all.for_each(|tokens| {
                patterns.add_name(Subject::Path, tokens, &labels, slots, bindings)
            });
        }
        patterns.linked.sort_by_key(|(.., label)| label.except);
        for (to, tokens, label) in std::mem::take(&mut patterns.linked) {
            patterns.follow(to, &tokens, label, &slots[label.rule], bindings);
        }
        Ok(patterns)
    }

    fn add_rule(
        &mut self,
        index: usize,
        slots: &'a [Slot],
        bindings: &Bindings,
    ) -> Result<(), String> {
        let slot = &slots[index];
        let (rule, m) = (&slot.rule, &slot.rule.criteria);
        let label = |except| Label { rule: index, except };
        for (list, except) in [(&m.paths, false), (&m.sockets, false), (&m.except_paths, true)] {
            for pattern in list.iter().flatten() {
                if places::is_list(pattern) {
                    self.lists
                        .entry((pattern.clone(), m.ignore_case))
                        .or_default()
                        .push(label(except));
                    continue;
                }
                for tokens in glob::path(pattern, bindings)? {
                    self.add_name(Subject::Path, tokens, &[label(except)], slots, bindings);
                }
            }
        }
        for tokens in m.workspaces.iter().flatten().flat_map(|p| glob::path(p, bindings)).flatten()
        {
            self.fixed_paths.push((fixed_path(&tokens), false));
        }
        for (list, except) in [(&m.programs, false), (&m.except_programs, true)] {
            for pattern in list.iter().flatten() {
                let names = glob::expand_braces(pattern)?;
                let real = names.iter().filter_map(|name| bindings.real_programs.get(name));
                let real = real.flatten().map(|path| glob::literal(path));
                for tokens in glob::program(pattern, bindings)?.into_iter().chain(real) {
                    self.add_name(Subject::Program, tokens, &[label(except)], slots, bindings);
                }
            }
        }
        // Dormant or not, so that a regex that is too large is refused at load.
        let in_kernel = !slot.is_fact && rule.layer().is_some_and(|layer| layer != Layer::Hook);
        for pattern in m.target_patterns.iter().flatten() {
            if pattern.is_regex() {
                self.regexes.extend(in_kernel.then_some((&*pattern.regex, label(false))));
            } else if m.meets_paths() {
                let tokens = glob::web4_path(&pattern.written, bindings);
                self.add_name(Subject::Path, tokens, &[label(false)], slots, bindings);
            }
        }
        for (list, except) in [(&m.hosts, false), (&m.except_hosts, true)] {
            for pattern in list.iter().flatten() {
                for host in host::parse(pattern, bindings)? {
                    let all = host.tokens(rule.decision.blocks() != except).into_iter();
                    self.by_subject[Subject::Host as usize]
                        .extend(all.map(|t| (t, vec![label(except)])));
                }
            }
        }
        for (_, target) in bindings.link_targets.iter().filter(|(id, _)| *id == rule.id) {
            self.by_subject[Subject::Path as usize]
                .push((glob::literal(target), vec![label(false)]));
        }
        Ok(())
    }

    /// The rules of `labels` all ignore case, or none does.
    fn add_name(
        &mut self,
        to: Subject,
        tokens: Tokens,
        labels: &[Label],
        slots: &[Slot],
        b: &Bindings,
    ) {
        let Some(first) = labels.first().map(|label| &slots[label.rule]) else { return };
        // An allowance is for one name, wherever that may come to lead.
        let fixed = if first.rule.is_allowance() { String::new() } else { fixed_path(&tokens) };
        if b.real_paths.contains_key(&fixed) {
            self.linked.extend(labels.iter().map(|label| (to, tokens.clone(), *label)));
        }
        self.push(to, tokens, labels, first);
        let protects = |label: &Label| {
            let rule = &slots[label.rule].rule;
            !label.except && !rule.is_last_resort() && !rule.criteria.owner_only
        };
        if fixed.len() > 1 {
            self.fixed_paths.push((fixed, labels.iter().any(protects)));
        }
    }

    fn push(&mut self, to: Subject, mut tokens: Tokens, labels: &[Label], slot: &Slot) {
        if slot.rule.criteria.ignore_case {
            tokens.iter_mut().for_each(fold_case);
        }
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

/// The whole path components that a pattern starts with.
fn fixed_path(tokens: &[Token]) -> String {
    let mut prefix = glob::literal_prefix(tokens);
    if prefix.len() < tokens.len() || prefix.ends_with(b"/") {
        prefix.truncate(prefix.iter().rposition(|&byte| byte == b'/').unwrap_or(0));
    }
    String::from_utf8(prefix).ok().filter(|path| path.starts_with('/')).unwrap_or_default()
}

fn fold_case(token: &mut Token) {
    if let Token::Byte(byte) = *token
        && byte.is_ascii_alphabetic()
    {
        *token = Token::Letter(byte.to_ascii_lowercase());
    }
}
