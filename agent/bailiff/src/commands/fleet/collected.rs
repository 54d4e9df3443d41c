//! `fleet hosts` and `alerts`.

use anyhow::{Result, bail};
use bailiff_fleet::Name;
use bailiff_fleet::collection::{Collection, Host, Outcome};
use serde_json::json;

use super::word;
use crate::cli::{Collected, CollectorDir};
use bailiff_terminal::{clip, print, say, table};

/// The collection, and those of its hosts that were asked for.
pub fn choose(asked: &Collected) -> Result<(Collection, Vec<Host>)> {
    let collection = Collection::open(&asked.place.dir)?;
    let mut hosts = collection.hosts()?;
    if let Some(unknown) =
        asked.names.iter().find(|name| !hosts.iter().any(|host| host.name == **name))
    {
        bail!(
            "{unknown} has not enrolled with this collector; `bailiff fleet hosts` lists those that have"
        );
    }
    hosts.retain(|host| asked.names.is_empty() || asked.names.contains(&host.name));
    Ok((collection, hosts))
}

pub fn hosts(place: &CollectorDir, json: bool) -> Result<()> {
    let hosts = Collection::open(&place.dir)?.hosts()?;
    if json {
        return Ok(print(json!(hosts))?);
    }
    let order = |outcome: &Option<Outcome>| match outcome {
        Some(Outcome { version, done, .. }) => {
            format!("{version}{}", if *done { "" } else { " FAILED" })
        }
        None => "-".into(),
    };
    let heading =
        ["HOST", "STATE", "KEYS", "RECORDS", "BEHIND", "LAST SEEN", "POLICY", "HALT", "ALERTS"];
    let rows = hosts.iter().map(|host| {
        let is_simulated = host.maker.as_ref().is_some_and(|maker| maker.simulator);
        vec![
            host.name.to_string(),
            word(host.state),
            word(host.keys) + if is_simulated { " (simulator)" } else { "" },
            host.records.to_string(),
            host.reported.saturating_sub(host.records).to_string(),
            format!("{:.0}", host.last_seen),
            order(&host.policy),
            order(&host.halt),
            host.flags.iter().map(word).collect::<Vec<_>>().join(","),
        ]
    });
    Ok(table(&[heading.map(String::from).to_vec()].into_iter().chain(rows).collect::<Vec<_>>())?)
}

pub fn alerts(place: &CollectorDir, host: Option<&Name>, limit: u64, json: bool) -> Result<()> {
    for alert in Collection::open(&place.dir)?.alerts(host, limit)? {
        if json {
            print(json!(alert))?;
            continue;
        }
        let repeats =
            if alert.count > 1 { format!(" ({} times)", alert.count) } else { String::new() };
        say(format_args!(
            "{:.0} {} {}: {}{repeats}",
            alert.time,
            alert.host,
            word(alert.alert),
            clip(&alert.reason, 300)
        ))?;
    }
    Ok(())
}
