//! The fleet page: what a collector on this machine knows, and this host's own place in a fleet.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bailiff_membership::Result;
use bailiff_membership::collection::{Collection, DEFAULT_DIR, DIR_VARIABLE, Presence};
use bailiff_membership::host::Standing;
use serde_json::{Value, json};

const MAX_HOSTS: usize = 200;
const MAX_ALERTS: u64 = 50;

/// Only the hosts with `name` in theirs are listed.
pub fn fleet_overview(state: &Path, name: &str) -> Result<Value> {
    let dir = std::env::var_os(DIR_VARIABLE).filter(|dir| !dir.is_empty());
    let dir = dir.map_or(DEFAULT_DIR.into(), PathBuf::from);
    // A package may have made the directory. Anything in it must be readable as a collector's.
    let has_run = dir.read_dir().is_ok_and(|mut entries| entries.next().is_some());
    let collector = has_run.then(|| collector(&Collection::open(&dir)?, name)).transpose()?;
    Ok(json!({ "collector": collector, "link": Standing::read(state)?.map(link) }))
}

fn collector(collection: &Collection, name: &str) -> Result<Value> {
    let (mut hosts, mut states) = (collection.hosts()?, BTreeMap::<_, u64>::new());
    for host in &hosts {
        *states.entry(json!(host.state).as_str().unwrap_or_default().to_owned()).or_default() += 1;
    }
    let (total, flagged) =
        (hosts.len(), hosts.iter().filter(|host| !host.flags.is_empty()).count());
    let records: u64 = hosts.iter().map(|host| host.records).sum();
    let name = name.trim().to_lowercase();
    hosts.retain(|host| host.name.as_str().to_lowercase().contains(&name));
    hosts.sort_by_key(|host| {
        (host.state == Presence::Revoked, host.flags.is_empty(), host.state == Presence::Active)
    });
    let alerts = collection.alerts(None, MAX_ALERTS)?.into_iter().rev().map(|alert| {
        let mut fields = json!(alert);
        fields["routine"] = alert.alert.is_routine().into();
        fields
    });
    Ok(json!({
        "total": total, "states": states, "flagged": flagged, "records": records,
        "matching": hosts.len(), "hosts": hosts[..hosts.len().min(MAX_HOSTS)],
        "alerts": Value::from_iter(alerts),
    }))
}

fn link(own: Standing) -> Value {
    let collectors = (own.collectors.iter())
        .map(|(name, held)| json!({ "name": name, "records": held.records, "time": held.time }));
    json!({
        "name": own.name, "servers": own.access.servers, "collected": own.collected,
        "revoked": own.revoked, "collectors": Value::from_iter(collectors),
    })
}
