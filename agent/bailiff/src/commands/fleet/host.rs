//! A host's commands.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bailiff_fleet::Token;
use bailiff_fleet::collection::Outcome;
use bailiff_fleet::host::{self, Enrolled, Standing};

use super::block_on;
use bailiff_identity::Attester;
use bailiff_paths::Paths;
use bailiff_settings::Settings;
use bailiff_terminal::{print, say, table};

pub fn enrol(token: &Token, patience: Duration) -> Result<()> {
    let (state, tpm) = (Paths::from_environment().state, Settings::from_environment()?.tpm);
    crate::commands::identity::ensure(&tpm).context("this host has no identity to enrol")?;
    let prover = Arc::new(Attester::new(&tpm, &state));
    let Enrolled { name, collector } =
        block_on(host::enrol(&state, token, prover, patience))?.context("not enrolled")?;
    say(format_args!(
        "enrolled as {name}, by the collector {collector}; the daemon ships from now on"
    ))?;
    Ok(say(format_args!("orders must be signed by {}", token.access.operator))?)
}

pub fn leave() -> Result<()> {
    ensure!(host::leave(&Paths::from_environment().state)?, "this host is in no fleet");
    Ok(say("left the fleet; its collectors will report this host as silent until it is revoked")?)
}

pub fn status(json: bool) -> Result<()> {
    let standing = Standing::read(&Paths::from_environment().state)?;
    let standing = standing.context("this host is in no fleet; `bailiff fleet enrol` joins one")?;
    let records = crate::commands::audit::reader()?.extent()?.size;
    if json {
        let mut fields = serde_json::json!(standing);
        fields["records"] = records.into();
        return Ok(print(fields)?);
    }
    let row = |label: &str, text: String| vec![label.to_owned(), text];
    let order = |label, outcome: &Option<Outcome>| {
        let Outcome { version, done, detail } = outcome.as_ref()?;
        Some(row(label, format!("order {version}{}: {detail}", if *done { "" } else { " FAILED" })))
    };
    let mut rows = vec![
        row(
            "name",
            format!("{}{}", standing.name, if standing.revoked { ", REVOKED" } else { "" }),
        ),
        row("servers", standing.access.servers.join(", ")),
        row("operator", standing.access.operator.clone()),
        row("collected", format!("{} of {records} records", standing.collected)),
    ];
    rows.extend(standing.collectors.iter().map(|(name, held)| {
        row("collector", format!("{name} had {} records at {:.0}", held.records, held.time))
    }));
    rows.extend(order("policy", &standing.policy).into_iter().chain(order("halt", &standing.halt)));
    Ok(table(&rows)?)
}
