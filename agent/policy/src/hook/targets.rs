//! Where each kind of tool keeps the files and URLs that it is about.

use std::borrow::Cow;
use std::sync::LazyLock;

pub use bailiff_protocol::Destination;
use bailiff_shell::normalise;
use regex::Regex;
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use super::ToolCall;
use crate::table::Op;
use crate::tool::kin::{self, Use};
use crate::tool::{Category, identify};

pub(super) const PATH_KEYS: [&str; 6] =
    ["file_path", "filePath", "notebook_path", "path", "absolute_path", "dir_path"];
/// The parameter in which a hook passes on the [`Destination`] of each declared path.
pub const REAL_PATHS_KEY: &str = "bailiff_real_paths";
const PATH_LISTS: [&str; 3] = ["paths", "include", "file_paths"];
const PATCH_START: &str = "*** Begin Patch";
/// Words in the names of an MCP tool's parameters that hold paths.
const PATH_WORDS: [&str; 6] = ["path", "file", "dir", "folder", "source", "destination"];
const MAX_MENTIONS: usize = 256;
pub(super) const MAX_PATHS: usize = 4096;
pub(super) const MAX_PATH_BYTES: usize = 16 << 10;

/// The absolute paths that stand for one of a call's, and where their links lead.
pub(super) fn opened(call: ToolCall<'_>, written: &str, home: &str) -> (Vec<String>, Vec<String>) {
    let plain = absolute(written, call.cwd, home);
    let told = |key: &str| Destination::deserialize(&call.params[REAL_PATHS_KEY][key]).ok();
    if let Some(Destination::Opened { mut paths, links }) = told(written) {
        // Not every runtime knows `~`, but the session's home is what the model meant.
        if paths.is_empty() || (written.starts_with('~') && !paths.contains(&plain)) {
            paths.push(plain);
        }
        return (paths, links);
    }
    let link = call.params[REAL_PATHS_KEY][&plain].as_str().map(str::to_owned);
    (vec![plain], link.into_iter().collect())
}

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
    // Runtimes differ in what they trim, and a name with a space at its edge could be a link.
    let is_blank = |c: char| c.is_whitespace() || c == '\u{feff}';
    let mut changed = Vec::new();
    let headers = body.lines().filter_map(|l| l.trim_start_matches(is_blank).strip_prefix("*** "));
    for (header, path) in headers.filter_map(|header| header.split_once(':')) {
        let op = match header {
            "Add File" | "Update File" | "Move to" => Op::Write,
            "Delete File" => Op::Delete,
            _ => continue,
        };
        if header == "Move to" {
            files.extend(changed.iter().map(|from| (*from, Op::Delete)));
        }
        let path = path.strip_prefix(' ').unwrap_or(path);
        let in_javascript = path.trim_end_matches(|c| is_blank(c) && c != '\u{85}');
        changed = vec![path.trim(), path.trim_end(), in_javascript];
        changed.dedup();
        files.extend(changed.iter().map(|path| (*path, op)));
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

/// What a tool takes beside its main work.
#[derive(Default)]
pub(super) struct Attached<'a> {
    pub files: Vec<(Cow<'a, str>, Op)>,
    pub urls: Vec<&'a str>,
}

pub(super) fn attached(call: ToolCall<'_>, category: Category) -> Attached<'_> {
    if category == Category::Mcp {
        return of_server_tool(call.params);
    }
    let mut attached = Attached::default();
    for (text, how) in kin::attachments(call.tool, call.params) {
        let url = Url::parse(text).ok();
        match (url.as_ref().map(Url::scheme), how) {
            (_, Use::Save) => attached.files.push((text.into(), Op::Write)),
            (Some("http" | "https"), Use::Load) => attached.urls.push(text),
            // A URL's `..` would make a path of it, for a tool that takes it for one.
            (Some("http" | "https" | "data"), _) if !text.contains("..") => {}
            _ => attached.files.push((text.into(), Op::Read)),
        }
    }
    attached
}

/// The paths that a call gives a tool to open, as they are written. A call with too many, or one
/// that is too long, has none, since it is refused.
pub fn written_paths(call: ToolCall<'_>) -> Vec<Cow<'_, str>> {
    let category = kin::classify(call.tool, call.params).1;
    let own = files(category, call.params).into_iter().filter(|(_, op)| op.is_some());
    let others = attached(call, category).files.into_iter().map(|(path, _)| path);
    let all: Vec<_> = own.map(|(path, _)| path.into()).chain(others).collect();
    if is_too_much(all.iter().map(|path| &**path)) { Vec::new() } else { all }
}

pub(super) fn is_too_much<'a>(paths: impl Iterator<Item = &'a str>) -> bool {
    paths.enumerate().any(|(index, path)| index >= MAX_PATHS || path.len() > MAX_PATH_BYTES)
}

/// Each of [`written_paths`] as it is judged if no hook says otherwise, and made absolute with its
/// `..` left in, since that may follow a link.
pub fn declared_paths(call: ToolCall<'_>, home: &str) -> Vec<(String, String)> {
    let literal = |path: &str| match path.strip_prefix("~/") {
        Some(rest) => format!("{home}/{rest}"),
        None if path.starts_with('/') => path.to_owned(),
        None => format!("{}/{path}", call.cwd),
    };
    written_paths(call).iter().map(|path| (absolute(path, call.cwd, home), literal(path))).collect()
}

/// The command, path or URL that a call of `tool` is chiefly about.
pub fn target_of<'a>(tool: &str, params: &'a Value) -> Option<&'a str> {
    super::claims::target(identify(tool).1, params)
}

/// The paths and the URLs among the parameters of an MCP tool, at any depth.
fn of_server_tool(params: &Value) -> Attached<'_> {
    let (mut paths, mut urls, mut pending) = (Vec::new(), Vec::new(), vec![("", params)]);
    while let Some((key, value)) = pending.pop().filter(|_| paths.len() + urls.len() < MAX_MENTIONS)
    {
        match value {
            Value::Object(_) if key == REAL_PATHS_KEY && std::ptr::eq(value, &params[key]) => {}
            Value::Object(fields) => pending.extend(fields.iter().map(|(k, v)| (k.as_str(), v))),
            Value::Array(items) => pending.extend(items.iter().map(|item| (key, item))),
            Value::String(text) if text.is_empty() || text.len() > 4096 || text.contains('\n') => {}
            Value::String(text) => {
                let key = key.to_ascii_lowercase();
                if let Some(path) = text.strip_prefix("file://") {
                    let decoded = Url::parse(text).ok().and_then(|url| url.to_file_path().ok());
                    let decoded = decoded.map(|file| file.to_string_lossy().into_owned());
                    paths.extend(decoded.filter(|decoded| decoded != path).map(Cow::Owned));
                    paths.push(path.into());
                } else if text.contains("://") {
                    urls.extend(["url", "uri"].iter().any(|w| key.contains(w)).then_some(&**text));
                } else if PATH_WORDS.iter().any(|word| key.contains(word)) {
                    paths.push(text.into());
                }
            }
            _ => {}
        }
    }
    Attached { files: paths.into_iter().map(|path| (path, Op::Read)).collect(), urls }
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
