//! Tells the programs that a runtime starts for itself from those of its calls.

use std::path::Path;

use bailiff_attribution::Arguments;
use bailiff_policy::Profile;
use bailiff_protocol::{Runtime, is_hook_program, is_our_program};

/// Whether this starts bailiff's hook.
///
/// A runtime's settings may name another copy of bailiff than the daemon's, or one that is broken.
pub fn is_hook(program: &str, arguments: &Arguments<'_>, bailiff: &Path) -> bool {
    let is_bailiff = |path: &str| is_our_program(path, bailiff);
    let words: Vec<_> = arguments.words().take(4).map(String::from_utf8_lossy).collect();
    match &words[..] {
        [_, runtime, ..] if is_hook_program(program) => Runtime::named(runtime).is_some(),
        [_, verb, ..] if verb == "hook" => is_bailiff(program),
        // By way of its interpreter.
        [_, script, verb, ..] if verb == "hook" => is_bailiff(script),
        [_, script, runtime, ..] if is_hook_program(script) => Runtime::named(runtime).is_some(),
        [_, flag, script] if flag == "-c" => {
            bailiff_protocol::hook_program(script).is_some_and(|path| is_bailiff(&path))
        }
        _ => false,
    }
}

/// Whether the runtime is known to run this of its own accord.
pub fn is_housekeeping(runtime: &Profile, program: &str, arguments: &Arguments<'_>) -> bool {
    let words: Vec<_> = arguments.words().skip(1).map(String::from_utf8_lossy).collect();
    runtime.is_housekeeping(program, &words.join(" "))
}
