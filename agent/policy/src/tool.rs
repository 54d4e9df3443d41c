//! Tool names across runtimes, and the categories that they belong to.

pub(crate) mod kin;

use crate::rule::keywords;

keywords! {
    /// The kind of a call or effect.
    pub Category {
        /// Reading a file or listing a directory.
        FileRead = "file_read",
        /// Writing, creating, deleting or renaming.
        FileWrite = "file_write",
        /// Reading or changing a secret file; added to the two above.
        CredentialAccess = "credential_access",
        /// Running a program.
        Command = "command",
        /// Reaching another host.
        Network = "network",
        /// Starting a sub-agent.
        Delegation = "delegation",
        /// The agent's own notes.
        State = "state",
        /// A tool of an MCP server; these are `unknown` too.
        Mcp = "mcp",
        /// Any other tool.
        Unknown = "unknown",
    }
}

/// Common name, category, and what other runtimes call the tool.
const TOOLS: &[(&str, Category, &[&str])] = &[
    ("Bash", Category::Command, &["exec", "shell", "run_shell_command", "exec_command"]),
    ("Read", Category::FileRead, &["read_file", "read_many_files", "NotebookRead"]),
    ("Glob", Category::FileRead, &["list_directory", "LS"]),
    ("Grep", Category::FileRead, &["grep_search", "search_file_content"]),
    ("Write", Category::FileWrite, &["write_file"]),
    ("Edit", Category::FileWrite, &["MultiEdit", "replace", "apply_patch"]),
    ("NotebookEdit", Category::FileWrite, &[]),
    ("WebFetch", Category::Network, &["web_fetch"]),
    ("WebSearch", Category::Network, &["web_search", "google_web_search"]),
    ("Task", Category::Delegation, &["Agent", "sessions_spawn", "spawn_agent", "invoke_agent"]),
    ("TodoWrite", Category::State, &["write_todos", "update_plan"]),
];

pub(crate) fn common_names() -> impl Iterator<Item = &'static str> {
    TOOLS.iter().map(|(name, ..)| *name)
}

/// Every name that runtimes have for the tool with this common name, or for its work.
pub(crate) fn spellings(tool: &str) -> impl Iterator<Item = &str> {
    let others = TOOLS.iter().filter(move |(name, ..)| *name == tool).flat_map(|(.., all)| *all);
    [tool]
        .into_iter()
        .chain(others.copied())
        .chain(kin::common_names(tool).map(|name| name as &str))
}

/// The common name and category of a tool, however its runtime spells it.
pub fn identify(tool: &str) -> (&str, Category) {
    let is = |name: &str| name.eq_ignore_ascii_case(tool);
    match TOOLS.iter().find(|(name, _, others)| is(name) || others.iter().any(|other| is(other))) {
        Some((name, category, _)) => (name, *category),
        None if tool.starts_with("mcp_") => (tool, Category::Mcp),
        None => (tool, Category::Unknown),
    }
}

/// The parameter that holds a tool's command, path or URL.
pub fn target_parameter(tool: &str) -> &'static str {
    match identify(tool).1 {
        Category::Command => "command",
        Category::FileRead | Category::FileWrite => "file_path",
        Category::Network => "url",
        _ => "pattern",
    }
}
