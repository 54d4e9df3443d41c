//! A shell command.

use bailiff_inspect::{Call, classify};
use bailiff_shell::{Place, survey};

use crate::samples::{self, HOME, WORKSPACE};

/// Each command has its words and losses, and names its files by absolute paths.
pub fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let Ok(found) = survey(&text, Place { cwd: WORKSPACE, home: HOME }) else { return false };
    let commands = &found.analysis.commands;
    assert_eq!([found.words.len(), found.losses.len()], [commands.len(); 2]);
    for path in commands.iter().flat_map(|command| command.reads.iter().chain(&command.writes)) {
        assert!(path.starts_with('/') && !path.split('/').any(|name| name == ".."), "{path}");
    }
    for words in &found.words {
        assert!(words.subcommand.is_none_or(|index| index <= words.words.len()));
    }
    classify(Call::Shell { text: &text, analysis: &found.analysis });
    found.analysis.complete
}

/// The commands of the shell's, the classifier's and the presets' tests.
pub fn seeds() -> Vec<Vec<u8>> {
    let tables = samples::literals("agent/policy/tests").join("\n");
    let judged = tables.lines().filter_map(|line| line.trim().strip_prefix("Bash "));
    let judged = judged.filter_map(|line| Some(line.rsplit_once(" => ")?.0.to_owned()));
    let own = samples::literals("agent/shell/tests");
    samples::bytes(judged.chain(own).chain(samples::commands()))
}
