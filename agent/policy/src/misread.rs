//! Values that are valid, and yet are not read as the person who typed them meant.
//!
//! Each is a warning, not an error or a guess: the policy must go on loading, and a rule that
//! allows must not begin to allow more.

use crate::rule::{Decision, Match, Rule};
use crate::source::find_keyword;
use crate::text::TextPattern;
use crate::tool::{Category, common_names, identify};

pub(crate) const LIST: &str = "it is read as one value; write a list in brackets, as in `[a, b]`";
const COMMANDS: &str = "to match a command by its words, use `commands`, as in `[git push]`";

const CURLY_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '‚', '«', '»'];
const INVISIBLE: [char; 7] =
    ['\u{a0}', '\u{ad}', '\u{200b}', '\u{200c}', '\u{200e}', '\u{2060}', '\u{feff}'];

type Check<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Says of each such value in `rule` what is wrong with it.
pub(crate) fn values(rule: &Rule) -> Vec<String> {
    let (m, mut found) = (&rule.criteria, Vec::new());
    let mut look = |key: &str, list: Option<&Vec<String>>, check: Check<'_>| {
        for text in list.into_iter().flatten() {
            let cause = of_any(text).map(str::to_owned).or_else(|| check(text));
            found.extend(cause.map(|cause| format!("has `{}` in `{key}`: {cause}", shown(text))));
        }
    };
    let grants = rule.grants.as_ref();
    look("tools", m.tools.as_ref(), &tool);
    look("agents", m.when.agents.as_ref(), &|name| name.contains(',').then(|| LIST.into()));
    look("programs", m.programs.as_ref(), &program);
    look("exceptPrograms", m.except_programs.as_ref(), &program);
    look("grants", grants.map(|grants| &grants.programs), &program);
    look("paths", m.paths.as_ref(), &path);
    look("exceptPaths", m.except_paths.as_ref(), &path);
    look("sockets", m.sockets.as_ref(), &path);
    for list in grants.into_iter().flat_map(|g| [&g.read, &g.write, &g.sockets]) {
        look("grants", Some(list), &path);
    }
    let written = |p: &TextPattern| p.written.clone();
    let patterns = m.target_patterns.as_ref().map(|all| all.iter().map(written).collect());
    let glob = |text: &str| if m.is_regex() { None } else { target_glob(text, m, rule.decision) };
    look("targetPatterns", patterns.as_ref(), &glob);
    let tools = m.when.tool_patterns.as_ref().map(|regexes| &regexes.written);
    look("toolPatterns", tools, &|text| is_list_of_words(text).then(|| LIST.into()));
    let calls = m.when.call_patterns.as_ref().map(|regexes| &regexes.written);
    look("callPatterns", calls, &|text| is_list_of_words(text).then(|| LIST.into()));
    let params = m.when.param_patterns.as_ref().map(|regexes| &regexes.written);
    look("paramPatterns", params, &|text| is_list_of_words(text).then(|| LIST.into()));
    found
}

/// Why `text` was refused, if the fault is in how it was typed and not in what it names.
pub(crate) fn of_refused(text: &str) -> Option<&'static str> {
    of_any(text).or(is_list_of_words(text).then_some(LIST))
}

/// What an editor or YAML itself can do to a value of any kind.
pub(crate) fn of_any(text: &str) -> Option<&'static str> {
    Some(if text.starts_with(CURLY_QUOTES) || text.ends_with(CURLY_QUOTES) {
        "its curly quotes are read as part of it; use straight ones"
    } else if text.contains(INVISIBLE) {
        "it holds an invisible character; type it again"
    } else if text.trim_end().contains('\n') {
        "its lines are read as one value; start each with `- `, and leave out the `|`"
    } else {
        return None;
    })
}

fn shown(text: &str) -> String {
    let is_hidden = |c: char| c.is_control() || INVISIBLE.contains(&c);
    let show = |c: char| if is_hidden(c) { c.escape_default().to_string() } else { c.into() };
    text.chars().map(show).collect()
}

/// Such as `a, b`, and unlike the regex `a{1,2}`.
fn is_list_of_words(text: &str) -> bool {
    text.contains(',') && !text.contains(['{', '[', '(', '\\'])
}

fn tool(name: &str) -> Option<String> {
    if name.contains('(') {
        return Some(format!("that is no tool's name; {COMMANDS}"));
    } else if name.contains([',', '|', ';']) || name.contains(char::is_whitespace) {
        return Some(LIST.into());
    } else if name.contains(['*', '?']) {
        return Some("a tool's name has no wildcards; `toolPatterns` takes a regex".into());
    } else if identify(name).1 != Category::Unknown {
        return None;
    } else if find_keyword(name, Category::NAMES).is_ok() {
        return Some("that is a category; list it under `categories`".into());
    }
    let typed = name.to_lowercase();
    let is_near = |known: &&str| strsim::damerau_levenshtein(&typed, &known.to_lowercase()) == 1;
    let near = common_names().find(is_near).filter(|_| name.len() > 3)?;
    Some(format!("no known runtime has that tool; did you mean `{near}`?"))
}

fn program(pattern: &str) -> Option<String> {
    let plain = unquoted(pattern);
    let name = plain.rsplit('/').next().unwrap_or_default();
    if name.contains([',', '|', ';']) {
        return Some(LIST.into());
    }
    let has_arguments = name.contains(char::is_whitespace)
        || plain.split('/').next().is_some_and(|first| first.contains(char::is_whitespace));
    let cause = || format!("it is read as the name of one file; {COMMANDS}");
    path(pattern).or_else(|| has_arguments.then(cause))
}

fn path(pattern: &str) -> Option<String> {
    let plain = unquoted(pattern);
    let is_escaped_letter = |pair: &[u8]| pair[0] == b'\\' && pair[1].is_ascii_alphanumeric();
    let cause = if plain.starts_with("-/") || plain.starts_with("-~") || plain.starts_with("-$") {
        "the `-` of a list needs a space after it"
    } else if holds_several(&plain) {
        LIST
    } else if plain.starts_with('!') {
        "`!` does not negate; list exceptions under `exceptPaths`"
    } else if plain.starts_with('^') || plain.ends_with('$') {
        "this takes globs; a regex goes in `targetPatterns`, with `targetPatternsAreRegex`"
    } else if plain.contains("://") {
        "a URL is no path; name its host under `hosts`"
    } else if pattern.as_bytes().windows(2).any(is_escaped_letter) {
        r"`\` escapes the next character; separate directories with `/`"
    } else if plain.starts_with('~') && plain != "~" && !plain.starts_with("~/") {
        "only `~/` stands for a home; write another user's in full"
    } else if plain.contains("/$") {
        "only its first component can be a variable; `*` stands for any name"
    } else if plain.contains("/./") || plain.ends_with("/.") {
        "paths are matched once resolved, so a `.` component never matches"
    } else {
        return None;
    };
    Some(cause.into())
}

/// With `_` for what is escaped or in braces, and so was meant as it stands.
fn unquoted(pattern: &str) -> String {
    let (mut plain, mut chars) = (String::new(), pattern.chars());
    while let Some(c) = chars.next() {
        match c {
            '\\' => _ = chars.next(),
            '{' => _ = chars.find(|c| *c == '}'),
            _ => {}
        }
        plain.push(if "\\{".contains(c) { '_' } else { c });
    }
    plain
}

/// Whether a second path starts inside it.
fn holds_several(text: &str) -> bool {
    let starts_path = |(at, _): (usize, &str)| text[at + 1..].starts_with(['/', '~', '$', '*']);
    text.contains(", ")
        || text.contains("**,")
        || text.contains("; ")
        || text.match_indices([',', ';', ' ']).any(starts_path)
}

fn target_glob(pattern: &str, m: &Match, decision: Decision) -> Option<String> {
    let is_only = |wanted| {
        let tools = m.tools.iter().flatten().map(|tool| identify(tool).1);
        let mut named = tools.chain(m.categories.iter().flatten().copied()).peekable();
        named.peek().is_some() && named.all(|category| category == wanted)
    };
    let first = pattern.split_once(' ').map(|(first, _)| first);
    let is_command = is_only(Category::Command)
        || (m.meets_text() && first.is_some_and(|first| !first.contains('/')));
    let is_url = is_only(Category::Network) || pattern.contains("://");
    let stops_at_slash = pattern.replace("**", "").contains('*');
    let is_regex = pattern.starts_with('^')
        || [r"\s", r"\b", r"\.", r"\d", r"\w"].iter().any(|class| pattern.contains(class));
    Some(if is_regex {
        "it is read as a glob; for a regex, add `targetPatternsAreRegex: true`".into()
    } else if pattern.contains(", ") || (!is_command && holds_several(&unquoted(pattern))) {
        LIST.into()
    } else if is_command && stops_at_slash {
        format!(
            "`*` stops at `/`, so a command with a path or a branch in it is missed; {COMMANDS}"
        )
    } else if is_command && decision != Decision::Allow && !pattern.contains('*') {
        format!("it matches that very text, and no command with another word; {COMMANDS}")
    } else if is_command {
        return None;
    } else if is_url
        && decision != Decision::Allow
        && stops_at_slash
        && pattern.ends_with('*')
        && !pattern.ends_with("**")
    {
        "`*` stops at `/`, so a deeper URL is missed; end it in `**`, or use `hosts`".into()
    } else if pattern.starts_with('$') || (pattern.contains('{') && pattern.contains(',')) {
        "variables and braces are literal here; `paths` expands them".into()
    } else {
        return None;
    })
}
