//! `audit`. It reads the ledger's files, so no daemon needs to be running.

use std::io::{BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use bailiff_ledger::{Filter, Reader, Record, VerifierKey, verify_bundle};
use serde_json::{Value, json};

use crate::cli::Audit;
use crate::paths::Paths;
use crate::terminal::{OutputClosed, clip, inert, print, say};

const NOT_INTACT: u8 = 1;
pub const COULD_NOT_CHECK: u8 = 2;

fn reader() -> Result<Reader> {
    let hint = if nix::unistd::geteuid().is_root() { "" } else { " (only root can)" };
    Reader::open(&Paths::from_environment().state)
        .with_context(|| format!("cannot read the ledger{hint}"))
}

pub fn audit(command: &Audit) -> Result<u8> {
    match command {
        Audit::Last { count, json } => {
            list(&Filter { last: Some(*count), ..Filter::default() }, *json)?
        }
        Audit::Query(query) => {
            let filter = Filter {
                session: query.session.clone(),
                call_id: query.call.clone(),
                kind: query.kind.clone(),
                decision: query.decision.clone(),
                rule: query.rule.clone(),
                last: query.limit,
            };
            list(&filter, query.json)?;
        }
        Audit::Trace { call, session } => {
            return super::trace::trace(&reader()?, call, session.clone());
        }
        Audit::Verify { session, bundle, key, json } => {
            return verify(session.as_deref(), bundle.as_deref(), key.as_deref(), *json);
        }
        Audit::Export { output, .. } => {
            let (reader, step) = (reader()?, || format!("cannot write {}", output.display()));
            let file = std::fs::File::options()
                .write(true)
                .create(true)
                .truncate(true)
                .mode(0o600)
                .open(output);
            let mut file = BufWriter::new(file.with_context(step)?);
            let records = reader.export_bundle(&mut file)?;
            file.flush().with_context(step)?;
            say(format_args!("wrote {records} records to {}", output.display()))?;
        }
        Audit::Key => say(reader()?.verifier_key()?)?,
    }
    Ok(0)
}

fn list(filter: &Filter, json: bool) -> Result<()> {
    let mut out = BufWriter::new(std::io::stdout().lock());
    let show = |record: Record| match json {
        true => writeln!(out, "{}", record.leaf),
        false => writeln!(out, "{}", inert(&line(&record.json().map_err(std::io::Error::other)?))),
    };
    match reader()?.query(filter, show) {
        Err(bailiff_ledger::Error::Output(error)) => Err(OutputClosed(error).into()),
        outcome => Ok(outcome.map(|()| out.flush().map_err(OutputClosed))??),
    }
}

pub(super) fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    record[key].as_str().unwrap_or_default()
}

/// What was done to what, such as `read /home/dev/.env`.
pub(super) fn deed(record: &Value) -> String {
    let verb =
        ["op", "tool", "event", "cause", "status"].iter().find_map(|key| record[key].as_str());
    let mut deed =
        format!("{} {}", verb.unwrap_or(text(record, "kind")), clip(text(record, "target"), 200));
    deed.extend(record["destination"].as_str().map(|to| format!(" -> {}", clip(to, 200))));
    deed.extend(record["host"].as_str().map(|host| format!(" ({host})")));
    deed.extend(record["lost"].as_u64().map(|lost| format!("({lost} events lost)")));
    deed.trim_end().to_owned()
}

fn line(record: &Value) -> String {
    let time = text(record, "time").get(..19).unwrap_or_default();
    let [kind, decision] = ["kind", "decision"].map(|key| text(record, key));
    let mut line =
        format!("{:>6} {time}Z {kind:7} {decision:5} {}", record["seq"].to_string(), deed(record));
    for (label, key) in [("rule", "rule"), ("call", "call_id"), ("session", "session")] {
        let value = record[key].as_str().filter(|value| *value != "default" || decision != "allow");
        line.extend(value.map(|value| format!("  {label}={value}")));
    }
    line
}

fn verify(
    session: Option<&str>,
    bundle: Option<&Path>,
    key: Option<&Path>,
    json: bool,
) -> Result<u8> {
    let read_key =
        |path: &Path| -> Result<VerifierKey> { Ok(std::fs::read_to_string(path)?.parse()?) };
    let key = key
        .map(|path| {
            read_key(path).with_context(|| format!("cannot read the key {}", path.display()))
        })
        .transpose()?;
    let report = match bundle {
        Some(bundle) => verify_bundle(bundle, key.as_ref(), session),
        None => reader()?.verify(key.as_ref(), session),
    };
    let report = report.context("could not check")?;
    let code = if report.damage.is_some() { NOT_INTACT } else { 0 };
    if json {
        let mut fields = json!(report);
        fields["intact"] = (code == 0).into();
        print(fields)?;
        return Ok(code);
    }
    match &report.damage {
        Some(damage) => say(format_args!("NOT INTACT: {damage}"))?,
        None => {
            say(format_args!("intact: {} records, signed by {}", report.records, report.signer))?
        }
    }
    report.notices.iter().try_for_each(|notice| say(format_args!("notice: {notice}")))?;
    Ok(code)
}
