//! The answer to `policy test`: a verdict, with the facts, the rules and the layers behind it.
//!
//! It looks at files, so the asker's own process works it out, from what the daemon says of the session.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use bailiff_policy::Adjustment;
use bailiff_policy::table::Op;
use bailiff_policy::{
    Access, Act, Aim, Category, Compiled, Decision, Examined, Finding, Occasion, Opening,
    RuleOrigin, SchemaFit, Standing, State, Step, ToolCall, Verdict,
};
use jiff::{Timestamp, ZonedDateTime};
use serde_json::{Value, json};

use bailiff_allowances::Offer;
use bailiff_paths::real;
use bailiff_review::own_at_start;
use bailiff_surroundings::find_program;
use bailiff_terminal::clip;

/// A shell runs these itself, though there are programs of the same names.
const BUILT_IN: [&str; 8] = ["echo", "printf", "test", "[", "true", "false", "pwd", "kill"];

/// A tool call that nobody is making.
pub struct Question {
    pub tool: String,
    pub params: Value,
    pub cwd: String,
    pub search_path: String,
    pub at: Timestamp,
    /// What to suppose of the agent.
    pub supposed: Adjustment,
}

pub struct Explanation {
    /// For people: names and values.
    pub rows: Vec<(String, String)>,
    pub json: Value,
    pub warnings: Vec<String>,
}

/// Whose session would make the call.
pub struct Maker<'a> {
    pub uid: u32,
    pub agent: &'a str,
    pub host_has_operators: bool,
}

/// What one policy makes of the call for one of the agent's names.
struct Outcome {
    verdict: Verdict,
    steps: Vec<Step>,
    standing: Standing,
    /// The hook lets the call pass, and the kernel refuses one of its effects.
    is_kernels: bool,
}

pub fn explain(
    compiled: &Compiled,
    maker: &Maker<'_>,
    question: &Question,
    mut state: State,
) -> Result<Explanation> {
    let policy = compiled.policy();
    let names = policy.held_as(&[maker.agent]);
    for name in &names {
        let terms = policy.terms(maker.agent);
        state
            .adjust(name, terms, &question.supposed, question.at)
            .map_err(|cause| anyhow!(cause))?;
    }
    let now = ZonedDateTime::new(question.at, jiff::tz::TimeZone::system());
    let in_force = policy.in_force(Occasion { agent: maker.agent, session: "", now: &now }, &state);
    let compiled = &switched(compiled, in_force)?;
    let gravest = |compiled: &Compiled, names: &[String]| {
        let each = names.iter().rev().map(|name| judge(compiled, name, question, &state));
        let gravest =
            each.max_by_key(|Outcome { verdict, .. }| (verdict.blocks(), verdict.decision));
        gravest.context("the call has no agent")
    };
    let outcome = gravest(compiled, &names)?;
    let mut layers = Vec::new();
    if let Some(own) = compiled.own_layer() {
        let own_name = &names[names.len().saturating_sub(1)..];
        for (name, layer, names) in
            [("host", &compiled.host_layer(), &names[..]), ("own", own, own_name)]
        {
            layers.push((
                name,
                layer.policy().source.origin.clone(),
                gravest(layer, names)?.verdict,
            ));
        }
    }
    let Outcome { verdict, steps, standing, is_kernels } = &outcome;
    let offer = Offer::of_verdict(maker.uid, compiled, verdict);
    let applied = steps.iter().map(|step| RuleOrigin::read(&step.rule));
    let applied =
        applied.filter_map(|(origin, id)| (origin == RuleOrigin::Allowance).then_some(id));
    let mut allowances: Vec<_> = applied.collect();
    allowances.dedup();

    let mut json = json!(verdict);
    json["blocked"] = verdict.blocks().into();
    (json["at"], json["standing"], json["considered"]) =
        (json!(question.at), json!(standing), json!(steps));
    json["decided_at"] = if *is_kernels { "kernel" } else { "hook" }.into();
    (json["allow_id"], json["allowances"]) =
        (json!(offer.as_ref().map(Offer::id)), json!(allowances));
    json["layers"] = Value::from_iter(layers.iter().map(|(name, origin, own)| {
        json!({ "layer": name, "policy": origin, "decision": own.decision, "rule": own.rule, "blocked": own.blocks() })
    }));

    let mut rows = rows(&outcome, maker.agent);
    rows.extend(layers.iter().map(|(name, origin, own)| {
        (*name, format!("{} by {} in {origin}", decision_of(own), own.rule))
    }));
    if let [(.., host), (.., own)] = &layers[..]
        && host.blocks()
        && !own.blocks()
    {
        rows.push(("note", "Your own policy can only tighten the host's.".to_owned()));
    }
    rows.extend(allowances.iter().map(|id| ("allowance", (*id).to_owned())));
    rows.extend(offer.map(|offer| {
        let advice = offer.advice(maker.host_has_operators);
        ("next", format!("{advice} That works once a session here has been denied it."))
    }));
    let rows = rows.into_iter().filter(|(_, value)| !value.is_empty());
    let rows = rows.map(|(name, value)| (name.to_owned(), value)).collect();
    Ok(Explanation { rows, json, warnings: Vec::new() })
}

/// The same layers, with the kernel's rules switched for the time and the standing that are supposed.
fn switched(compiled: &Compiled, in_force: BTreeSet<String>) -> Result<Compiled> {
    if compiled.bindings().in_force == in_force {
        return Ok(compiled.clone());
    }
    let again = |layer: &Compiled, in_force| {
        let mut bindings = layer.bindings().clone();
        bindings.in_force = in_force;
        Compiled::new(Arc::clone(layer.policy()), bindings)
    };
    let host = again(compiled, in_force)?;
    let Some(own) = compiled.own_layer() else { return Ok(host) };
    let own = again(own, host.bindings().for_own().in_force)?;
    Ok(host.tightened(own.into())?)
}

fn judge(compiled: &Compiled, agent: &str, question: &Question, state: &State) -> Outcome {
    let now = ZonedDateTime::new(question.at, jiff::tz::TimeZone::system());
    let at = Occasion { agent, session: "", now: &now };
    let Question { tool, params, cwd, .. } = question;
    let call = ToolCall { tool, params, cwd };
    let own = own_at_start(compiled.files_in_question(&compiled.examine(call, agent)));
    let examined = compiled.examine_knowing(call, agent, Some(&own));
    let mut verdict = compiled.decide(&examined, at, state);
    // A grant or an approval has a table of its own in the kernel.
    let is_plain = !verdict.blocks() && verdict.grant.is_none() && !verdict.auto_approved;
    let is_shell = verdict.categories.contains(&Category::Command);
    let refusal = is_plain.then(|| refusal(compiled, &examined, is_shell, question)).flatten();
    let is_kernels = refusal.is_some();
    if let Some((Finding { rule, decision, reason, enforced }, op, path)) = refusal {
        let opening = match op {
            Op::Exec => Opening::new(Access::Exec, &path),
            _ => compiled.opening_of_file(&rule, op, &path),
        };
        let is_liftable = decision == Decision::Deny && compiled.yields_to_allowance(&rule);
        let opens = opening.into_iter().filter(|_| is_liftable).collect();
        (verdict.rule, verdict.decision, verdict.reason) = (rule, decision, reason);
        (verdict.enforced, verdict.matched, verdict.opens) = (enforced, Some(path), opens);
    }
    let steps = compiled.explain(&examined, at, state);
    Outcome { verdict, steps, standing: state.standing(compiled.policy(), at), is_kernels }
}

/// The first effect that the call declares and the kernel will refuse, under its real name.
fn refusal(
    compiled: &Compiled,
    call: &Examined,
    is_shell: bool,
    question: &Question,
) -> Option<(Finding, Op, String)> {
    let find = |name: &str| {
        let name = Some(name).filter(|name| !BUILT_IN.contains(name))?;
        find_program(name.as_ref(), &question.search_path)?.into_os_string().into_string().ok()
    };
    let programs =
        call.programs().filter_map(find).map(|path| (Op::Exec, path.clone(), Some(path)));
    let files = call.files().filter_map(|(op, path, program)| {
        let file = real(Path::new(path));
        let op = if op == Op::Write && !file.exists() { Op::Create } else { op };
        let slash = if file.is_dir() && file != Path::new("/") { "/" } else { "" };
        // What is written to a directory goes to a name inside it, which the call does not say.
        let is_tried = file.exists() != (op == Op::Create) && (op != Op::Write || slash.is_empty());
        is_tried.then(|| (op, format!("{}{slash}", file.display()), program.and_then(find)))
    });
    programs.chain(files).find_map(|(op, path, program)| {
        let (aim, program) = (Aim::Path(&path), program.as_deref());
        let is_private = Path::new(&path)
            .metadata()
            .is_ok_and(|file| file.is_file() && file.mode() & 0o044 == 0);
        let is_own = !own_at_start(vec![(path.clone(), false)]).is_empty();
        let act =
            Act { op, aim, program, by_runtime: !is_shell, is_born: false, is_own, is_private };
        Some((compiled.judge_effect(act).filter(Finding::blocks)?, op, path))
    })
}

fn decision_of(verdict: &Verdict) -> String {
    let is_idle = verdict.decision.blocks() && !verdict.enforced;
    format!("{}{}", verdict.decision, if is_idle { " (recorded only)" } else { "" })
}

fn rows(outcome: &Outcome, agent: &str) -> Vec<(&'static str, String)> {
    let Outcome { verdict, steps, standing, is_kernels } = outcome;
    let (facts, Standing { ring, role, trust, .. }) = (&verdict.facts, standing);
    let named =
        (!agent.is_empty()).then(|| format!("{agent}: ring {ring}, {role}, trust {trust:.0}"));
    let fit = (facts.schema != SchemaFit::Missing).then(|| facts.schema.to_string());
    let place = if *is_kernels { " (in the kernel)" } else { "" };
    let mut rows = vec![
        ("decision", decision_of(verdict) + place),
        ("rule", verdict.rule.clone()),
        ("matched", clip(verdict.matched.as_deref().unwrap_or_default(), 200)),
        ("reason", verdict.reason.clone()),
        ("risk", format!("{} ({})", facts.risk, facts.risk_reasons.join("; "))),
        ("intent", facts.intent.to_string()),
        ("schema", facts.schema_fault.clone().or(fit).unwrap_or_default()),
        ("agent", named.unwrap_or_default()),
    ];
    rows.extend(facts.secrets.iter().map(|found| ("secret", found.to_string())));
    rows.extend(facts.alerts.iter().map(|alert| ("alert", alert.to_string())));
    let is_other = |Step { rule, .. }: &&Step| {
        *rule != verdict.rule
            && !matches!(RuleOrigin::of(rule), RuleOrigin::Default | RuleOrigin::Allowance)
    };
    rows.extend(steps.iter().filter(is_other).map(|Step { rule, decision, unmet }| match unmet {
        Some(field) => ("skipped", format!("{rule} ({decision}): `{field}` does not hold")),
        None => ("also", format!("{rule} ({decision}) matches")),
    }));
    rows
}
