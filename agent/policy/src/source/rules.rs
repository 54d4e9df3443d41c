//! One rule of a policy file.

use super::{Error, Fields, Node};
use crate::command::CommandPattern;
use crate::condition::Conditions;
use crate::grant::Grants;
use crate::origin::RuleOrigin;
use crate::rule::{Action, By, Decision, Effect, Match, Review, Rule};
use crate::scope::Layer;
use crate::text::TextPattern;
use crate::tool::Category;
use crate::{glob, host};

/// After the presets' denials and before their warning on network use.
const DEFAULT_PRIORITY: i64 = 5;

const RULE_KEYS: &[&str] = &[
    "id",
    "name",
    "description",
    "priority",
    "decision",
    "reason",
    "restrict",
    "hide",
    "mask",
    "hidePaths",
    "maskPaths",
    "trial",
    "review",
    "at",
    "match",
    "grants",
];

const MATCH_KEYS: &[&str] = &[
    "tools",
    "categories",
    "commands",
    "targetPatterns",
    "targetPatternsAreRegex",
    "paths",
    "exceptPaths",
    "ignoreCase",
    "programs",
    "exceptPrograms",
    "hosts",
    "exceptHosts",
    "sockets",
    "effects",
    "actions",
    "by",
    "preexisting",
    "exceptOwn",
    "ownerOnly",
    "workspaces",
];

pub(super) fn parse(node: &Node, origin: &str) -> Result<Rule, Error> {
    let fields = node.fields("a rule", RULE_KEYS)?;
    let required = |key: &str| {
        let given = fields.get(key).filter(|value| !value.is_null());
        given.ok_or_else(|| node.error(format!("this rule has no `{key}`")))
    };
    let text = |key: &str| {
        let is_blank =
            |value: &Node| value.is_null() || value.text().is_ok_and(|text| text.trim().is_empty());
        let given = fields.get(key).filter(|value| !is_blank(value));
        given.map(|value| value.text().map(|text| text.trim().to_owned())).transpose()
    };
    let id = required("id")?;
    if id.text()?.trim().is_empty() || id.text()?.contains(char::is_control) {
        return Err(id.error("a rule's id must be printable text"));
    }
    let flag = |key: &str| fields.get(key).map_or(Ok(false), Node::boolean);
    let mut rule = Rule {
        id: id.text()?.trim().to_owned(),
        priority: fields.get("priority").map_or(Ok(DEFAULT_PRIORITY), Node::integer)?,
        decision: required("decision")?.keyword(Decision::NAMES)?,
        reason: text("reason")?.or(text("description")?).or(text("name")?),
        restrict: flag("restrict")?,
        hide: flag("hide")?,
        mask: flag("mask")?,
        hide_paths: strings(&fields, "hidePaths", glob::check)?,
        mask_paths: strings(&fields, "maskPaths", glob::check)?,
        trial: flag("trial")?,
        review: fields.get("review").map(|kind| kind.keyword(Review::NAMES)).transpose()?,
        at: fields.get("at").map(|at| at.keyword(Layer::NAMES)).transpose()?,
        criteria: criteria(required("match")?)?,
        grants: None,
        provenance: RuleOrigin::Policy,
        origin: origin.to_owned(),
        line: node.line(),
    };
    if rule.restrict && (rule.decision == Decision::Allow || fields.get("grants").is_some()) {
        return Err(node.error(format!("restriction `{}` can neither allow nor grant", rule.id)));
    }
    if let Some(cause) = mismatch(&rule, fields.get("grants").is_some()) {
        return Err(node.error(format!("rule `{}` {cause}", rule.id)));
    }
    if rule.at.is_some() && rule.layer() != rule.at {
        return Err(node.error(format!("rule `{}` cannot be enforced where `at` says", rule.id)));
    }
    rule.grants = fields.get("grants").map(|grants| Grants::parse(grants, &rule)).transpose()?;
    Ok(rule)
}

/// Keys that do not go together.
fn mismatch(rule: &Rule, has_grants: bool) -> Option<&'static str> {
    let has_lists = rule.mask_paths.is_some() || rule.hide_paths.is_some();
    let (has_paths, denies) = (rule.criteria.paths.is_some(), rule.decision == Decision::Deny);
    let reads = rule.criteria.covers(crate::table::Op::Read, true);
    if (rule.mask || has_lists) && !(denies && reads) {
        Some("must deny reading in order to mask or hide a file")
    } else if has_lists && !has_paths {
        Some(
            "needs `paths` beside `maskPaths` or `hidePaths`; `mask: true` masks all that it matches",
        )
    } else if rule.review.is_some() && !(denies && has_paths && !rule.trial) {
        Some("can review only with `decision: deny` and `paths`, and not on trial")
    } else {
        (rule.trial && has_grants).then_some("is on trial, so it cannot grant")
    }
}

fn strings(
    fields: &Fields<'_>,
    key: &str,
    check: fn(&str) -> Result<(), String>,
) -> Result<Option<Vec<String>>, Error> {
    fields.list(key, |item| item.pattern(key, |text| check(text).map(|()| text.to_owned())))
}

fn check_workspace(pattern: &str) -> Result<(), String> {
    let is_whole =
        |start: &String| start.starts_with(['/', '~', '*']) || start.starts_with("$HOME");
    match glob::expand_braces(pattern)?.iter().all(is_whole) {
        true => glob::check(pattern),
        false => Err("a workspace starts with `/`, `~` or `**`".to_owned()),
    }
}

fn criteria(node: &Node) -> Result<Match, Error> {
    let fields = node.fields("`match`", &[MATCH_KEYS, Conditions::KEYS].concat())?;
    let subjects = ["commands", "targetPatterns", "paths", "hosts", "sockets"];
    let mut given = subjects.iter().filter_map(|key| Some((key, fields.get(key)?)));
    if let (Some((first, _)), Some((second, value))) = (given.next(), given.next()) {
        let message = format!("nothing matches both `{first}` and `{second}`; write two rules");
        return Err(value.error(message));
    }
    let flag = |key: &str| fields.get(key).map_or(Ok(false), Node::boolean);
    let strings = |key: &str, check| strings(&fields, key, check);
    let are_regex = flag("targetPatternsAreRegex")?;
    Ok(Match {
        tools: strings("tools", |_| Ok(()))?,
        categories: fields.list("categories", |item| item.keyword(Category::NAMES))?,
        commands: fields.list("commands", |item| item.pattern("commands", CommandPattern::new))?,
        target_patterns: fields.list("targetPatterns", |item| {
            TextPattern::new(item.text()?, are_regex).map_err(|cause| item.error(cause))
        })?,
        paths: strings("paths", glob::check)?,
        except_paths: strings("exceptPaths", glob::check)?,
        ignore_case: flag("ignoreCase")?,
        programs: strings("programs", glob::check)?,
        except_programs: strings("exceptPrograms", glob::check)?,
        hosts: strings("hosts", host::check)?,
        except_hosts: strings("exceptHosts", host::check)?,
        sockets: strings("sockets", glob::check)?,
        effects: fields.list("effects", |item| item.keyword(Effect::NAMES))?,
        actions: fields
            .list("actions", |item| item.keyword(Action::NAMES))?
            .map(Action::with_narrower),
        by: fields.get("by").map(|by| by.keyword(By::NAMES)).transpose()?,
        preexisting: flag("preexisting")?,
        except_own: flag("exceptOwn")?,
        owner_only: flag("ownerOnly")?,
        workspaces: strings("workspaces", check_workspace)?,
        when: Conditions::read(&fields)?,
    })
}
