//! One session's log.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use ed25519_dalek::{Signature, VerifyingKey};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::Session;
use crate::import::{self, Error, Imported, Integrity, Origin, Reading, lines};
use crate::text;

const GENESIS: &str = "genesis";

/// A first reading of the log, for what can only be told from all of it.
#[derive(Default)]
struct Survey {
    /// The line that has each link's hash.
    lines: HashMap<String, u64>,
    /// The line from which the session file's key must have signed, if the log gets that far.
    last_run: Option<u64>,
}

fn link(line: &[u8]) -> String {
    hex::encode(&Sha256::digest(line)[..8])
}

impl Survey {
    fn of(path: &Path, session: Option<&Session>) -> Result<Self, Error> {
        let (mut survey, mut run) = (Self::default(), 1);
        lines::each(path, |line, bytes| {
            let record = lines::parse(bytes);
            if record["record_id"].is_string() {
                return Err(Error::unusable(
                    path,
                    "it is the Python plugin's, whose format differs",
                ));
            }
            survey.lines.entry(link(bytes)).or_insert(line);
            run = if record["provenance"]["actionIndex"] == 0 { line } else { run };
            let is_of_last_run = session.is_some_and(|session| {
                record["r6RequestId"].as_str().is_some_and(|id| session.json["lastR6Id"] == id)
                    || session.key.as_ref().is_some_and(|(id, _)| record["signingKeyId"] == **id)
            });
            survey.last_run = survey.last_run.or(is_of_last_run.then_some(run));
            Ok(())
        })?;
        Ok(survey)
    }
}

/// The signature is over the line's own bytes, without its last two members.
fn is_signed_by(line: &[u8], record: &Value, (id, key): &(String, VerifyingKey)) -> bool {
    let signature = text(record, "signature");
    let tail = format!(r#","signature":"{signature}","signingKeyId":"{id}"}}"#);
    let signature =
        hex::decode(signature).ok().and_then(|bytes| Signature::from_slice(&bytes).ok());
    line.strip_suffix(tail.as_bytes()).zip(signature).is_some_and(|(signed, signature)| {
        key.verify_strict(&[signed, b"}"].concat(), &signature).is_ok()
    })
}

pub fn read(
    path: &Path,
    id: &str,
    session: Option<&Session>,
    reading: &mut Reading,
) -> Result<(), Error> {
    let (file, survey) = (&format!("audit/{id}.jsonl"), Survey::of(path, session)?);
    let (mut expected, mut after_damage) = (GENESIS.to_owned(), false);
    let (mut tools, mut unverified, mut last_line) = (BTreeMap::<String, u64>::new(), 0, 0);
    let mut is_sound = true;
    lines::each(path, |line, bytes| {
        let record = lines::parse(bytes);
        let is_of_last_run = survey.last_run.is_some_and(|start| line >= start);
        let key = session.and_then(|session| session.key.as_ref()).filter(|_| is_of_last_run);
        let (imported, linked) = (call(&record), text(&record["provenance"], "prevRecordHash"));
        let is_linked = linked == std::mem::replace(&mut expected, link(bytes));
        let damage = if imported.is_none() {
            Some(("unreadable", "it is not a record"))
        } else if key.is_some_and(|key| !is_signed_by(bytes, &record, key)) {
            Some(("edit", "it lacks a valid signature by the session's key"))
        } else if record["provenance"]["sessionId"] != id {
            Some(("edit", "it belongs to another session"))
        } else if is_linked || after_damage {
            None
        } else if survey.lines.contains_key(linked) || linked == GENESIS {
            Some(("reordering", "it does not follow the line before it"))
        } else if key.is_some() || last_line == 0 {
            Some(("deletion", "the record before it is missing"))
        } else {
            Some(("edit", "the record before it was changed, or one is missing"))
        };
        damage
            .into_iter()
            .for_each(|(name, detail)| reading.problem(file, Some(line), name, detail));
        (after_damage, last_line) = (damage.is_some(), line);
        is_sound &= !after_damage;
        if is_of_last_run {
            *tools.entry(text(&record, "tool").to_owned()).or_default() += 1;
        }
        let integrity = match (damage, key) {
            (Some(_), _) => Integrity::Damaged,
            (None, Some(_)) => Integrity::Signed,
            (None, None) => Integrity::Chained,
        };
        unverified += u64::from(integrity == Integrity::Chained);
        let identity = json!([id, record["recordId"], record["timestamp"]]).to_string();
        let origin = Origin { file, line, identity: identity.as_bytes(), integrity };
        imported.map_or(Ok(()), |imported| reading.emit(imported, origin))
    })?;

    let Some(session) = session.filter(|_| is_sound) else { return Ok(()) };
    let (found, calls) = (tools.values().sum::<u64>(), session.calls);
    if found < calls {
        let detail = format!("the session file counts {calls} calls, and {found} of them are here");
        reading.problem(file, Some(last_line + 1), "cut tail", detail);
    } else if found > calls && session.key.is_none() {
        let detail = format!("the session file counts {calls} calls, and {found} are here");
        reading.problem(file, Some(last_line), "addition", detail);
    } else if found == calls
        && session.json["toolCounts"]
            .as_object()
            .is_some_and(|counts| json!(counts) != json!(tools))
    {
        reading.problem(file, None, "edit", "its tools are not those that the session file counts");
    }
    if unverified > 0 {
        reading.notice(format!(
            "{file}: {unverified} records are chained, but their signatures cannot be checked: \
            a restart replaced their key, or they had none."
        ));
    }
    Ok(())
}

fn call(record: &Value) -> Option<Imported> {
    let (result, status) = (&record["result"], record["result"]["status"].as_str()?);
    let members = json!({
        "session": record["provenance"]["sessionId"], "call_id": record["recordId"].as_str()?,
        "target": record["target"], "targets": record["targets"], "tool": record["tool"].as_str()?,
        "categories": record["category"].as_str().map(|category| [category]), "status": status,
        if status == "blocked" { "reason" } else { "error" }: result["errorMessage"],
        "duration_ms": result["durationMs"],
    });
    Some(Imported::new("call", import::time(text(record, "timestamp"))?, members))
}
