//! A call's risk: its tool's level, raised by what it does.

use bailiff_shell::{Action, Command};

use super::{Touch, Wording, arguments, program};
use crate::condition::Search;
use crate::rule::keywords;
use crate::settings::Settings;
use crate::tool::Category;

keywords! {
    /// How much harm a call could do, least first.
    pub Risk {
        /// It only looks.
        Low = "low",
        /// It changes files or reaches out.
        Medium = "medium",
        /// It runs programs.
        High = "high",
        /// It destroys, or changes secrets.
        Critical = "critical",
    }
}

type Sign = (Risk, &'static str);

const HARMLESS_TOOLS: [&str; 4] = ["WebSearch", "memory_search", "memory_get", "session_status"];

pub(super) fn assess(
    call: &Wording<'_>,
    touches: &[Touch<'_>],
    settings: &Settings,
) -> (Risk, Vec<&'static str>) {
    let base = match settings.risk_overrides.get(call.tool) {
        Some(level) => (*level, "risk_overrides"),
        None => (of_tool(call), "the tool"),
    };
    let escalations = settings.risk_escalation.iter();
    let escalations = escalations.filter(|(_, r)| r.search(call.texts()) != Search::Missed);
    let signs = (call.commands().iter().filter_map(of_command))
        .chain(touches.iter().filter_map(of_file))
        .chain(of_params(call))
        .chain(escalations.map(|(level, _)| (*level, "risk_escalation")));
    let (mut risk, mut reasons) = (base.0, vec![base.1]);
    for (level, reason) in signs {
        if level > risk {
            (risk, reasons) = (level, vec![reason]);
        } else if level == risk && !reasons.contains(&reason) {
            reasons.push(reason);
        }
    }
    (risk, reasons)
}

fn of_tool(call: &Wording<'_>) -> Risk {
    let is = |name: &str| name.eq_ignore_ascii_case(call.tool);
    match call.category {
        Category::FileRead | Category::State => Risk::Low,
        Category::Command => Risk::High,
        _ if is("process") => Risk::High,
        _ if HARMLESS_TOOLS.into_iter().any(is) => Risk::Low,
        _ => Risk::Medium,
    }
}

fn of_command(command: &Command) -> Option<Sign> {
    let has = |word: &str| arguments(command).any(|argument| argument == word);
    let recurses = |option: &str| match option.strip_prefix("--") {
        Some(long) => !long.is_empty() && "recursive".starts_with(long),
        None => option.starts_with('-') && option.contains(['r', 'R']),
    };
    if command.actions.contains(&Action::MakeFilesystem) {
        return Some((Risk::Critical, "makes a filesystem"));
    }
    Some(match program(command) {
        "rm" if arguments(command).take_while(|word| *word != "--").any(recurses) => {
            (Risk::Critical, "removes a tree")
        }
        "sudo" | "doas" | "su" | "pkexec" | "run0" => (Risk::High, "raises its privileges"),
        "curl" | "wget" => (Risk::Medium, "downloads"),
        "git" if has("clone") => (Risk::Medium, "downloads"),
        name if (name.starts_with("pip") || has("pip")) && has("install") => {
            (Risk::Medium, "installs a package")
        }
        _ => return None,
    })
}

fn of_file(touch: &Touch<'_>) -> Option<Sign> {
    if !touch.is_change {
        return touch.is_secret.then_some((Risk::High, "reads a secret file"));
    }
    let path = touch.path.to_ascii_lowercase();
    let mut extensions = path.rsplit('/').next().unwrap_or_default().split('.').skip(1);
    let is_key = extensions.any(|end| ["env", "envrc", "key", "pem", "crt"].contains(&end));
    (touch.is_secret || is_key || path.contains("/.ssh/"))
        .then_some((Risk::Critical, "changes a secret or key file"))
}

fn of_params(call: &Wording<'_>) -> Option<Sign> {
    let does = |tool: &str, action: &str| {
        call.tool.eq_ignore_ascii_case(tool) && call.params["action"] == action
    };
    if call.params["elevated"] == true {
        Some((Risk::High, "raises its privileges"))
    } else if does("message", "send") || does("browser", "navigate") {
        Some((Risk::Medium, "reaches out"))
    } else {
        None
    }
}
