//! OpenClaw's configuration is JSON5. YAML reads nearly all of that as it stands.

use std::borrow::Cow;

/// JSON5 as YAML, line for line: without comments and tabs, with a space after each colon, and
/// with strings in double quotes. Other text is returned as it is.
pub(super) fn as_yaml(text: &str) -> Cow<'_, str> {
    if !["{", "//", "/*"].iter().any(|start| text.trim_start().starts_with(start)) {
        return text.into();
    }
    let (mut yaml, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(next) = rest.chars().next() {
        let length = if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let length = comment.find("*/").map_or(rest.len(), |end| end + 4);
            yaml.extend(rest[..length].matches('\n'));
            length
        } else if next == '"' || next == '\'' {
            copy_string(rest, next, &mut yaml)
        } else {
            yaml.push(if next == '\t' { ' ' } else { next });
            yaml.extend((next == ':' && !rest.starts_with(": ")).then_some(' '));
            next.len_utf8()
        };
        rest = &rest[length..];
    }
    yaml.into()
}

/// Gives the length of the string that `text` starts with.
fn copy_string(text: &str, quote: char, yaml: &mut String) -> usize {
    yaml.push('"');
    let mut chars = text.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        match c {
            _ if c == quote => {
                yaml.push('"');
                return at + 1;
            }
            '"' => yaml.push_str("\\\""),
            '\\' => match chars.next() {
                Some((_, '\'')) => yaml.push('\''),
                escaped => yaml.extend(['\\'].into_iter().chain(escaped.map(|(_, c)| c))),
            },
            _ => yaml.push(c),
        }
    }
    text.len()
}
