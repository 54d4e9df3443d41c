//! How Gemini CLI reads a path.

use std::collections::VecDeque;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use bailiff_policy::{ToolCall, normalise};
use percent_encoding::percent_decode_str;

use super::{Place, links};
use bailiff_terminal::clip;

/// It looks in 50 itself, but skips those that the project ignores, so they could be any.
const MAX_SEARCHED: usize = 2000;

pub fn readings(call: ToolCall<'_>, written: &str, place: Place<'_>) -> Result<Vec<String>> {
    let resolve = |path: &str| decode(&normalise(place.cwd, path));
    let cleaned = written.replace('\0', "");
    let path = without_at(&cleaned, place);
    let mut readings = match call.tool {
        "read_file" => return Ok(vec![resolve(path)]),
        "glob" | "grep_search" | "search_file_content" => return Ok(vec![resolve(written)]),
        "read_many_files" => return Ok(vec![place.join(&written.replace('\\', "/"))]),
        "write_file" | "replace" => vec![resolve(path)],
        _ => return Ok(vec![place.join(written)]),
    };
    let first = links::follow(&readings[0])?;
    let is_edit = call.tool == "replace" && call.params["old_string"] != "";
    if is_edit && !written.starts_with('/') && !place.has(&first) {
        readings.extend(files_ending_in(&path.replace('\\', "/"), place.cwd)?);
    }
    // These two resolve their path again, once they have followed its links.
    for reading in readings.clone() {
        let real = links::follow(&reading)?;
        readings.extend(Some(decode(&real)).filter(|again| *again != real));
    }
    Ok(readings)
}

/// A leading `@` goes, with any slashes after it, unless a file is really named so.
fn without_at<'a>(path: &'a str, place: Place<'_>) -> &'a str {
    let Some(rest) = path.strip_prefix('@') else { return path };
    let stripped = rest.trim_start_matches(['/', '\\']);
    let first = path.split(['/', '\\']).next().filter(|first| *first != "@");
    let is_literal = place.has(&normalise(place.cwd, path)) || first.is_some_and(|f| place.has(f));
    if stripped.is_empty() || is_literal { path } else { stripped }
}

/// One bad escape leaves the whole path as it is.
fn decode(path: &str) -> String {
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    match percent_decode_str(path).decode_utf8() {
        Ok(decoded) if path.split('%').skip(1).all(is_escape) => normalise("/", &decoded),
        _ => path.to_owned(),
    }
}

/// `replace` takes a relative path that is not there for the end of one that is.
fn files_ending_in(end: &str, workspace: &str) -> Result<Vec<String>> {
    let (mut found, mut pending) = (Vec::new(), VecDeque::from([PathBuf::from(workspace)]));
    let name = end.rsplit('/').next().unwrap_or(end);
    for _ in 0..MAX_SEARCHED {
        let Some(directory) = pending.pop_front() else { break };
        for entry in std::fs::read_dir(directory).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.push_back(entry.path());
            } else if entry.file_name() == name {
                let path = entry.path().to_string_lossy().into_owned();
                found.extend(path.replace('\\', "/").ends_with(end).then_some(path));
            }
        }
    }
    ensure!(
        pending.is_empty(),
        "{} is not there, and the workspace is too large to search for it; give its full path",
        clip(end, 200)
    );
    Ok(found)
}
