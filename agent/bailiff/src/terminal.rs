//! Output for people. Text from agents stays text: it cannot move the cursor or reorder a line.

use std::fmt::Display;
use std::io::{self, Write};

/// Spells out control characters, and those that are invisible or change the direction of text.
pub fn inert(text: &str) -> String {
    let is_active = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
            || matches!(c, '\u{2060}'..='\u{2069}' | '\u{feff}' | '\u{e0000}'..='\u{e007f}')
    };
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_active(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown
}

/// At most `limit` characters, with a mark if there were more.
pub fn clip(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Quotes a word for a POSIX shell, if it needs it.
pub fn quote(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "%+,-./:=@_".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

#[derive(Debug)]
pub struct OutputClosed(pub io::Error);

impl OutputClosed {
    pub fn is_broken_pipe(&self) -> bool {
        self.0.kind() == io::ErrorKind::BrokenPipe
    }
}

impl Display for OutputClosed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "cannot write the output: {}", self.0)
    }
}

impl std::error::Error for OutputClosed {}

/// One line on standard output.
pub fn say(line: impl Display) -> Result<(), OutputClosed> {
    print(inert(&line.to_string()))
}

/// Text that must stay exactly as it is, such as JSON.
pub fn print(text: impl Display) -> Result<(), OutputClosed> {
    writeln!(io::stdout(), "{text}").map_err(OutputClosed)
}

/// One line on standard error, written at once so that the command's output cannot split it.
pub fn warn(line: impl Display) {
    let _ = io::stderr().write_all(format!("bailiff: {}\n", inert(&line.to_string())).as_bytes());
}

/// Rows with their columns lined up.
pub fn table(rows: &[Vec<String>]) -> Result<(), OutputClosed> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|c| c.chars().count()).max()
    };
    let widths: Vec<_> = (0..).map_while(width).collect();
    rows.iter().try_for_each(|row| {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        say(cells.join("  ").trim_end())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_direction_marks_are_spelt_out() {
        assert_eq!(inert("a\x1b[2J\n\u{202e}é\u{9b}"), r"a\u{1b}[2J\n\u{202e}é\u{9b}");
        assert_eq!(quote("it's here"), r"'it'\''s here'");
    }
}
