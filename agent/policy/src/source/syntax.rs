//! What to tell a person whose file is not YAML or JSON. The parser's own words are for programmers.

use serde_saphyr::{Error as Fault, UserMessageFormatter};

use super::Error;
use super::node::place;

pub(super) fn explain(fault: &Fault, text: &str) -> Error {
    let (fault, place) = (fault.without_snippet(), fault.location().map(place));
    let (line, column) = place.unwrap_or((0, 1));
    let line = (line as usize).checked_sub(1).and_then(|index| text.lines().nth(index));
    let line = line.unwrap_or_default();
    let here: String = line.chars().skip(column as usize - 1).take(1).collect();
    let said = fault.render_with_formatter(&UserMessageFormatter);
    let said = said.rsplit_once(" at line ").map_or(&*said, |(cause, _)| cause);
    let message = match fault {
        _ if fault.budget_breach().is_some() => {
            "the YAML is too large or too deep once expanded".to_owned()
        }
        Fault::DuplicateMappingKey { key, .. } => {
            let key = key.as_ref().map_or(String::new(), |key| format!(" `{key}`"));
            format!("duplicate key{key}: it is given above too; merge the two, or remove one")
        }
        Fault::MultipleDocuments { .. } => {
            "a second document starts here, and a file holds only one; remove the `---` before it"
                .to_owned()
        }
        _ if let Some(comment) = json_comment(text).or_else(|| yaml_comment(text)) => {
            return comment;
        }
        _ if let Some(at) = no_break_space(text) => {
            return fault_at(text, at, "this is a no-break space; type a plain one");
        }
        _ if line.starts_with("```") => "this is Markdown's code fence; remove it".to_owned(),
        _ if ["*", "@", "`", "%", "&", "!"].contains(&&*here) => {
            format!("a value that starts with `{here}` needs quotes")
        }
        _ if said.contains("a tab") || said.starts_with("tab") => {
            "this line or the next is indented with a tab; use spaces".to_owned()
        }
        _ if here == "{" && said.contains("flow") => {
            "inside brackets or braces, a value that holds `{` needs quotes".to_owned()
        }
        _ if said.contains("while parsing a block") => {
            "this does not line up with the keys or items above it; check the indentation"
                .to_owned()
        }
        _ if said.contains("escape") => {
            r"in double quotes `\` starts an escape; write `\\`, or in YAML use single quotes"
                .to_owned()
        }
        _ if said.contains("mapping values are not allowed") => {
            "a `:` cannot stand here; check the indentation, and quote a value that holds `: `"
                .to_owned()
        }
        _ => format!("this is not valid YAML or JSON: {said}"),
    };
    Error { place, ..Error::new(message) }
}

/// The first `//` or `/*` comment, if `text` is JSON. The parser takes one for part of the next
/// key or value, so it shows as some other fault, or as none.
pub fn json_comment(text: &str) -> Option<Error> {
    let is_json = |start: &str| {
        let inside = start.strip_prefix('{').map(str::trim_start);
        is_comment(start) || inside.is_some_and(|key| key.starts_with('"') || is_comment(key))
    };
    if !is_json(text.trim_start()) {
        return None;
    }
    let (mut chars, mut quote, mut previous) = (text.char_indices(), None, ' ');
    while let Some((at, c)) = chars.next() {
        match (quote, c) {
            (Some('"'), '\\') => _ = chars.next(),
            (Some(open), _) if c == open => quote = None,
            (Some(_), _) => {}
            (None, '"' | '\'') => quote = Some(c),
            (None, '#') => _ = chars.find(|(_, c)| *c == '\n'),
            (None, _) if is_comment(&text[at..]) && " \t\n,{}[]\"".contains(previous) => {
                return Some(fault_at(text, at, COMMENT));
            }
            (None, _) => {}
        }
        previous = c;
    }
    None
}

/// Where one stands after a key, which YAML then does not see as a key.
fn no_break_space(text: &str) -> Option<usize> {
    let (before, _) = text.split_once(":\u{a0}")?;
    let is_in_value = before.rsplit('\n').next()?.contains([':', '#']);
    (!is_in_value).then_some(before.len() + 1)
}

fn yaml_comment(text: &str) -> Option<Error> {
    let starts_line = |at: &usize| text[..*at].trim_end_matches(' ').ends_with('\n');
    text.match_indices("//")
        .map(|(at, _)| at)
        .find(starts_line)
        .map(|at| fault_at(text, at, COMMENT))
}

pub(super) fn is_comment(text: &str) -> bool {
    text.starts_with("//") || text.starts_with("/* ") || text.starts_with("/*\n")
}

pub(super) const COMMENT: &str =
    "`//` and `/*` do not start a comment here; remove it, or start it with `#`";

fn fault_at(text: &str, at: usize, message: &str) -> Error {
    let before = &text[..at];
    let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
    let line = before.matches('\n').count() + 1;
    Error { place: Some((line as u64, column as u64)), ..Error::new(message) }
}
