//! `policy`.

use anyhow::{Context, Result};
use bailiff_policy::{Compiled, PRESETS, Policy, Preset, Source};
use bailiff_settings::policy_file::rules_json;
use serde_json::{Value, json};

use crate::cli::{self, PolicyView};
use crate::client;
use bailiff_messages::{Order, PolicyStatus, Reply};
use bailiff_protocol::Request;
use bailiff_settings::policy_file;
use bailiff_terminal::{clip, print, say, table, warn};

pub fn policy(command: &cli::Policy) -> Result<u8> {
    match command {
        cli::Policy::Test(options) => super::explain::test(options)?,
        cli::Policy::Check { file, json } => {
            check(&policy_file::check_here(policy_file::read(file)?)?, *json)?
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
        cli::Policy::Replay(options) => super::replay::replay(options)?,
        cli::Policy::Schema => print(bailiff_policy::JSON_SCHEMA.trim_end())?,
        cli::Policy::Reload => return client::order(&Order::Reload),
    }
    Ok(0)
}

/// The policy named, or else a running daemon's, or else the one that a daemon would start with.
pub(super) fn source(view: &PolicyView) -> Result<Source> {
    match view.policy.is_none().then(|| client::ask(&Request::Policy)) {
        Some(Ok(Reply::Policy(source))) => Ok(source),
        _ => policy_file::read_or_default(view.policy.as_deref()),
    }
}

fn check(compiled: &Compiled, json: bool) -> Result<()> {
    let policy = compiled.policy();
    let warnings = policy_file::warnings(compiled);
    // Not warnings: with a known runtime these rules are right.
    let notes: Vec<_> = compiled.exemption_warnings().iter().map(ToString::to_string).collect();
    if json {
        return Ok(print(
            json!({ "ok": true, "hash": policy.hash(), "rules": rules_json(policy), "warnings": warnings, "notes": notes }),
        )?);
    }
    rules(policy, false)?;
    warnings.iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    notes.iter().for_each(|note| warn(format_args!("note: {note}")));
    Ok(say(format_args!("ok: {}", super::status::describe_policy(&(&**policy).into())))?)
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
            if rule.restrict { "restricts".to_owned() } else { rule.priority.to_string() },
            rule.id.clone(),
            rule.decision.to_string(),
            layer,
            clip(&criteria, if rule.restrict { 120 } else { 60 }),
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
