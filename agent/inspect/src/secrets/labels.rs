//! Values whose name says that they are secret: `TOKEN=…`, `"password": "…"`, `--api-key …`.

use std::ops::Range;

use super::{Hit, ends_with, placeholder, values};

pub(super) const NAME: &str = "labelled";
const MAX_LABEL_BYTES: usize = 80;
const MAX_QUOTED_BYTES: usize = 4096;

const ENDINGS: &[&str] = &[
    "password",
    "passwd",
    "passphrase",
    "secret",
    "token",
    "_pass",
    "-pass",
    "_pwd",
    "_auth",
    "secret_key_base",
    "client-key-data",
    "secret-string",
];
const KINDS_OF_KEY: &[&str] = &[
    "api",
    "access",
    "secret",
    "private",
    "signing",
    "encryption",
    "master",
    "account",
    "license",
    "auth",
    "subscription",
];
/// Tokens that only mark a place.
const KINDS_OF_MARKER: &[&str] =
    &["page", "next", "continuation", "cancellation", "max", "eos", "bos", "pad", "unk", "stop"];
const WEAK_NAMES: &[&str] =
    &["pass", "pwd", "auth", "authorization", "cookie", "credential", "credentials"];
const QUERY_NAMES: &[&str] = &["key", "sig", "code", "signature", "x-amz-signature", "jwt"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Label {
    /// Whatever it names is secret.
    Strong,
    /// It names a secret if the value looks like one.
    Weak,
}

pub(super) fn of(name: &str) -> Option<Label> {
    let qualified = |noun: &str, kinds: &[&str]| {
        ends_with(name, noun) && {
            let kind = name[..name.len() - noun.len()].trim_end_matches(['_', '-', '.']);
            kinds.iter().any(|known| ends_with(kind, known))
        }
    };
    if qualified("token", KINDS_OF_MARKER) || name.starts_with("--no-") {
        None
    } else if ENDINGS.iter().any(|end| ends_with(name, end)) || qualified("key", KINDS_OF_KEY) {
        Some(Label::Strong)
    } else {
        let is_weak = (name.ends_with("_KEY") && !name.ends_with("PUBLIC_KEY"))
            || WEAK_NAMES.iter().any(|weak| weak.eq_ignore_ascii_case(name));
        is_weak.then_some(Label::Weak)
    }
}

/// All of `text`, if it is a secret by the name that it has in some structure.
pub(super) fn whole_value(name: &str, text: &str) -> Option<Hit<'static>> {
    hit(of(name)?, text, 0..text.len())
}

fn hit(label: Label, text: &str, span: Range<usize>) -> Option<Hit<'static>> {
    let value = &text[span.clone()];
    if values::is_reference(value) || placeholder::is_exactly(value) || values::is_path(value) {
        return None;
    }
    let looks_real = values::looks_real(value);
    let counts = label == Label::Strong || (looks_real && value.len() >= 16);
    counts.then_some(Hit { pattern: NAME, span, looks_real })
}

pub(super) fn find(text: &str, report: &mut dyn FnMut(Hit<'_>)) {
    let bytes = text.as_bytes();
    let mut at = 0;
    while let Some(skipped) =
        bytes[at..].iter().position(|b| matches!(b, b'=' | b':' | b'-' | b'<'))
    {
        at += skipped;
        let found = match bytes[at] {
            b'-' => after_flag(text, at),
            b'<' => in_element(text, at),
            _ => after_separator(text, at),
        };
        at = found.as_ref().map_or(at + 1, |hit| hit.span.end);
        found.into_iter().for_each(&mut *report);
    }
}

fn is_name(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-')
}

fn name_at(text: &str, start: usize) -> &str {
    let length = text.as_bytes()[start..].iter().take(MAX_LABEL_BYTES).take_while(|b| is_name(b));
    &text[start..start + length.count()]
}

/// The name that `before` ends with, behind any closing quotes and spaces, and what precedes it.
pub(super) fn name_ending(before: &str) -> (&str, &str) {
    let backwards = |text: &str, limit, test: fn(&u8) -> bool| {
        text.len() - text.as_bytes().iter().rev().take(limit).take_while(|b| test(b)).count()
    };
    let before =
        &before[..backwards(before, 32, |b| matches!(b, b' ' | b'"' | b'\'' | b'\\' | b']'))];
    before.split_at(backwards(before, MAX_LABEL_BYTES, is_name))
}

/// `--password VALUE`
fn after_flag(text: &str, at: usize) -> Option<Hit<'static>> {
    if !text[at..].starts_with("--") || text.as_bytes()[..at].last().is_some_and(is_name) {
        return None;
    }
    let name = name_at(text, at);
    let label = of(name)?;
    let rest = text[at + name.len()..].strip_prefix(' ')?.trim_start_matches(' ');
    let (span, _) = value_at(text, text.len() - rest.len());
    // `docker build --secret id=x,src=y` names a secret without giving it.
    hit(label, text, span).filter(|_| !rest.starts_with('-') && !rest.starts_with("id="))
}

/// `<password>VALUE</password>`
fn in_element(text: &str, at: usize) -> Option<Hit<'static>> {
    let name = name_at(text, at + 1);
    let rest = text[at + 1 + name.len()..].strip_prefix('>')?;
    let label = of(name)?;
    let (start, length) = (text.len() - rest.len(), rest.find(['<', '\n'])?);
    rest[length..].strip_prefix("</")?.strip_prefix(name)?;
    hit(label, text, start..start + length)
}

/// `NAME=VALUE`, `NAME: VALUE` and their spellings in common languages.
fn after_separator(text: &str, at: usize) -> Option<Hit<'static>> {
    let (lead, name) = name_ending(&text[..at]);
    let (is_colon, after) = (text.as_bytes()[at] == b':', &text[at + 1..]);
    let in_query = !is_colon && lead.ends_with(['?', '&']);
    let is_query_name = || QUERY_NAMES.iter().any(|known| known.eq_ignore_ascii_case(name));
    let mut label = of(name).or_else(|| (in_query && is_query_name()).then_some(Label::Weak))?;
    // `Token::new`, `token == x`, `/etc/passwd: no such file`, `${TOKEN:-x}`
    if after.starts_with(if is_colon { ':' } else { '=' })
        || (is_colon && (lead.ends_with(['/', ':']) || lead.ends_with("${")))
    {
        return None;
    }
    let rest = after.strip_prefix(['=', '>']).unwrap_or(after);
    let is_spaced = is_colon || text[..at].ends_with(' ');
    let rest = if is_spaced { rest.trim_start_matches([' ', '\t']) } else { rest };
    let (span, is_quoted) = value_at(text, text.len() - rest.len());
    if !is_quoted {
        let (value, following) = (&text[span.clone()], &text[span.end..]);
        let is_argument = following.starts_with('(') || lead.ends_with('(') || lead.ends_with(", ");
        if (is_spaced || is_argument) && values::is_code(name, value, following) {
            return None;
        } else if is_colon && rest.len() == after.len() {
            label = Label::Weak;
        }
    }
    hit(label, text, span)
}

/// The value that starts at `start`, and whether it is in quotes. It never takes in a command
/// substitution, or redaction could be used to keep a command out of the record.
fn value_at(text: &str, start: usize) -> (Range<usize>, bool) {
    let rest = &text[start..];
    let quote = ["\"", "'", "\\\""].into_iter().find(|quote| rest.starts_with(quote));
    let inside = &rest[quote.map_or(0, str::len)..];
    let start = text.len() - inside.len();
    let line = &inside[..inside.floor_char_boundary(MAX_QUOTED_BYTES)];
    let closed = quote.and_then(|quote| {
        let mut ends = line.match_indices(quote).map(|(end, _)| end);
        ends.find(|&end| !line[..end].ends_with('\\'))
    });
    let is_plain = |value: &str| {
        // In `grep "token=" a; ls "b"` the first quote closes a string and opens none.
        !value.starts_with([' ', ';', ')', ',', '|', '&'])
            && !value.contains(['\n', '`'])
            && !value.contains("$(")
    };
    let length = closed.filter(|&end| is_plain(&inside[..end])).unwrap_or_else(|| {
        let ends_word = |byte: u8| byte <= b' ' || b"\"'`\\&;|<>(),".contains(&byte);
        inside.bytes().position(ends_word).unwrap_or(inside.len())
    });
    (start..start + length, quote.is_some())
}

/// Whether the argument `flag` is a long option, of which the next argument may be the value.
pub(super) fn is_flag_for(flag: &str, next: &str) -> bool {
    let is_option = flag.starts_with("--") && flag.as_bytes().iter().all(is_name);
    is_option && !next.starts_with('-') && !next.starts_with("id=")
}
