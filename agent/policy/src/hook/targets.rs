//! Where each kind of tool keeps the files and URLs that it is about.

use std::sync::LazyLock;

use bailiff_shell::normalise;
use regex::Regex;
use serde_json::Value;

use super::ToolCall;
use crate::table::Op;
use crate::tool::{Category, identify};

pub(super) const PATH_KEYS: [&str; 6] =
    ["file_path", "filePath", "notebook_path", "path", "absolute_path", "dir_path"];
/// The parameter in which a hook passes on where the declared paths really lead, by those paths.
pub const REAL_PATHS_KEY: &str = "bailiff_real_paths";
const PATH_LISTS: [&str; 3] = ["paths", "include", "file_paths"];
const PATCH_START: &str = "*** Begin Patch";
/// Words in the names of an MCP tool's parameters that hold paths.
const PATH_WORDS: [&str; 6] = ["path", "file", "dir", "folder", "source", "destination"];
const MAX_MENTIONS: usize = 256;

pub(super) fn string<'a>(params: &'a Value, key: &str) -> Option<&'a str> {
    params.get(key)?.as_str().filter(|text| !text.is_empty())
}

fn strings<'a>(params: &'a Value, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    params.get(key).and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_str)
}

pub(super) fn absolute(written: &str, cwd: &str, home: &str) -> String {
    match written.strip_prefix("~/").or((written == "~").then_some("")) {
        Some(rest) => normalise(home, rest.trim_start_matches('/')),
        None => normalise(cwd, written),
    }
}

/// The files that a patch in the `apply_patch` format changes.
pub(super) fn patched(text: &str) -> Vec<(&str, Op)> {
    let mut files: Vec<(&str, Op)> = Vec::new();
    let body = text.split_once(PATCH_START).map_or("", |(_, body)| body);
    for (header, path) in
        body.lines().filter_map(|l| l.trim().strip_prefix("*** ")?.split_once(':'))
    {
        match header {
            "Add File" | "Update File" => files.push((path.trim(), Op::Write)),
            "Delete File" => files.push((path.trim(), Op::Delete)),
            "Move to" => {
                files.extend(files.last().map(|(from, _)| (*from, Op::Delete)));
                files.push((path.trim(), Op::Write));
            }
            _ => {}
        }
    }
    files
}

/// The paths of a file tool as they are written, each with what happens to it.
pub(super) fn files(category: Category, params: &Value) -> Vec<(&str, Option<Op>)> {
    let op = match category {
        Category::FileRead => Some(Op::Read),
        Category::FileWrite => Some(Op::Write),
        _ => None,
    };
    let named = PATH_KEYS.iter().filter_map(|key| string(params, key));
    let listed = PATH_LISTS.iter().filter(|_| op.is_some()).flat_map(|key| strings(params, key));
    let patches = ["command", "input", "patch"].into_iter().filter(|_| op == Some(Op::Write));
    let patched = patches.filter_map(|key| string(params, key)).flat_map(patched);
    named.chain(listed).map(|path| (path, op)).chain(patched.map(|(p, op)| (p, Some(op)))).collect()
}

/// The paths that an in-process file tool will open: each as it is judged, and made absolute with
/// its `..` left in, since that may follow a link.
pub fn declared_paths(call: ToolCall<'_>, home: &str) -> Vec<(String, String)> {
    let literal = |path: &str| match path.strip_prefix("~/") {
        Some(rest) => format!("{home}/{rest}"),
        None if path.starts_with('/') => path.to_owned(),
        None => format!("{}/{path}", call.cwd),
    };
    let files =
        files(identify(call.tool).1, call.params).into_iter().filter(|(_, op)| op.is_some());
    files.map(|(path, _)| (absolute(path, call.cwd, home), literal(path))).collect()
}

/// The command, path or URL that a call of `tool` is chiefly about.
pub fn target_of<'a>(tool: &str, params: &'a Value) -> Option<&'a str> {
    super::claims::target(identify(tool).1, params)
}

/// The paths and the URLs among the parameters of an MCP tool, at any depth.
pub(super) fn of_server_tool(params: &Value) -> (Vec<&str>, Vec<&str>) {
    let (mut paths, mut urls, mut pending) = (Vec::new(), Vec::new(), vec![("", params)]);
    while let Some((key, value)) = pending.pop().filter(|_| paths.len() + urls.len() < MAX_MENTIONS)
    {
        match value {
            Value::Object(fields) => pending.extend(fields.iter().map(|(k, v)| (k.as_str(), v))),
            Value::Array(items) => pending.extend(items.iter().map(|item| (key, item))),
            Value::String(text) if text.is_empty() || text.len() > 4096 || text.contains('\n') => {}
            Value::String(text) => {
                let key = key.to_ascii_lowercase();
                if let Some(path) = text.strip_prefix("file://") {
                    paths.push(path);
                } else if text.contains("://") {
                    urls.extend(["url", "uri"].iter().any(|w| key.contains(w)).then_some(&**text));
                } else if PATH_WORDS.iter().any(|word| key.contains(word)) {
                    paths.push(text);
                }
            }
            _ => {}
        }
    }
    (paths, urls)
}

fn mentions<'a>(pattern: &Option<Regex>, text: &'a str) -> Vec<&'a str> {
    let found = pattern.iter().flat_map(|pattern| pattern.captures_iter(text));
    let found = found.filter_map(|found| found.get(1)).map(|found| found.as_str());
    found
        .map(|found| found.trim_end_matches(['.', ',', ':', '!', '?']))
        .take(MAX_MENTIONS)
        .collect()
}

/// The URLs in free text.
pub(super) fn urls_in(text: &str) -> Vec<&str> {
    static URL: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"((?i-u:https?)://[^\s<>"'`)]+)"#).ok());
    mentions(&URL, text)
}

/// The paths in free text that start with `/`, `~/`, `./` or `../`.
pub(super) fn paths_in(text: &str) -> Vec<&str> {
    static PATH: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"(?:^|[\s"'`(])((?:~|\.\.?)?/[^\s"'`,;)]{1,1024})"#).ok());
    mentions(&PATH, text)
}
