//! The syntax of git's settings, as `git-config(1)` describes it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Each setting has a copy of its heading, so a name in one is cut here. No program's name is as long.
const MAX_NAME_BYTES: usize = 1024;

/// One value of one key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setting {
    /// In lower case.
    pub section: String,
    /// As it is written.
    pub subsection: Option<String>,
    /// In lower case.
    pub key: String,
    /// A key that stands alone is `true`.
    pub value: String,
}

impl Setting {
    /// As `git config` takes it.
    pub fn name(&self) -> String {
        let parts = [Some(&self.section), self.subsection.as_ref(), Some(&self.key)];
        parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(".")
    }

    /// Under a heading of its own.
    pub(crate) fn written(&self) -> String {
        let quoted = |text: &String| {
            format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
        };
        let subsection = self.subsection.iter().map(|name| format!(" {}", quoted(name)));
        let heading: String = [self.section.clone()].into_iter().chain(subsection).collect();
        format!("[{heading}]\n\t{} = {}\n", self.key, quoted(&self.value))
    }
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
}

impl Reader<'_> {
    /// A line ends in one newline however it was saved, and so does the text.
    fn peek(&self) -> u8 {
        match self.text.get(self.at..).unwrap_or_default() {
            [] | [b'\r', b'\n', ..] => b'\n',
            [byte, ..] => *byte,
        }
    }

    fn next(&mut self) -> u8 {
        let byte = self.peek();
        self.at += 1 + usize::from(byte == b'\n' && self.text.get(self.at) == Some(&b'\r'));
        byte
    }

    fn take_while(&mut self, test: impl Fn(u8) -> bool) -> String {
        let start = self.at.min(self.text.len());
        while self.peek() != b'\n' && test(self.peek()) {
            self.next();
        }
        String::from_utf8_lossy(&self.text[start..self.at.min(self.text.len())]).to_lowercase()
    }

    /// What follows a `[`.
    fn heading(&mut self) -> (String, Option<String>) {
        let mut name =
            self.take_while(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte));
        name.truncate(MAX_NAME_BYTES);
        let mut parts: Vec<_> = name.split('.').map(str::to_owned).collect();
        self.take_while(|byte| byte.is_ascii_whitespace());
        if self.peek() == b'"' {
            self.next();
            let mut quoted = Vec::new();
            while ![b'"', b'\n'].contains(&self.peek()) {
                let byte = self.next();
                quoted.push(if byte == b'\\' { self.next() } else { byte });
            }
            quoted.truncate(MAX_NAME_BYTES);
            parts.push(String::from_utf8_lossy(&quoted).into_owned());
            self.take_while(|byte| byte != b']');
        }
        (parts.remove(0), (!parts.is_empty()).then(|| parts.join(".")))
    }

    /// What follows an `=`, up to the end of its last line.
    fn value(&mut self) -> String {
        let (mut value, mut is_quoted, mut kept) = (Vec::new(), false, 0);
        while self.peek() != b'\n' {
            match self.next() {
                b'#' | b';' if !is_quoted => {
                    self.take_while(|_| true);
                    break;
                }
                blank @ (b' ' | b'\t' | b'\r') if !is_quoted => {
                    value.extend((!value.is_empty()).then_some(blank));
                    continue;
                }
                b'"' => is_quoted = !is_quoted,
                b'\\' => match self.next() {
                    b'\n' => {}
                    b'n' => value.push(b'\n'),
                    b't' => value.push(b'\t'),
                    b'b' => value.push(8),
                    other => value.push(other),
                },
                other => value.push(other),
            }
            kept = value.len();
        }
        String::from_utf8_lossy(&value[..kept]).into_owned()
    }
}

/// Each setting with its place. Where git would stop at a mistake this goes on, since the user may
/// mend the mistake.
pub(crate) fn parse(text: &[u8]) -> impl Iterator<Item = (Setting, Range<usize>)> {
    let mut reader = Reader { text, at: 0 };
    let (mut section, mut subsection) = (String::new(), None);
    std::iter::from_fn(move || {
        while !reader.peek().is_ascii_alphabetic() {
            match reader.next() {
                _ if reader.at >= text.len() => return None,
                b'#' | b';' => drop(reader.take_while(|_| true)),
                b'[' => (section, subsection) = reader.heading(),
                _ => {}
            }
        }
        let start = reader.at;
        let key = reader.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        reader.take_while(|byte| byte == b' ' || byte == b'\t');
        let has_value = reader.peek() == b'=' && reader.next() == b'=';
        let value = if has_value { reader.value() } else { "true".to_owned() };
        let (section, subsection) = (section.clone(), subsection.clone());
        Some((Setting { section, subsection, key, value }, start..reader.at.min(text.len())))
    })
}
