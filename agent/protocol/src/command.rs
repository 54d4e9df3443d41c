//! The command by which a runtime starts the hook.

use bailiff_terminal::quote;

use crate::Runtime;

/// The program of a shell command that starts `PROGRAM hook RUNTIME`.
pub fn hook_program(command: &str) -> Option<String> {
    let names_runtime = |rest: &str| rest.split(' ').nth(2).and_then(Runtime::named).is_some();
    let (end, _) =
        command.rmatch_indices(" hook ").find(|(at, _)| names_runtime(&command[*at..]))?;
    let program = &command[..end];
    let plain = program
        .strip_prefix('\'')
        .and_then(|rest| rest.strip_suffix('\''))
        .map(|inner| inner.replace(r"'\''", "'"));
    Some(plain.unwrap_or(program.to_owned())).filter(|plain| quote(plain) == program)
}
