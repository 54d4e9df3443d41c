//! The governance skill's daily logs. Nothing in them is chained or signed.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Error, Imported, Integrity, Origin, Reading, lines, listing};
use crate::text;

pub fn read(path: &Path, reading: &mut Reading) -> Result<(), Error> {
    for file in files(path)? {
        read_day(&file, reading)?;
    }
    if reading.findings.records == 0 && !reading.findings.problems.is_empty() {
        let problem = "this is not a Witness database, web4-governance's storage directory, \
            or a log of the governance skill, whose lines have `ts` and `tool`";
        return Err(Error::unusable(path, problem));
    }
    reading.notice("These logs are neither signed nor chained: a change to them cannot be seen.");
    Ok(())
}

/// `path` may be one log, their directory, or either directory above that.
fn files(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    for below in ["memory/audit-log", "audit-log", ""] {
        let found = listing(&path.join(below), "jsonl")?;
        if !found.is_empty() {
            return Ok(found.into_iter().map(|(_, file)| file).collect());
        }
    }
    Err(Error::unusable(
        path,
        "it holds no log of web4-governance, Witness or the governance skill",
    ))
}

fn read_day(path: &Path, reading: &mut Reading) -> Result<(), Error> {
    let file = &path.file_name().unwrap_or_default().to_string_lossy();
    // The same call can be made twice in one second.
    let mut repeats: HashMap<[u8; 32], u64> = HashMap::new();
    lines::each(path, |line, bytes| {
        let given = lines::parse(bytes);
        let (Some(time), Some(tool)) = (super::time(text(&given, "ts")), given["tool"].as_str())
        else {
            reading.problem(
                file,
                Some(line),
                "unreadable",
                "it is not JSON with a time in `ts` and a `tool`",
            );
            return Ok(());
        };
        let result = text(&given, "result");
        let status = match result.to_lowercase().split(|c: char| !c.is_alphabetic()).next() {
            Some("success" | "ok" | "allowed") => "success",
            Some("blocked" | "denied" | "deny") => "blocked",
            Some("error" | "failure" | "failed" | "fail" | "timeout") => "error",
            _ => "unknown",
        };
        let said = Some(result).filter(|result| !result.is_empty() && *result != status);
        let quoted = || text(&given, "duration_ms").trim().parse().ok();
        let milliseconds = given["duration_ms"].as_number().cloned().or_else(quoted);
        let members = json!({
            "agent": given["agent"].as_str(), "tool": tool, "status": status,
            if status == "error" { "error" } else { "reason" }: said,
            "duration_ms": milliseconds, "params_hash": given["params_hash"].as_str(),
        });
        // Without the result's own words, which may hold a secret.
        let call = json!([time, given["agent"], tool, given["params_hash"], status]).to_string();
        let repeat = repeats.entry(Sha256::digest(&call).into()).or_default();
        *repeat += 1;
        let identity = format!("{call}{repeat}");
        let origin =
            Origin { file, line, identity: identity.as_bytes(), integrity: Integrity::None };
        reading.emit(Imported::new("call", time, members), origin)
    })
}
