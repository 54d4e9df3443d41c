//! Git's settings as they were, a zero byte, and as a session has left them.

use bailiff_git::{programs, put_back};

use crate::samples;

/// After putting back, nothing runs a program that did not before. No setting carries a long heading.
pub fn check(input: &[u8]) -> bool {
    let (old, new) = input.split_at(input.iter().position(|byte| *byte == 0).unwrap_or(0));
    let before = programs(old, false);
    let restored = put_back(new, &before, false);
    for setting in programs(restored.as_ref().map_or(new, |(text, _)| text), false) {
        assert!(before.contains(&setting), "{setting:?} is left");
    }
    for setting in restored.iter().flat_map(|(_, removed)| removed) {
        assert!(setting.subsection.as_ref().is_none_or(|name| name.len() < 5000));
    }
    restored.is_some()
}

/// The settings in the crate's tests, each after the one before it.
pub fn seeds() -> Vec<Vec<u8>> {
    let mut texts = samples::literals("agent/git/tests");
    texts.retain(|text| text.contains(['[', '=']));
    texts.extend(["[core \"a\\\"b\"]\n\tpager = \"x\" y \\\n z ; c\r\n"; 2].map(String::from));
    samples::bytes(
        texts.windows(2).map(|pair| pair.join("\0").replace("\" y", "\" w") + "\n[alias]\na=!b"),
    )
}
