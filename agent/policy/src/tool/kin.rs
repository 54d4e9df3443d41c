//! Tools that are no other name for a common one, and yet run commands, or read, send or fetch.
//!
//! Each keeps its own name, so a rule that names it binds it alone.

use serde_json::Value;

use super::{Category, identify};

/// Tools that do the work of a common one, and fall under its rules too.
struct Kin {
    common: &'static str,
    tools: &'static [&'static str],
    /// The parameters that hold that work. If any are listed, a call with none does something else.
    keys: &'static [&'static str],
}

const KIN: &[Kin] = &[
    Kin { common: "Bash", tools: &["Monitor", "PowerShell"], keys: &["command"] },
    Kin { common: "Bash", tools: &["terminal"], keys: &["data"] },
    Kin { common: "Bash", tools: &["automations"], keys: &["command", "argv"] },
    Kin { common: "WebFetch", tools: &["Monitor"], keys: &["url"] },
    Kin { common: "WebSearch", tools: &["x_search"], keys: &[] },
    Kin { common: "Read", tools: &["view_image", "pdf", "memory_get"], keys: &[] },
    Kin { common: "Task", tools: &["Workflow", "resume_agent", "followup_task"], keys: &[] },
    Kin {
        common: "TodoWrite",
        tools: &[
            "TaskCreate",
            "TaskGet",
            "TaskList",
            "TaskUpdate",
            "tracker_add_dependency",
            "tracker_create_task",
            "tracker_get_task",
            "tracker_list_tasks",
            "tracker_update_task",
            "tracker_visualize",
            "update_topic",
        ],
        keys: &[],
    },
];

/// Tools that ask an MCP server for a resource.
const RESOURCE_TOOLS: [&str; 3] =
    ["ReadMcpResourceTool", "ReadMcpResourceDirTool", "read_mcp_resource"];

/// What a tool does with the text of a parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    /// Reads the file, or fetches the URL.
    Load,
    /// Reads the file. A URL is only passed on.
    Read,
    /// Saves files in the directory.
    Save,
}

/// Tools, and the parameters in which they take files beside their main work.
const ATTACHMENTS: &[(&[&str], &[&str], Use)] = &[
    (&["Artifact"], &["file_path", "file_paths"], Use::Read),
    (&["Artifact"], &["out_dir"], Use::Save),
    (&["Projects"], &["local_path"], Use::Read),
    (&["Workflow"], &["scriptPath"], Use::Read),
    (&["view_image"], &["path", "paths"], Use::Load),
    (&["pdf"], &["pdf", "pdfs"], Use::Load),
    (&["browser"], &["url", "targetUrl", "paths"], Use::Load),
    (
        &["image_generate", "music_generate", "video_generate"],
        &["image", "images", "video", "videos", "audioRef", "audioRefs"],
        Use::Load,
    ),
    (&["message"], &["media", "mediaUrl", "mediaUrls", "fileUrl", "image"], Use::Load),
    (&["message"], &["path", "filePath", "url"], Use::Read),
];

/// The values of these parameters, at any depth. OpenClaw takes `file_path` for `filePath`.
fn values<'a>(params: &'a Value, keys: &[&str]) -> Vec<&'a Value> {
    fn letters(key: &str) -> impl Iterator<Item = u8> {
        key.bytes().filter(|byte| *byte != b'_').map(|byte| byte.to_ascii_lowercase())
    }
    let (mut found, mut pending) = (Vec::new(), vec![params]);
    while let Some(value) = pending.pop() {
        pending.extend(value.as_array().into_iter().flatten());
        for (key, value) in value.as_object().into_iter().flatten() {
            let is_wanted = keys.iter().any(|wanted| letters(wanted).eq(letters(key)));
            found.extend(Some(value).filter(|value| is_wanted && !value.is_null()));
            pending.push(value);
        }
    }
    found
}

/// The text itself, or those in the list.
fn texts(value: &Value) -> impl Iterator<Item = &str> {
    value.as_array().into_iter().flatten().chain([value]).filter_map(Value::as_str)
}

fn kin_of(tool: &str) -> impl Iterator<Item = &'static Kin> {
    KIN.iter().filter(move |kin| kin.tools.contains(&tool))
}

/// The common tools whose work this one can do.
pub(super) fn common_names(tool: &str) -> impl Iterator<Item = &'static str> {
    kin_of(tool).map(|kin| kin.common)
}

fn kin_at_work(tool: &str, params: &Value) -> Option<&'static Kin> {
    kin_of(tool).find(|kin| kin.keys.is_empty() || !values(params, kin.keys).is_empty())
}

/// As [`identify`], for one call: the category is that of the work that it does.
pub(crate) fn classify<'a>(tool: &'a str, params: &Value) -> (&'a str, Category) {
    match kin_at_work(tool, params) {
        Some(kin) => (tool, identify(kin.common).1),
        None if RESOURCE_TOOLS.contains(&tool) => (tool, Category::Mcp),
        None => identify(tool),
    }
}

/// Whether a rule's common name for a tool takes in a call of `tool` in this category.
pub(crate) fn answers_to(tool: &str, category: Category, name: &str) -> bool {
    let fits = |kin: &Kin| kin.common == name && identify(kin.common).1 == category;
    name.eq_ignore_ascii_case(tool) || kin_of(tool).any(fits)
}

/// The commands or URLs that such a tool was given, one to a line. A list is a command's words.
pub(crate) fn work(tool: &str, params: &Value) -> Option<String> {
    let quote = |word: &str| format!("'{}'", word.replace('\'', r"'\''"));
    let line = |value: &Value| match value {
        Value::String(text) => text.clone(),
        words => texts(words).map(quote).collect::<Vec<_>>().join(" "),
    };
    let kin = kin_at_work(tool, params).filter(|kin| !kin.keys.is_empty())?;
    Some(values(params, kin.keys).into_iter().map(line).collect::<Vec<_>>().join("\n"))
}

/// The files and URLs that a tool takes beside its main work.
pub(crate) fn attachments<'a>(tool: &str, params: &'a Value) -> Vec<(&'a str, Use)> {
    let own = ATTACHMENTS.iter().filter(|(tools, ..)| tools.contains(&tool));
    let given = own.flat_map(|(_, keys, how)| {
        values(params, keys).into_iter().flat_map(texts).map(|text| (text, *how))
    });
    given.filter(|(text, _)| !text.is_empty()).collect()
}
