//! `policy test`: a verdict, with the facts and the rules behind it.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use bailiff_policy::{
    Adjustment, Category, Compiled, Occasion, Policy, SchemaFit, Source, Standing, State, Step,
    ToolCall, Verdict, identify,
};
use jiff::{Timestamp, ZonedDateTime};
use serde_json::{Value, json};

use crate::cli::PolicyTest;
use crate::journal;
use crate::paths::Paths;
use crate::surroundings::{Surroundings, own_environment};
use crate::terminal::{clip, print, table};

pub fn test(options: &PolicyTest, source: Source) -> Result<()> {
    let params = params(options)?;
    let environment = own_environment();
    let (_, mut bindings) = Surroundings {
        home: environment.get("HOME").map_or("/", String::as_str).into(),
        workspace: std::env::current_dir().context("cannot find the current directory")?,
        command: "".into(),
        agent: options.agent.clone(),
        environment,
    }
    .bind()?;
    let (cwd, policy) = (bindings.workspace.clone(), Arc::new(Policy::parse(source)?));
    let time = options.at.unwrap_or_else(Timestamp::now);
    let now = ZonedDateTime::new(time, jiff::tz::TimeZone::system());
    let at =
        Occasion { agent: options.agent.as_deref().unwrap_or_default(), session: "", now: &now };
    let state = state(options, &policy, at)?;
    let standing = state.standing(&policy, at);
    bindings.in_force = policy.in_force(at, &state);
    let compiled = Compiled::new(policy, bindings)?;
    let examined =
        compiled.examine(ToolCall { tool: &options.tool, params: &params, cwd: &cwd }, at.agent);
    let (verdict, steps) =
        (compiled.decide(&examined, at, &state), compiled.explain(&examined, at, &state));
    if !options.view.json {
        return show(&verdict, &steps, at.agent, standing);
    }
    let mut fields = json!(verdict);
    fields["blocked"] = verdict.blocks().into();
    (fields["at"], fields["standing"], fields["considered"]) =
        (json!(time), json!(standing), json!(steps));
    Ok(print(fields)?)
}

fn params(options: &PolicyTest) -> Result<Value> {
    let mut params: Value = serde_json::from_str(options.params.as_deref().unwrap_or("{}"))
        .context("--params is not JSON")?;
    ensure!(params.is_object(), "--params must be a JSON object");
    if let Some(target) = &options.target {
        params[target_parameter(&options.tool)] = target.as_str().into();
    }
    Ok(params)
}

/// The parameter that holds a tool's command, path or URL.
pub fn target_parameter(tool: &str) -> &'static str {
    match identify(tool).1 {
        Category::Command => "command",
        Category::FileRead | Category::FileWrite => "file_path",
        Category::Network => "url",
        _ => "pattern",
    }
}

/// The daemon's policy goes with the daemon's state, for those who may read it.
fn state(options: &PolicyTest, policy: &Policy, at: Occasion<'_>) -> Result<State> {
    let stored =
        options.view.policy.is_none().then(|| journal::read(&Paths::from_environment().state));
    let mut state = stored.and_then(Result::ok).map(|(state, _)| state).unwrap_or_default();
    let (score, ring, role) = (options.trust, options.ring, options.role);
    let to = Adjustment { score, ring, role, ..Adjustment::default() };
    let supposed = state.adjust(at.agent, policy.terms(at.agent), &to, at.now.timestamp());
    supposed.map(|()| state).map_err(|cause| anyhow!(cause))
}

fn show(verdict: &Verdict, steps: &[Step], agent: &str, standing: Standing) -> Result<()> {
    let facts = &verdict.facts;
    let only_recorded =
        if verdict.decision.blocks() && !verdict.enforced { " (recorded only)" } else { "" };
    let Standing { ring, role, trust, .. } = standing;
    let named =
        (!agent.is_empty()).then(|| format!("{agent}: ring {ring}, {role}, trust {trust:.0}"));
    let fit = (facts.schema != SchemaFit::Missing).then(|| facts.schema.to_string());
    let mut rows = vec![
        ("decision", format!("{}{only_recorded}", verdict.decision)),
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
    let others = steps.iter().filter(|step| step.rule != verdict.rule && step.rule != "default");
    rows.extend(others.map(|Step { rule, decision, unmet }| match unmet {
        Some(field) => ("skipped", format!("{rule} ({decision}): `{field}` does not hold")),
        None => ("also", format!("{rule} ({decision}) matches")),
    }));
    let rows = rows.into_iter().filter(|(_, value)| !value.is_empty());
    Ok(table(&rows.map(|(name, value)| vec![name.to_owned(), value]).collect::<Vec<_>>())?)
}
