//! `trust`.

use std::collections::VecDeque;

use anyhow::{Context, Result, ensure};
use bailiff_exchange::words::second;
use bailiff_ledger::{Filter, Reader};
use bailiff_policy::{Adjustment, Report, Standing};
use bailiff_record::{Body, Record};
use serde_json::json;

use crate::cli::{Trust, TrustSet};
use crate::client;

use bailiff_messages::{Order, Reply};
use bailiff_paths::Paths;
use bailiff_terminal::{print, say, table};

pub fn trust(command: &Trust) -> Result<u8> {
    let paths = Paths::from_environment();
    match command {
        Trust::Show { agent, json } => show(&paths, agent.as_deref(), *json)?,
        Trust::History { agent, limit, json } => history(&paths, agent.as_deref(), *limit, *json)?,
        Trust::Set(options) => return set(&paths, options),
    }
    Ok(0)
}

fn reports(paths: &Paths) -> Result<Vec<Report>> {
    match client::ask_admin(&Order::Trust) {
        Ok(Reply::Trust(reports)) => Ok(reports),
        Ok(_) => Err(client::unexpected()),
        // With no daemon, root can read what the last one left.
        Err(_) if nix::unistd::geteuid().is_root() => {
            Ok(bailiff_store::history::read(&paths.state)?.reports(jiff::Timestamp::now()))
        }
        Err(refusal) => Err(refusal),
    }
}

fn show(paths: &Paths, agent: Option<&str>, json: bool) -> Result<()> {
    let reports = reports(paths)?;
    let Some(agent) = agent else { return list(&reports, json) };
    let report = reports.iter().find(|report| report.agent.eq_ignore_ascii_case(agent));
    let report = report.with_context(|| {
        format!("nothing is kept of `{agent}`; `bailiff trust show` lists the agents")
    })?;
    if json {
        return Ok(print(json!(report))?);
    }
    let standing = report.standing;
    let untracked = if report.tracked { "" } else { "; its policy does not keep trust" };
    let mut rows = vec![
        ("agent", report.agent.clone()),
        ("trust", format!("{:.1} ({}{untracked})", standing.trust, report.tier)),
        ("ring", standing.ring.to_string()),
        ("role", standing.role.to_string()),
    ];
    rows.extend(
        report
            .tensors
            .iter()
            .map(|(role, t3)| ("t3", format!("{t3} as {role} (composite {:.4})", t3.composite()))),
    );
    rows.extend(report.budget.map(|atp| {
        ("budget", format!("{} ATP free, {} reserved, {} spent", atp.free, atp.reserved, atp.spent))
    }));
    rows.extend(
        report.breakers.iter().map(|(tool, state)| ("breaker", format!("{tool}: {state}"))),
    );
    let needed = report.auto_approve_threshold.map(|n| format!(" of {n}")).unwrap_or_default();
    rows.extend(
        report.ramp.iter().map(|(kind, n)| ("ramp", format!("{n}{needed} approvals: {kind}"))),
    );
    Ok(table(&rows.into_iter().map(|(name, value)| vec![name.into(), value]).collect::<Vec<_>>())?)
}

fn list(reports: &[Report], json: bool) -> Result<()> {
    if json {
        return Ok(print(json!(reports))?);
    } else if reports.is_empty() {
        return Ok(say("Nothing is kept of any agent. `trust: true` in a policy turns trust on.")?);
    }
    let head = ["AGENT", "TRUST", "TIER", "RING", "ROLE", "T3", "BUDGET"].map(String::from).into();
    let rows = reports.iter().map(|Report { agent, standing, tier, budget, .. }| {
        vec![
            agent.clone(),
            format!("{:.1}", standing.trust),
            tier.clone(),
            standing.ring.to_string(),
            standing.role.to_string(),
            format!("{:.4}", standing.t3.composite()),
            budget.map_or("-".to_owned(), |balance| balance.free.to_string()),
        ]
    });
    Ok(table(&[head].into_iter().chain(rows).collect::<Vec<_>>())?)
}

fn history(paths: &Paths, agent: Option<&str>, limit: Option<usize>, json: bool) -> Result<()> {
    let (mut records, wanted) = (VecDeque::new(), agent.map(str::to_ascii_lowercase));
    let filter = Filter { kind: Some("trust".into()), ..Filter::default() };
    Reader::open(&paths.state)?.query(&filter, |record| {
        let typed = record.typed().map_err(std::io::Error::other)?;
        if wanted.as_ref().is_none_or(|agent| typed.agent() == Some(agent)) {
            records.push_back(if json { vec![record.leaf] } else { row(&typed) });
            records.drain(..records.len().saturating_sub(limit.unwrap_or(usize::MAX)));
        }
        Ok(())
    })?;
    if json {
        return Ok(records.iter().flatten().try_for_each(print)?);
    } else if records.is_empty() {
        return Ok(say("The ledger has no change of trust to show.")?);
    }
    records.push_front(["TIME", "AGENT", "TRUST", "CHANGE", "CAUSE"].map(String::from).into());
    Ok(table(records.make_contiguous())?)
}

fn row(record: &Record) -> Vec<String> {
    let Body::Trust(change) = &record.body else { return Vec::new() };
    let [before, after] =
        [&change.before, &change.after].map(|json| json.as_ref()?.parse::<Standing>());
    let (mut trust, mut changes) = (String::new(), Vec::new());
    if let (Some(before), Some(after)) = (before, after) {
        trust = format!("{:.1}", after.trust);
        let (score, t3) =
            (after.trust - before.trust, after.t3.composite() - before.t3.composite());
        changes.extend((score != 0.0).then(|| format!("{score:+.1}")));
        changes.extend((t3 != 0.0).then(|| format!("t3 {t3:+.4}")));
        changes.extend((before.ring != after.ring).then(|| format!("to ring {}", after.ring)));
        changes.extend((before.role != after.role).then(|| format!("to {}", after.role)));
    }
    let [agent, reason] = [record.agent(), record.reason()].map(Option::unwrap_or_default);
    let time = second(record).trim_end_matches('Z').to_owned();
    vec![time, agent.to_owned(), trust, changes.join(", "), reason.to_owned()]
}

fn set(paths: &Paths, options: &TrustSet) -> Result<u8> {
    let to = Adjustment {
        reset: options.reset,
        score: options.score.or(options.bare_score),
        ring: options.ring,
        role: options.role,
        t3: options.t3,
        budget: options.budget,
        reason: options.reason.clone().unwrap_or_default(),
    };
    // JSON would carry one that is not as if it had been left out.
    let mut numbers = to.score.iter().chain(&to.budget).chain(to.t3.iter().flatten());
    ensure!(numbers.all(|number| number.is_finite()), "a value must be a finite number");
    let is_root = nix::unistd::geteuid().is_root();
    let _held_open = is_root.then(|| client::connect_or_start(paths, None)).transpose()?;
    client::order(&Order::SetTrust { agent: options.agent.clone(), to })
}
