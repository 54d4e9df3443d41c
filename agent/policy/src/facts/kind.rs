//! What makes two calls the same kind of call.

use bailiff_shell::Command;

use super::{Wording, arguments, program};
use crate::host;
use crate::tool::Category;

const MAX_SUBJECT_BYTES: usize = 256;

/// Programs whose first operand says what they will do: a subcommand, a script or a host.
const DISPATCHERS: &[&str] = &[
    "apt",
    "apt-get",
    "aws",
    "az",
    "brew",
    "bun",
    "bundle",
    "cargo",
    "deno",
    "dnf",
    "docker",
    "gcloud",
    "gem",
    "gh",
    "git",
    "go",
    "helm",
    "kubectl",
    "make",
    "node",
    "npm",
    "npx",
    "perl",
    "php",
    "pip",
    "pip3",
    "pnpm",
    "podman",
    "poetry",
    "python",
    "python3",
    "ruby",
    "ssh",
    "systemctl",
    "terraform",
    "uv",
    "uvx",
    "yarn",
];

/// The programs, host, directory or action that a call is about; `None` if that is not certain.
pub(crate) fn subject(call: &Wording<'_>, files: &[String]) -> Option<String> {
    let mut parts: Vec<String> = match (call.analysis, call.category) {
        (Some(analysis), _) if !analysis.complete => return None,
        (Some(analysis), _) => analysis.commands.iter().map(of_command).collect::<Option<_>>()?,
        (_, Category::Network) => call.target.and_then(host::pattern_of_url).into_iter().collect(),
        _ if files.is_empty() => {
            call.params["action"].as_str().map(Into::into).into_iter().collect()
        }
        _ => files.iter().map(|file| directory(file)).collect(),
    };
    parts.sort();
    parts.dedup();
    Some(parts.join(", ")).filter(|subject| subject.len() <= MAX_SUBJECT_BYTES)
}

fn of_command(command: &Command) -> Option<String> {
    let mut subject = command.program.clone();
    let mut add = |word: &str| subject.extend([" ", word]);
    let mut words = arguments(command);
    match program(command) {
        name if DISPATCHERS.contains(&name) => match words.next() {
            Some("-m") => add(words.next()?),
            // An option can hide the subcommand, or be a whole program.
            Some(option) if option.starts_with('-') && words.next().is_some() => return None,
            word => word.into_iter().for_each(add),
        },
        "curl" | "wget" => words.filter_map(host::pattern_of_url).for_each(|host| add(&host)),
        "sh" | "bash" | "dash" | "zsh" => words.next().into_iter().for_each(add),
        _ => {}
    }
    subject.extend(command.writes.iter().map(|file| format!(" > {}", directory(file))));
    Some(subject)
}

fn directory(file: &str) -> String {
    file[..file.rfind('/').map_or(0, |slash| slash + 1)].to_owned()
}
