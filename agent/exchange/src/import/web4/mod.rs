//! web4-governance's storage: a chained, signed log for each session, and the session's own file.
//!
//! Its verifier reads the log alone, and so passes a cut tail, an emptied log, or a last record
//! that has lost its signature. The session file says how the log must end, and under which key.

mod log;

use std::collections::BTreeSet;
use std::path::Path;

use ed25519_dalek::VerifyingKey;
use serde_json::Value;

use super::{Error, Reading, lines, listing};
use crate::text;

/// What comes before the 32 bytes of an Ed25519 key in DER.
const KEY_PREFIX: &str = "302a300506032b6570032100";

/// A session's file. A restart of the plugin starts it anew, while the log goes on.
struct Session {
    json: Value,
    /// With the id by which records name it. One line of the plugin signs nothing.
    key: Option<(String, VerifyingKey)>,
    /// The number of calls since the last restart.
    calls: u64,
}

impl Session {
    fn parse(json: Value) -> Option<Self> {
        let key = match json["signingPublicKeyHex"].as_str() {
            None => None,
            Some(der) => {
                let bytes: [u8; 32] =
                    hex::decode(der.strip_prefix(KEY_PREFIX)?).ok()?.try_into().ok()?;
                Some((hex::encode(&bytes[16..]), VerifyingKey::from_bytes(&bytes).ok()?))
            }
        };
        Some(Self { calls: json["actionIndex"].as_u64()?, json, key })
    }
}

pub fn read(dir: &Path, reading: &mut Reading) -> Result<(), Error> {
    let logs = listing(&dir.join("audit"), "jsonl")?;
    let files = listing(&dir.join("sessions"), "json")?;
    let witnessed = witnessed(dir)?;
    let ids: BTreeSet<_> = logs.iter().chain(&files).map(|(id, _)| id).chain(&witnessed).collect();
    if ids.is_empty() {
        let problem = "it is not web4-governance's storage: audit/ and sessions/ hold no session";
        return Err(Error::unusable(dir, problem));
    }
    for id in ids {
        let [log, file] = [&logs, &files]
            .map(|list| list.binary_search_by(|(stem, _)| stem.cmp(id)).ok().map(|at| &list[at].1));
        let session = file.map(|file| lines::document(file)).transpose()?.and_then(Session::parse);
        match log {
            Some(log) => log::read(log, id, session.as_ref(), reading)?,
            None if witnessed.contains(id) || session.as_ref().is_some_and(|s| s.calls > 0) => {
                let detail = "the log is missing, though the session made calls";
                reading.problem(&format!("audit/{id}.jsonl"), None, "deletion", detail);
            }
            None => {}
        }
        if session.is_none() {
            let detail = "it is missing or unusable, so the log's signatures and end are unchecked";
            reading.problem(&format!("sessions/{id}.json"), None, "session file", detail);
        }
    }
    reading.notice(
        "Each session's private key lies beside its log: whoever could change a log and its \
        session file together could sign another history.",
    );
    Ok(())
}

/// The sessions that `witnesses.jsonl` says have made a call.
fn witnessed(dir: &Path) -> Result<BTreeSet<String>, Error> {
    let (path, mut ids) = (dir.join("witnesses.jsonl"), BTreeSet::new());
    if path.exists() {
        lines::each(&path, |_, line| {
            let witness = lines::parse(line);
            let id = text(&witness, "entity").strip_prefix("session:");
            ids.extend(id.filter(|_| witness["type"] == "decision_witness").map(str::to_owned));
            Ok(())
        })?;
    }
    Ok(ids)
}
