//! The parts of a tool call that are judged one by one.

use bailiff_shell::{Action as ShellAction, Command, Place, analyse, normalise};
use serde_json::Value;

use super::ToolCall;
use crate::host;
use crate::rule::{Action, Effect};
use crate::table::Op;
use crate::tool::Category;

const PATH_KEYS: [&str; 4] = ["file_path", "filePath", "notebook_path", "path"];
const MAX_PATH_BYTES: usize = 16 << 10;

/// Which rules a claim is held to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Weight {
    /// All of them, and the default.
    #[default]
    Full,
    /// Only `targetPatterns`: the whole text of a command whose parts are judged too.
    Text,
    /// Only rules about files: a read or write that a command will certainly attempt.
    Effect,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Claim {
    pub weight: Weight,
    pub text: Option<String>,
    pub path: Option<String>,
    pub program: Option<String>,
    pub host: Option<String>,
    /// What happens to `path`.
    pub op: Option<Op>,
    /// What happens where there is no file.
    pub effect: Option<Effect>,
    pub action: Option<Action>,
}

fn string<'a>(params: &'a Value, key: &str) -> Option<&'a str> {
    params.get(key)?.as_str().filter(|text| !text.is_empty())
}

/// What the call is chiefly about.
pub(super) fn target(category: Category, params: &Value) -> Option<&str> {
    let first: &[&str] = match category {
        Category::Command => &["command", "cmd"],
        Category::Network => &["url", "query"],
        _ => &[],
    };
    first
        .iter()
        .chain(&PATH_KEYS)
        .chain(&["pattern", "command", "url"])
        .find_map(|k| string(params, k))
}

pub(super) fn of(call: ToolCall<'_>, category: Category, home: &str) -> Result<Vec<Claim>, String> {
    let text = target(category, call.params).map(str::to_owned);
    let op = match category {
        Category::Command => {
            let text = text.or_else(|| call.params["command"].as_str().map(str::to_owned));
            let text = text.ok_or("it has no `command` text")?;
            return shell(text, Place { cwd: call.cwd, home });
        }
        Category::Network => {
            let host = text.as_deref().and_then(host::subject_of_url);
            return Ok(vec![Claim {
                text,
                host,
                effect: Some(Effect::Connect),
                ..Claim::default()
            }]);
        }
        Category::FileRead => Some(Op::Read),
        Category::FileWrite => Some(Op::Write),
        _ => None,
    };
    let mut claims = Vec::new();
    for written in PATH_KEYS.iter().filter_map(|key| string(call.params, key)) {
        if written.len() > MAX_PATH_BYTES {
            return Err(format!("a path is longer than {MAX_PATH_BYTES} bytes"));
        }
        let mut path = match written.strip_prefix("~/") {
            Some(rest) => normalise(home, rest.trim_start_matches('/')),
            None => normalise(call.cwd, written),
        };
        // What a search is pointed at is usually a directory, and rules name those with a slash.
        if call.params.get("pattern").is_some() && !path.ends_with('/') {
            let directory = Some(format!("{path}/"));
            claims.push(Claim { weight: Weight::Effect, path: directory, op, ..Claim::default() });
        } else if written.ends_with('/') && !path.ends_with('/') {
            path.push('/');
        }
        claims.push(Claim { path: Some(path), op, ..Claim::default() });
    }
    if claims.is_empty() {
        claims.push(Claim { text, ..Claim::default() });
    }
    Ok(claims)
}

fn shell(text: String, place: Place<'_>) -> Result<Vec<Claim>, String> {
    let analysis = analyse(&text, place).map_err(|limit| limit.to_string())?;
    let is_whole = matches!(&analysis.commands[..], [only] if only.text == text);
    let mut claims = Vec::new();
    for command in analysis.commands {
        add_command(command, &mut claims);
    }
    if !is_whole {
        let parts_suffice = analysis.complete && claims.iter().any(|c| c.weight == Weight::Full);
        let weight = if parts_suffice { Weight::Text } else { Weight::Full };
        claims.push(Claim {
            weight,
            text: Some(text),
            effect: Some(Effect::Exec),
            ..Claim::default()
        });
    }
    Ok(claims)
}

fn add_command(command: Command, claims: &mut Vec<Claim>) {
    // A bare name is looked up when it runs; any directory will do for matching it.
    let program = match &*command.program {
        "" => None,
        path if path.starts_with('/') => Some(command.program),
        name => Some(format!("/?/{name}")),
    };
    let run = Claim {
        text: Some(command.text),
        program: program.clone(),
        effect: Some(Effect::Exec),
        ..Claim::default()
    };
    let doing = |action, path| Claim { action: Some(action), path, ..run.clone() };
    let before = claims.len();
    for action in command.actions {
        match action {
            ShellAction::RemoveTree { targets } if targets.is_empty() => {
                claims.push(doing(Action::RemoveTree, None));
            }
            ShellAction::RemoveTree { targets } => {
                claims.extend(targets.into_iter().map(|path| doing(Action::RemoveTree, path)));
            }
            ShellAction::MakeFilesystem => claims.push(doing(Action::MakeFilesystem, None)),
            ShellAction::DiscardWork => claims.push(doing(Action::DiscardWork, None)),
        }
    }
    if claims.len() == before && run.text.as_ref().is_some_and(|text| !text.is_empty()) {
        claims.push(run);
    }
    for (op, paths) in [(Op::Read, command.reads), (Op::Write, command.writes)] {
        claims.extend(paths.into_iter().map(|path| Claim {
            weight: Weight::Effect,
            path: Some(path),
            program: program.clone(),
            op: Some(op),
            ..Claim::default()
        }));
    }
}
