//! `policy`.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_policy::{Category, Compiled, PRESETS, Policy, Preset, Source, ToolCall, identify};
use serde_json::{Value, json};

use crate::cli::{self, PolicyTest, PolicyView};
use crate::protocol::{Order, PolicyStatus, Reply, Request};
use crate::surroundings::{Surroundings, own_environment};
use crate::terminal::{clip, print, say, table, warn};
use crate::{client, policy_file};

pub fn policy(command: &cli::Policy) -> Result<u8> {
    match command {
        cli::Policy::Test(options) => test(options)?,
        cli::Policy::Check { file, json } => {
            check(&policy_file::check(policy_file::read(file)?)?, *json)?
        }
        cli::Policy::Entities { json } => super::audit::entities(*json)?,
        cli::Policy::Status(view) => {
            let status = PolicyStatus::from(&Policy::parse(source(view)?)?);
            if view.json {
                print(json!(status))
            } else {
                say(super::status::describe_policy(&status))
            }?;
        }
        cli::Policy::Rules(view) => rules(&Policy::parse(source(view)?)?, view.json)?,
        cli::Policy::Presets { name: Some(name), .. } => {
            let preset =
                Preset::named(name).with_context(|| format!("there is no preset `{name}`"))?;
            print(preset.text.trim_end())?;
        }
        cli::Policy::Presets { json: true, .. } => {
            print(Value::from_iter(
                PRESETS.iter().map(|p| json!({ "name": p.name, "summary": p.summary() })),
            ))?;
        }
        cli::Policy::Presets { .. } => {
            table(
                &PRESETS
                    .iter()
                    .map(|p| vec![p.name.to_owned(), p.summary().to_owned()])
                    .collect::<Vec<_>>(),
            )?;
        }
        cli::Policy::Import(options) => super::import::import(options)?,
        cli::Policy::Learn(options) => super::learn::learn(options)?,
        cli::Policy::Reload => return client::order(&Order::Reload),
    }
    Ok(0)
}

/// The policy named, or else a running daemon's, or else the one that a daemon would start with.
fn source(view: &PolicyView) -> Result<Source> {
    match view.policy.is_none().then(|| client::ask(&Request::Policy)) {
        Some(Ok(Reply::Policy(source))) => Ok(source),
        _ => policy_file::read_or_default(view.policy.as_deref()),
    }
}

fn test(options: &PolicyTest) -> Result<()> {
    let mut params: Value = serde_json::from_str(options.params.as_deref().unwrap_or("{}"))
        .context("--params is not JSON")?;
    ensure!(params.is_object(), "--params must be a JSON object");
    if let Some(target) = &options.target {
        let key = match identify(&options.tool).1 {
            Category::Command => "command",
            Category::FileRead | Category::FileWrite => "file_path",
            Category::Network => "url",
            _ => "pattern",
        };
        params[key] = target.as_str().into();
    }
    let environment = own_environment();
    let (_, bindings) = Surroundings {
        home: environment.get("HOME").map_or("/", String::as_str).into(),
        workspace: std::env::current_dir().context("cannot find the current directory")?,
        command: "".into(),
        agent: options.agent.clone(),
        environment,
    }
    .bind()?;
    let cwd = bindings.workspace.clone();
    let compiled = Compiled::new(Arc::new(Policy::parse(source(&options.view)?)?), bindings)?;
    let verdict = compiled.judge(ToolCall { tool: &options.tool, params: &params, cwd: &cwd });
    if options.view.json {
        let mut fields = json!(verdict);
        fields["blocked"] = verdict.blocks().into();
        return Ok(print(fields)?);
    }
    let only_recorded =
        if verdict.decision.blocks() && !verdict.enforced { " (recorded only)" } else { "" };
    let rows = [
        ("decision", format!("{}{only_recorded}", verdict.decision)),
        ("rule", verdict.rule),
        ("matched", clip(&verdict.matched.unwrap_or_default(), 200)),
        ("reason", verdict.reason),
    ];
    let rows = rows.into_iter().filter(|(_, value)| !value.is_empty());
    Ok(table(&rows.map(|(name, value)| vec![name.to_owned(), value]).collect::<Vec<_>>())?)
}

fn check(compiled: &Compiled, json: bool) -> Result<()> {
    let policy = compiled.policy();
    let warnings: Vec<_> = compiled.warnings().iter().map(ToString::to_string).collect();
    if json {
        return Ok(print(
            json!({ "ok": true, "hash": policy.hash(), "rules": rules_json(policy), "warnings": warnings }),
        )?);
    }
    rules(policy, false)?;
    warnings.iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    Ok(say(format_args!("ok: {}", super::status::describe_policy(&(&**policy).into())))?)
}

fn rules_json(policy: &Policy) -> Value {
    Value::from_iter(policy.rules.iter().map(|rule| {
        let mut fields = json!(rule);
        fields["enforcedAt"] = json!(rule.layer());
        fields
    }))
}

fn rules(policy: &Policy, json: bool) -> Result<()> {
    if json {
        return Ok(print(rules_json(policy))?);
    }
    let mut rows =
        vec![["PRIORITY", "RULE", "DECISION", "ENFORCED AT", "MATCH"].map(String::from).to_vec()];
    for rule in &policy.rules {
        let layer = rule.layer().map_or("nowhere".to_owned(), |layer| layer.to_string());
        let criteria = json!(rule)["match"].to_string().replace('"', "");
        rows.push(vec![
            rule.priority.to_string(),
            rule.id.clone(),
            rule.decision.to_string(),
            layer,
            clip(&criteria, 60),
        ]);
    }
    rows.push(vec![
        String::new(),
        "default".to_owned(),
        policy.default.to_string(),
        "both".to_owned(),
    ]);
    Ok(table(&rows)?)
}
