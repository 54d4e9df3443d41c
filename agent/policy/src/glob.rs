//! The two glob dialects, as the tokens that the kernel's automata are built from.
//!
//! `targetPatterns` keeps web4-governance's meaning, where `**/` is any text at all. In `paths`,
//! `programs` and `sockets`, `**/` is whole directories, and braces and variables expand.

use crate::bindings::{Bindings, Variable};
use crate::places;

const MAX_ALTERNATIVES: usize = 256;
const MAX_GLOB_BYTES: usize = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Token {
    Byte(u8),
    /// An ASCII letter in either case, given in lower case.
    Letter(u8),
    /// The first byte of a character other than `/`.
    Lead,
    /// The remaining bytes of a character.
    Trail,
    /// Any run of bytes without `/`.
    Star,
    /// Any run of bytes.
    Any,
}

pub(crate) type Tokens = Vec<Token>;

pub(crate) fn literal(text: &str) -> Tokens {
    text.bytes().map(Token::Byte).collect()
}

/// The fixed text that a pattern starts with.
pub(crate) fn literal_prefix(tokens: &[Token]) -> Vec<u8> {
    let byte = |token: &Token| match token {
        Token::Byte(byte) => Some(*byte),
        _ => None,
    };
    tokens.iter().map_while(byte).collect()
}

/// The whole path components that a pattern starts with.
pub(crate) fn fixed_path(tokens: &[Token]) -> String {
    let mut prefix = literal_prefix(tokens);
    if prefix.len() < tokens.len() || prefix.ends_with(b"/") {
        prefix.truncate(prefix.iter().rposition(|&byte| byte == b'/').unwrap_or(0));
    }
    String::from_utf8(prefix).ok().filter(|path| path.starts_with('/')).unwrap_or_default()
}

/// With each letter matching in either case, if that is asked for.
pub(crate) fn in_case(mut tokens: Tokens, is_ignored: bool) -> Tokens {
    for token in tokens.iter_mut().filter(|_| is_ignored) {
        if let Token::Byte(byte) = *token
            && byte.is_ascii_alphabetic()
        {
            *token = Token::Letter(byte.to_ascii_lowercase());
        }
    }
    tokens
}

/// One path that a pattern matches.
pub(crate) fn example(tokens: &[Token]) -> String {
    let byte = |token: &Token| match token {
        Token::Byte(byte) | Token::Letter(byte) => Some(*byte),
        Token::Trail => None,
        Token::Lead | Token::Star | Token::Any => Some(b'*'),
    };
    String::from_utf8_lossy(&tokens.iter().filter_map(byte).collect::<Vec<_>>()).into_owned()
}

fn web4_tokens(pattern: &str) -> Tokens {
    let mut tokens = Vec::new();
    let mut rest = pattern.as_bytes();
    while let [first, tail @ ..] = rest {
        rest = tail;
        match (first, tail) {
            (b'*', [b'*', b'/', tail @ ..] | [b'*', tail @ ..]) => {
                push_wildcard(&mut tokens, Token::Any);
                rest = tail;
            }
            (b'*', _) => push_wildcard(&mut tokens, Token::Star),
            (b'?', _) => tokens.extend([Token::Lead, Token::Trail]),
            _ => tokens.push(Token::Byte(*first)),
        }
    }
    tokens
}

fn push_wildcard(tokens: &mut Tokens, wildcard: Token) {
    match tokens.last_mut() {
        Some(last @ (Token::Star | Token::Any)) => *last = wildcard.max(*last),
        _ => tokens.push(wildcard),
    }
}

/// A `targetPatterns` glob as a regex over the whole text.
pub(crate) fn to_regex(pattern: &str) -> String {
    let mut regex = br"(?s)\A".to_vec();
    for token in web4_tokens(pattern) {
        match token {
            Token::Byte(byte) | Token::Letter(byte) if byte.is_ascii() => {
                regex.extend(format!(r"\x{byte:02x}").bytes())
            }
            Token::Byte(byte) | Token::Letter(byte) => regex.push(byte),
            Token::Lead => regex.extend(b"[^/]"),
            Token::Trail => {}
            Token::Star => regex.extend(b"[^/]*"),
            Token::Any => regex.extend(b".*"),
        }
    }
    String::from_utf8_lossy(&regex).into_owned() + r"\z"
}

/// What a pattern starts with, where that differs from session to session.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Anchor {
    Variable(Variable),
    /// One of the places that follow from a session's surroundings.
    Place(String),
}

impl Anchor {
    /// The patterns that it stands for.
    pub fn values(&self, bindings: &Bindings) -> Result<Vec<String>, String> {
        match self {
            Self::Variable(variable) => Ok(bindings.patterns(*variable)),
            Self::Place(name) => Ok(bindings.place(name)?.unwrap_or_default().into_owned()),
        }
    }

    /// One of its values followed by `rest`, as its alternatives.
    pub fn expand(
        &self,
        value: &str,
        rest: &str,
        bindings: &Bindings,
    ) -> Result<Vec<Tokens>, String> {
        match self {
            Self::Variable(_) => tokens(&format!("{value}{rest}")),
            Self::Place(_) => path(&format!("{value}{rest}"), bindings),
        }
    }
}

/// A `targetPatterns` glob over absolute paths, as what it starts with and what follows.
pub(crate) fn split_web4(pattern: &str) -> (Option<Anchor>, Tokens) {
    let (base, rest) = match pattern.strip_prefix("~/") {
        Some(rest) => (Variable::Home, rest),
        None if pattern.starts_with('/') || pattern.starts_with("**") => {
            return (None, web4_tokens(pattern));
        }
        None => (Variable::Workspace, pattern.trim_start_matches("./")),
    };
    (Some(Anchor::Variable(base)), [literal("/"), web4_tokens(rest)].concat())
}

/// The same in one session.
pub(crate) fn web4_path(pattern: &str, bindings: &Bindings) -> Tokens {
    let (base, rest) = match split_web4(pattern) {
        (None, whole) => return whole,
        (Some(Anchor::Variable(Variable::Home)), rest) => (&bindings.home, rest),
        (Some(_), rest) => (&bindings.workspace, rest),
    };
    [literal(base.trim_end_matches('/')), rest].concat()
}

/// Refuses a malformed `paths`, `programs` or `sockets` pattern.
pub(crate) fn check(pattern: &str) -> Result<(), String> {
    if pattern.is_empty() || pattern.len() > MAX_GLOB_BYTES {
        return Err(format!("a pattern must be 1 to {MAX_GLOB_BYTES} bytes long"));
    }
    if pattern.split('/').any(|part| part == "..") {
        return Err("paths are matched once resolved, so `..` never matches".to_owned());
    }
    if pattern.contains('[') && !pattern.contains(r"\[") {
        return Err(r"classes are not supported; write `{a,b}`, or `\[` for a bracket".to_owned());
    }
    path(pattern, &Bindings::default()).map(drop)
}

/// A `paths` or `sockets` pattern as its alternatives: what each starts with, and what follows.
/// Only the lists of places are taken from `bindings`.
pub(crate) fn split(
    pattern: &str,
    bindings: &Bindings,
) -> Result<Vec<(Option<Anchor>, String)>, String> {
    let mut all = Vec::new();
    for alternative in expand_braces(pattern)? {
        let (start, rest) =
            alternative.split_at(alternative.find('/').unwrap_or(alternative.len()));
        let after = |variable| (Some(Anchor::Variable(variable)), rest.to_owned());
        match start {
            "~" => all.push(after(Variable::Home)),
            "." => all.push(after(Variable::Workspace)),
            _ if places::is_list(start) && !rest.is_empty() => {
                return Err(format!("{start} is a list of whole patterns; nothing can follow it"));
            }
            _ if places::is_list(start) => {
                for place in bindings.place(start)?.unwrap_or_default().iter() {
                    all.extend(split(place, bindings)?);
                }
            }
            _ if places::names().any(|name| name == start) => {
                all.push((Some(Anchor::Place(start.to_owned())), rest.to_owned()));
            }
            _ if start.starts_with('$') => all.push(after(Variable::named(start)?)),
            _ if start.is_empty() || start.starts_with("**") || start.starts_with('@') => {
                all.push((None, alternative));
            }
            _ => all.push((Some(Anchor::Variable(Variable::Workspace)), format!("/{alternative}"))),
        }
    }
    Ok(all)
}

/// The same in one session.
pub(crate) fn path(pattern: &str, bindings: &Bindings) -> Result<Vec<Tokens>, String> {
    let mut all = Vec::new();
    for (anchor, rest) in split(pattern, bindings)? {
        let Some(anchor) = anchor else {
            all.extend(tokens(&rest)?);
            continue;
        };
        for value in anchor.values(bindings)? {
            all.extend(anchor.expand(&value, &rest, bindings)?);
        }
    }
    Ok(all)
}

/// In `programs`, a bare name is that name in any directory.
pub(crate) fn program_path(name: String) -> String {
    if name.contains('/') || name.starts_with('$') { name } else { format!("**/{name}") }
}

/// A `programs` pattern, as its alternatives.
pub(crate) fn program(pattern: &str, bindings: &Bindings) -> Result<Vec<Tokens>, String> {
    let mut all = Vec::new();
    for name in expand_braces(pattern)? {
        all.extend(path(&program_path(name), bindings)?);
    }
    Ok(all)
}

/// A pattern without braces or variables, as its alternatives.
pub(crate) fn tokens(pattern: &str) -> Result<Vec<Tokens>, String> {
    let is_plain = |pair: &&[u8]| !matches!(pair, [b'\\' | b'*' | b'?', _] | [b'/', b'/']);
    let (plain, mut rest) =
        pattern.as_bytes().split_at(pattern.as_bytes().windows(2).take_while(is_plain).count());
    let mut all = vec![Tokens::with_capacity(pattern.len())];
    all[0].extend(plain.iter().copied().map(Token::Byte));
    while let [first, tail @ ..] = rest {
        rest = tail;
        let is_start = tail.len() + 1 == pattern.len();
        let mut each = |change: &dyn Fn(&mut Tokens)| all.iter_mut().for_each(change);
        match (first, tail) {
            (b'\\', [byte, tail @ ..]) => {
                each(&|tokens| tokens.push(Token::Byte(*byte)));
                rest = tail;
            }
            // Directories and then any name is any text.
            (b'*', [b'*', b'/', b'*', ..]) => {
                each(&|tokens| push_wildcard(tokens, Token::Any));
                rest = &tail[2..];
            }
            (b'*', [b'*', b'/', tail @ ..]) => {
                let without = if is_start { Vec::new() } else { all.clone() };
                for tokens in &mut all {
                    push_wildcard(tokens, Token::Any);
                    tokens.push(Token::Byte(b'/'));
                }
                all.extend(without);
                rest = tail;
            }
            (b'*', [b'*', ..]) => each(&|tokens| push_wildcard(tokens, Token::Any)),
            (b'*', _) => each(&|tokens| push_wildcard(tokens, Token::Star)),
            (b'?', _) => each(&|tokens| tokens.extend([Token::Lead, Token::Trail])),
            (b'/', [b'/', ..]) => {}
            _ => each(&|tokens| tokens.push(Token::Byte(*first))),
        }
        if all.len() > MAX_ALTERNATIVES {
            return Err("too many `**` in one pattern".to_owned());
        }
    }
    Ok(all)
}

pub(crate) fn expand_braces(pattern: &str) -> Result<Vec<String>, String> {
    if !pattern.contains('{') {
        return Ok(vec![pattern.to_owned()]);
    }
    let mut all = vec![String::new()];
    let mut choices: Option<Vec<String>> = None;
    let mut chars = pattern.chars();
    while let Some(c) = chars.next() {
        match (c, &mut choices) {
            ('{', Some(_)) => return Err("braces cannot nest".to_owned()),
            ('{', None) => choices = Some(vec![String::new()]),
            (',', Some(choices)) => choices.push(String::new()),
            ('}', Some(ends)) => {
                if all.len() * ends.len() > MAX_ALTERNATIVES {
                    return Err(format!("braces give more than {MAX_ALTERNATIVES} patterns"));
                }
                let join =
                    |start: &String| ends.iter().map(|end| format!("{start}{end}")).collect();
                all = all.iter().flat_map::<Vec<_>, _>(join).collect();
                choices = None;
            }
            (_, choices) => {
                let escaped = if c == '\\' { chars.next() } else { None };
                let open = match choices {
                    Some(choices) => {
                        choices.last_mut().map(std::slice::from_mut).unwrap_or_default()
                    }
                    None => &mut all[..],
                };
                open.iter_mut().for_each(|text| text.extend([c].into_iter().chain(escaped)));
            }
        }
    }
    if choices.is_some() { Err("a `{` is not closed".to_owned()) } else { Ok(all) }
}

/// Whether the whole of `text` matches. For the odd pattern that is not worth an automaton.
pub(crate) fn matches(tokens: &[Token], text: &[u8]) -> bool {
    // For each length of text: whether the tokens so far match that much.
    let mut reached: Vec<bool> = (0..=text.len()).map(|length| length == 0).collect();
    for token in tokens {
        let repeats = matches!(token, Token::Trail | Token::Star | Token::Any);
        let mut next = vec![repeats && reached[0]];
        for (index, byte) in text.iter().enumerate() {
            let from = if repeats { next[index] } else { reached[index] };
            next.push(
                (repeats && reached[index + 1]) || (from && crate::table::accepts(*token, *byte)),
            );
        }
        reached = next;
    }
    reached.last() == Some(&true)
}

/// A pattern that matches exactly this text.
pub(crate) fn escape(text: &str) -> String {
    if !text.bytes().any(|byte| br"\*?{},[".contains(&byte)) {
        return text.to_owned();
    }
    text.chars()
        .flat_map(|c| r"\*?{},[".contains(c).then_some('\\').into_iter().chain([c]))
        .collect()
}
