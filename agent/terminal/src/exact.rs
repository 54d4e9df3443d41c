//! Standard output for text that a program must get exactly as it is, such as JSON.

use std::io::{self, IsTerminal, Write};

use crate::is_active;

/// A pipe or file gets every byte. A terminal gets JSON's own escapes for what it would obey or hide,
/// so that what is copied from it still means the same.
pub struct Exact<W: Write> {
    out: W,
    is_terminal: bool,
    /// The start of a line, which may end in the middle of a character.
    unfinished: Vec<u8>,
}

pub fn exact_stdout() -> Exact<io::StdoutLock<'static>> {
    Exact {
        is_terminal: io::stdout().is_terminal(),
        out: io::stdout().lock(),
        unfinished: Vec::new(),
    }
}

impl<W: Write> Exact<W> {
    fn show(&mut self, length: usize) -> io::Result<()> {
        let bytes: Vec<_> = self.unfinished.drain(..length).collect();
        let mut shown = String::with_capacity(length);
        for c in String::from_utf8_lossy(&bytes).replace("\r\n", "\n").chars() {
            if is_active(c) && c != '\n' && c != '\t' {
                shown.extend(
                    c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")),
                );
            } else {
                shown.push(c);
            }
        }
        self.out.write_all(shown.as_bytes())
    }
}

impl<W: Write> Write for Exact<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_terminal {
            return self.out.write(bytes);
        }
        let held = self.unfinished.len();
        self.unfinished.extend(bytes);
        if let Some(end) = bytes.iter().rposition(|byte| *byte == b'\n') {
            self.show(held + end + 1)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.show(self.unfinished.len())?;
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_means_the_same_on_a_terminal_and_is_untouched_elsewhere() {
        let value = serde_json::json!("é\u{9b}2J\u{7f}\u{202e}\u{e0041}\\\u{200b}");
        let written = |is_terminal| {
            let mut out = Exact { out: Vec::new(), is_terminal, unfinished: Vec::new() };
            format!("{value}\n").bytes().for_each(|byte| out.write_all(&[byte]).unwrap());
            String::from_utf8(out.out).unwrap()
        };
        assert_eq!(written(false), format!("{value}\n"));
        assert_eq!(written(true).trim_end(), r#""é\u009b2J\u007f\u202e\udb40\udc41\\\u200b""#);
        assert_eq!(serde_json::from_str::<serde_json::Value>(&written(true)).unwrap(), value);
    }
}
