//! The two commands by which a runtime starts the hook: `bailiff hook RUNTIME`, and
//! `bailiff-hook RUNTIME`, which does the same and starts sooner.

use std::path::Path;

use bailiff_terminal::quote;

use crate::Runtime;

/// Whether a path names some copy of `bailiff-hook`.
pub fn is_hook_program(path: &str) -> bool {
    path.rsplit('/').next() == Some("bailiff-hook")
}

/// Whether a path names some copy of either program, or `own`, which may have been renamed.
pub fn is_our_program(path: &str, own: &Path) -> bool {
    path.rsplit('/').next() == Some("bailiff") || is_hook_program(path) || Path::new(path) == own
}

/// The shell command that starts the hook by either program.
pub fn hook_command(program: &str, runtime: Runtime) -> String {
    let verb = if is_hook_program(program) { "" } else { " hook" };
    format!("{}{verb} {}", quote(program), runtime.name())
}

/// The program of a shell command that starts as [`hook_command`] would have it.
pub fn hook_program(command: &str) -> Option<String> {
    // No path is longer, and the search must stay cheap for any script.
    const MAX_PROGRAM_BYTES: usize = 4096;
    let spaces = command.match_indices(' ').take_while(|(at, _)| *at <= MAX_PROGRAM_BYTES);
    let mut ends = spaces
        .filter(|(at, _)| command[at + 1..].split(' ').next().and_then(Runtime::named).is_some());
    ends.find_map(|(end, _)| match command[..end].strip_suffix(" hook") {
        Some(program) => unquote(program).filter(|program| !is_hook_program(program)),
        None => unquote(&command[..end]).filter(|program| is_hook_program(program)),
    })
}

/// The word that [`quote`] writes like this.
fn unquote(written: &str) -> Option<String> {
    let inner = written.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    let plain = inner.map_or(written.to_owned(), |inner| inner.replace(r"'\''", "'"));
    (quote(&plain) == written).then_some(plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_give_their_program_back() {
        for directory in ["", "/usr/bin/", "/it's a hook claude here/"] {
            for program in ["bailiff", "bailiff-hook"].map(|name| format!("{directory}{name}")) {
                let command = hook_command(&program, Runtime::Gemini) + " --timeout-ms 9 || exit 2";
                assert_eq!(hook_program(&command), Some(program));
            }
        }
    }

    #[test]
    fn other_commands_have_none() {
        for command in [
            "bailiff claude",
            "bailiff-hook",
            "bailiff-hook hook claude",
            "ls; bailiff-hook claude",
            "bailiff hook other",
        ] {
            assert_eq!(hook_program(command), None, "{command}");
        }
    }
}
