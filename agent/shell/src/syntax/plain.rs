//! The fast path: literal words joined by `&&`, which need no grammar.

const KEYWORDS: [&str; 16] = [
    "case", "coproc", "do", "done", "elif", "else", "esac", "fi", "for", "function", "if",
    "select", "then", "time", "until", "while",
];
const MAX_LENGTH: usize = 4096;

/// The commands of `text`, if it has no other syntax.
pub(crate) fn commands(text: &str) -> Option<impl Iterator<Item = &str>> {
    (text.len() <= MAX_LENGTH && text.split("&&").all(is_plain)).then(|| text.split("&&"))
}

fn is_plain(command: &str) -> bool {
    command.bytes().all(|byte| byte.is_ascii_alphanumeric() || b" -_./:,=+@%".contains(&byte))
        && (command.split_ascii_whitespace().next())
            .is_some_and(|name| !name.contains('=') && !KEYWORDS.contains(&name))
}
