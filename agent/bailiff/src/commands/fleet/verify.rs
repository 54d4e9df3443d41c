//! `fleet verify`.

use std::path::Path;

use anyhow::{Result, ensure};
use bailiff_fleet::collection::Host;
use bailiff_ledger::copy::check_replica;
use bailiff_ledger::{Checks, Damage, DamageKind, Reader, Report, Seen, VerifierKey};
use serde_json::json;

use super::collected::choose;
use super::word;
use crate::cli::{Collected, TpmEvidence};
use crate::commands::audit::COULD_NOT_CHECK;
use crate::commands::identity::Audit;
use bailiff_terminal::{print, say};

const NOT_INTACT: u8 = 1;

pub fn verify(asked: &Collected, json: bool) -> Result<u8> {
    let (collection, hosts) = choose(asked)?;
    let (mut entries, mut records, mut is_damaged, mut is_unchecked) =
        (Vec::new(), 0, false, false);
    let mut tell = |host: Option<&Host>, label: String, outcome: Result<Report>| {
        let (line, mut entry) = match &outcome {
            Ok(report @ Report { damage: None, .. }) => {
                records += host.map_or(0, |_| report.records);
                (
                    format!("intact, {} records", report.records),
                    json!({ "intact": true, "records": report.records }),
                )
            }
            Ok(Report { damage: Some(damage), .. }) => {
                is_damaged = true;
                (
                    format!("NOT INTACT: {damage} [{}]", damage.name),
                    json!({ "intact": false, "damage": damage }),
                )
            }
            Err(error) => {
                is_unchecked = true;
                (
                    format!("could not check: {error:#}"),
                    json!({ "intact": null, "error": format!("{error:#}") }),
                )
            }
        };
        (entry["host"], entry["flags"]) =
            (json!(host.map(|it| &it.name)), json!(host.map(|it| &it.flags)));
        entries.push(entry);
        let flags: Vec<_> = host.iter().flat_map(|host| &host.flags).map(word).collect();
        let flags = if flags.is_empty() {
            String::new()
        } else {
            format!("; alerts stand: {}", flags.join(", "))
        };
        if json { Ok(()) } else { say(format_args!("{label}: {line}{flags}")) }
    };
    tell(
        None,
        "the collector's own ledger".into(),
        collection.own_ledger()?.verify(None, None).map_err(Into::into),
    )?;
    for host in &hosts {
        let copies = collection.copies(&host.name);
        if copies.is_empty() {
            tell(
                Some(host),
                host.name.to_string(),
                Ok(damaged(DamageKind::Storage, "its copy was removed")),
            )?;
        }
        for (number, copy) in (1..).zip(&copies) {
            let label = if copies.len() > 1 {
                format!("{}, copy {number}", host.name)
            } else {
                host.name.to_string()
            };
            tell(Some(host), label, check(copy, Some(host).filter(|_| number == copies.len())))?;
        }
    }
    let code = if is_damaged {
        NOT_INTACT
    } else if is_unchecked {
        COULD_NOT_CHECK
    } else {
        0
    };
    if json {
        print(
            json!({ "intact": code == 0, "hosts": hosts.len(), "records": records, "ledgers": entries }),
        )?;
    } else {
        say(format_args!("{} hosts, {records} records verified", hosts.len()))?;
    }
    Ok(code)
}

fn damaged(kind: DamageKind, detail: &str) -> Report {
    Report { damage: Some(Damage::new(kind, detail)), ..Report::default() }
}

/// A host's newest copy must also be of the ledger and the TPM that it `enrolled`, and no shorter
/// than the collector has noted.
fn check(copy: &Path, enrolled: Option<&Host>) -> Result<Report> {
    let size = Reader::open(copy)?.extent().map(|extent| extent.size).ok();
    if size.zip(enrolled).is_some_and(|(size, host)| size < host.records) {
        return Ok(damaged(DamageKind::Rollback, "the copy is shorter than it once was"));
    } else if size == Some(0) {
        return Ok(Report::default());
    }
    let pinned: Option<VerifierKey> = enrolled.map(|host| host.ledger_key.parse()).transpose()?;
    let mut tpm = Audit::begin(&TpmEvidence::default(), false)?;
    let observer = &mut |seen: Seen<'_>| tpm.observe(seen);
    let mut report = check_replica(
        copy,
        Checks { pinned: pinned.as_ref(), observer: Some(observer), ..Checks::default() },
    )?;
    // Until a rotation's own record is in, nothing in the copy leads to the key that signs it.
    let lacks_handover =
        report.damage.as_ref().is_some_and(|it| it.kind == DamageKind::Key && it.seq.is_none());
    let is_behind = enrolled.is_some_and(|host| host.reported > report.size);
    ensure!(
        !(lacks_handover && is_behind && report.records > 0),
        "it has yet to reach the host's last rotation"
    );
    let sealer = tpm.finish(&mut report)?.and_then(|findings| findings.id);
    if sealer
        .zip(enrolled.and_then(|host| host.tpm.clone()))
        .is_some_and(|(found, enrolled)| found != enrolled)
    {
        return Ok(damaged(
            DamageKind::Key,
            "swapped key; another TPM than the enrolled one sealed it",
        ));
    }
    Ok(report)
}
