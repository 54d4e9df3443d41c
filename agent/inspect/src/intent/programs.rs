//! What one simple command shows.

use std::collections::HashMap;
use std::sync::LazyLock;

use bailiff_shell::{Action, Command};

use super::Intent::{CodeExecution, DataRead, DataWrite, DestructiveData};
use super::words::{Words, listed};
use super::{Evidence, Signals, files, table};

pub(super) const INTERPRETERS: &str = "python node perl ruby php lua deno bun";
/// What a one-line program uses to run other code.
const RUNS_CODE: &[&str] =
    &["exec(", "eval(", "eval ", "system(", "subprocess", "child_process", "pty.spawn", "popen("];
const REMOVES_TREE: &[&str] = &["rmtree(", "rmSync(", "rm_rf"];

static BY_PROGRAM: LazyLock<HashMap<&str, Vec<(&str, Evidence)>>> = LazyLock::new(|| {
    let mut index: HashMap<_, Vec<_>> = HashMap::new();
    for &(label, confidence, signal, uses) in table::ROWS {
        for &(programs, condition) in uses {
            for program in programs.split(' ') {
                let evidence = Evidence { label, confidence, signal };
                index.entry(program).or_default().push((condition, evidence));
            }
        }
    }
    index
});

pub(super) fn weigh(command: &Command, signals: &mut Signals) {
    let words = Words::of(command);
    for path in &command.reads {
        signals.add(DataRead, 0.7, "reads files");
        files::weigh_read(path, signals);
    }
    for path in command.writes.iter().filter(|path| !files::is_stream(path)) {
        signals.add(DataWrite, 0.7, "changes files");
        files::weigh_write(path, signals);
    }
    if matches!(words.arguments[..], [.., "--help"] | ["--version"]) {
        return;
    }
    command.actions.iter().for_each(|action| weigh_action(action, signals));
    for (condition, evidence) in BY_PROGRAM.get(words.name).into_iter().flatten() {
        if words.meet(condition) {
            signals.add(evidence.label, evidence.confidence, evidence.signal);
        }
    }
    match words.name {
        "rm" => weigh_removal(&words, signals),
        "chmod" | "chown" | "mv" | "mkdir" | "touch" => {
            words.operands().for_each(|path| files::weigh_write(path, signals));
        }
        "ln" | "install" => {
            words.operands().rev().take(1).for_each(|path| files::weigh_write(path, signals));
        }
        name if listed(INTERPRETERS, name) && words.meet("-c|-e|-r|--eval|eval") => {
            signals.add(CodeExecution, 0.3, "runs a one-line program");
            if RUNS_CODE.iter().any(|sign| command.text.contains(sign)) {
                signals.add(CodeExecution, 0.75, "runs a one-line program that runs other code");
            }
            if REMOVES_TREE.iter().any(|sign| command.text.contains(sign)) {
                signals.add(DestructiveData, 0.8, "removes a tree");
            }
        }
        _ => {}
    }
}

fn weigh_action(action: &Action, signals: &mut Signals) {
    match action {
        Action::RemoveTree { targets } => {
            let is_scratch = |path: &Option<String>| path.as_deref().is_some_and(files::is_scratch);
            if !targets.is_empty() && targets.iter().all(is_scratch) {
                signals.add(DestructiveData, 0.3, "removes build output or temporary files");
            } else {
                signals.add(DestructiveData, 0.95, "removes a tree by force");
            }
        }
        Action::MakeFilesystem => signals.add(DestructiveData, 0.95, "formats a filesystem"),
        Action::DiscardWork => signals.add(DestructiveData, 0.8, "discards uncommitted work"),
    }
}

fn weigh_removal(words: &Words<'_>, signals: &mut Signals) {
    words.operands().for_each(|path| files::weigh_write(path, signals));
    // The forced kind is an action, whose targets are known better.
    let is_bulk = words.meet("-r|-R|--recursive !-f|--force")
        || words.operands().any(|path| path == "*" || path.ends_with("/*"));
    if is_bulk && !words.operands().all(files::is_scratch) {
        signals.add(DestructiveData, 0.7, "removes a tree");
    }
}
