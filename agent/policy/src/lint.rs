//! Rules that are valid but will not do what their author expects.

use crate::command::Fit;
use crate::compiled::Compiled;
use crate::condition::first_unmet;
use crate::facts::SchemaFit;
use crate::glob::{self, Token};
use crate::misread;
use crate::origin::RuleOrigin;
use crate::policy::Policy;
use crate::rule::{Decision, Match, Rule};
use crate::scope::Layer;
use crate::source::Error;
use crate::table::{Context, Op, Subject};

impl Compiled {
    /// Warnings about the policy file's own rules, each with its place.
    pub fn warnings(&self) -> Vec<Error> {
        let policy = self.policy();
        let own = |rule: &Rule| policy.wrote(rule);
        let mut warnings = policy.doubts.clone();
        if !policy.enforce && policy.rules.iter().any(|rule| own(rule) && rule.decision.blocks()) {
            let message = "`enforce` is false, here or in the preset: denials are only recorded";
            warnings.push(Error::new(message).in_file(&policy.source.origin));
        }
        for (index, link, real) in &self.not_followed {
            let rule = &self.slots[*index].rule;
            if self.slots[*index].is_fact && rule.provenance == RuleOrigin::Grant {
                let cause = format!("the link {link}, which a session can change; name {real}");
                warnings.push(rule.error(format!("this rule's grant does not follow {cause}")));
            }
        }
        let rules = self.slots.iter().map(|slot| &slot.rule).enumerate();
        let is_written =
            |rule: &Rule| rule.priority != i64::MAX && rule.provenance != RuleOrigin::Grant;
        for (index, rule) in rules.filter(|(_, rule)| own(rule) && is_written(rule)) {
            let m = &rule.criteria;
            let misread = misread::values(rule).into_iter();
            warnings.extend(misread.map(|cause| rule.error(format!("rule `{}` {cause}", rule.id))));
            let looks_around = m.target_patterns.iter().flatten().any(|p| !p.fits_kernel());
            let cause = if rule.layer().is_none() {
                "can never fire: nothing matches all of its fields".to_owned()
            } else if let Some(setting) = missing_setting(rule, policy) {
                format!("can never fire: the policy sets no `{setting}`")
            } else if let Some(earlier) = self.shadow(index).filter(|_| rule.review.is_none()) {
                format!("can never fire: `{}` comes first and matches all that it does", earlier.id)
            } else if let Some((command, earlier)) = self.command_taken(index) {
                format!(
                    "never decides a plain `{command}`: `{}` comes first and matches it",
                    earlier.id
                )
            } else if looks_around
                && rule.at.is_none()
                && Op::ALL.iter().any(|op| m.covers(*op, true))
            {
                "is enforced at the hook only: the kernel has no lookaround or backreferences"
                    .into()
            } else if let Some((_, link, real)) =
                self.not_followed.iter().find(|link| link.0 == index)
            {
                format!("does not follow the link {link}, which a session can change; name {real}")
            } else if let Some(directory) = bare_directory(m) {
                format!("names only the directory `{directory}`; add `**` for what is in it")
            } else {
                continue;
            };
            warnings.push(rule.error(format!("rule `{}` {cause}", rule.id)));
        }
        warnings
    }

    /// An earlier rule that takes every effect and call that this one could match.
    fn shadow(&self, index: usize) -> Option<&Rule> {
        let rule = &self.slots[index].rule;
        let samples: Vec<_> = self.samples(&rule.criteria);
        let cases = Op::ALL.into_iter().flat_map(|op| Context::all().map(move |case| (op, case)));
        let cases: Vec<_> = cases.filter(|(op, case)| rule.binds(*op, *case)).collect();
        let takes_all = |(number, earlier): &(usize, &Rule)| {
            let e = &earlier.criteria;
            let targets = !e.names_targets()
                || (!samples.is_empty() && samples.iter().all(|found| found.holds(*number)));
            // Nearly every pair of rules ends here, and there can be millions.
            if !targets {
                return false;
            }
            let unconditional = e.programs.is_none()
                && e.except_programs.is_none()
                && e.except_hosts.is_none()
                && e.when.is_none()
                && e.workspaces.is_none()
                && !(e.except_own || e.owner_only || earlier.trial || earlier.review.is_some());
            // Only a denial leaves nothing for a restriction to tighten, or for a rule after one to say.
            let is_final =
                earlier.decision == Decision::Deny || !(rule.restrict || earlier.restrict);
            unconditional
                && is_final
                && (e.names_targets() || e.except_paths.is_none())
                && cases.iter().all(|(op, case)| earlier.binds(*op, *case))
                && (rule.layer() != Some(Layer::Hook) || covers_calls(earlier, &rule.criteria))
        };
        let earlier = self.slots[..index].iter().enumerate().filter(|(_, slot)| !slot.is_fact);
        earlier.map(|(number, slot)| (number, &slot.rule)).find(takes_all).map(|(_, rule)| rule)
    }

    /// One of this rule's `commands` that an earlier rule decides otherwise, with that rule.
    fn command_taken(&self, index: usize) -> Option<(String, &Rule)> {
        let (rule, home) = (&self.slots[index].rule, &self.bindings.home);
        rule.criteria.commands.iter().flatten().find_map(|pattern| {
            let example = pattern.example(home);
            let takes = |earlier: &&Rule| {
                let e = &earlier.criteria;
                let fit = e.commands.iter().flatten().filter_map(|p| p.fit(&example, home)).max();
                !earlier.restrict
                    && !earlier.trial
                    && e.workspaces.is_none()
                    && earlier.decision != rule.decision
                    && e.when.is_none()
                    && e.actions.is_none()
                    && fit.is_some_and(|fit| fit == Fit::Exact || earlier.decision > rule.decision)
            };
            let earlier = self.slots[..index].iter().map(|slot| &slot.rule).find(takes)?;
            Some((pattern.to_string(), earlier))
        })
    }

    /// What the table makes of typical paths for each of a rule's patterns.
    fn samples(&self, m: &Match) -> Vec<crate::table::Matches> {
        let paths = m.paths.iter().flatten().flat_map(|p| glob::path(p, &self.bindings)).flatten();
        let globs = m.target_patterns.iter().flatten().filter(|p| !p.is_regex() && m.meets_paths());
        let all = paths.chain(globs.map(|p| glob::web4_path(&p.written, &self.bindings)));
        let sample = |tokens: Vec<Token>| {
            let bytes = tokens.iter().flat_map(|token| match token {
                Token::Byte(byte) | Token::Letter(byte) => vec![*byte],
                Token::Lead => vec![1],
                Token::Trail => vec![],
                Token::Star => vec![1, 1],
                Token::Any => vec![1, b'/', 1],
            });
            self.table.scan(Subject::Path, &bytes.collect::<Vec<_>>())
        };
        all.map(sample).collect()
    }
}

/// A setting without which a condition of the rule never holds.
fn missing_setting(rule: &Rule, policy: &Policy) -> Option<&'static str> {
    let (when, settings) = (&rule.criteria.when, &policy.settings);
    let needs_schemas =
        when.schema.as_ref().is_some_and(|fits| !fits.contains(&SchemaFit::Missing));
    first_unmet([
        ("budget", !when.budget_empty || settings.has_budget()),
        ("circuitBreaker", !when.breaker_open || settings.circuit_breaker.is_some()),
        ("schemas", !needs_schemas || settings.schemas.is_some()),
    ])
}

fn covers_calls(earlier: &Rule, later: &Match) -> bool {
    fn includes<T: PartialEq>(wide: &Option<Vec<T>>, narrow: &Option<Vec<T>>) -> bool {
        let Some(wide) = wide else { return true };
        narrow.as_ref().is_some_and(|narrow| narrow.iter().all(|item| wide.contains(item)))
    }
    let e = &earlier.criteria;
    let of_tools = |tools: &Vec<String>| tools.iter().map(|t| crate::tool::identify(t).1).collect();
    let categories = later.categories.clone().or_else(|| later.tools.as_ref().map(of_tools));
    earlier.at_hook()
        && includes(&e.tools, &later.tools)
        && includes(&e.categories, &categories)
        && includes(&e.effects, &later.effects)
        && includes(&e.actions, &later.actions)
}

fn bare_directory(m: &Match) -> Option<&str> {
    let paths = m.paths.iter().flatten().map(String::as_str);
    paths.clone().find(|path| {
        path.ends_with('/')
            && !path.ends_with("**/")
            && !paths.clone().any(|p| p == format!("{path}**"))
    })
}
