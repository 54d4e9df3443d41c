//! How OpenClaw reads a path.

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

use super::{Place, trim};

/// A piece of a model's own markup that it leaves at the end of a value.
const STRAY_TAG: &str = "</arg_value>";

pub fn readings(tool: &str, written: &str, place: Place<'_>) -> Vec<String> {
    let open = |path: &str| {
        let path = without_at(path, place);
        let is_url = path.starts_with("file://");
        file_of_url(&path).filter(|_| is_url).unwrap_or_else(|| place.expand(&path))
    };
    match tool {
        "read" => {
            let path = open(&mend(written));
            let others = if place.has(&path) { Vec::new() } else { lookalikes(&path) };
            [path].into_iter().chain(others.into_iter().filter(|other| place.has(other))).collect()
        }
        "write" | "edit" => vec![open(&mend(written))],
        // These two pass through several layers that differ on it, so both readings count.
        "ls" => vec![open(written), open(&mend(written))],
        "apply_patch" => vec![place.expand(&without_at(written, place)), open(written)],
        _ => vec![media(written, place)],
    }
}

fn strip_prefix_in_any_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// Undoes two slips that models make: a stray tag, and `.docodex` for `.docx`.
fn mend(path: &str) -> String {
    let untagged = path.rsplit_once(STRAY_TAG);
    let untagged = untagged.filter(|(_, end)| !end.is_empty() && end.bytes().all(|b| b == b'>'));
    let path = untagged.map_or(path, |(path, _)| path);
    let (stem, extension) = path.rsplit_once('.').unwrap_or((path, ""));
    let is_slip = |family: &&str| {
        let rest = strip_prefix_in_any_case(extension, family).unwrap_or_default();
        ["odex", "codex", "xodex", "xcodex"].iter().any(|slip| slip.eq_ignore_ascii_case(rest))
    };
    let family = ["doc", "ppt", "xls"].into_iter().find(is_slip);
    family.map_or(path.to_owned(), |family| format!("{stem}.{family}x"))
}

/// A leading `@` goes, unless the path is relative and something is really named so.
fn without_at(path: &str, place: Place<'_>) -> String {
    let Some(rest) = path.strip_prefix('@') else { return path.to_owned() };
    let is_rooted = rest == "~"
        || ["/", "\\", "~/", "~\\", "file://"]
            .iter()
            .any(|start| strip_prefix_in_any_case(rest, start).is_some());
    let is_there =
        [path.split('/').next().unwrap_or(path), &bailiff_policy::normalise(place.cwd, path)]
            .into_iter()
            .any(|path| place.has(path));
    (if !is_rooted && is_there { path } else { rest }).to_owned()
}

fn file_of_url(text: &str) -> Option<String> {
    let url = url::Url::parse(text).ok().filter(|url| url.scheme() == "file")?;
    Some(percent_decode_str(url.path()).decode_utf8_lossy().into_owned())
}

/// The names that `read` tries when a file is not there: other spaces, quotes and accents.
fn lookalikes(path: &str) -> Vec<String> {
    let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
    let is_space =
        |c| matches!(c, '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}');
    let plain = name.replace(is_space, " ");
    // macOS names a screenshot with a narrow space before AM or PM.
    let is_meridiem = |rest: &str| {
        let after = ["am", "pm"].iter().find_map(|word| strip_prefix_in_any_case(rest, word));
        after.is_some_and(|after| {
            !after.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
        })
    };
    let narrowed = plain.char_indices().map(|(at, c)| match c {
        ' ' if is_meridiem(&plain[at + 1..]) => '\u{202f}',
        c => c,
    });
    let mut names: Vec<String> = Vec::new();
    for spaced in [&narrowed.collect(), &plain] {
        let straight = spaced.replace(['\u{2018}', '\u{2019}'], "'");
        for quoted in [straight.replace('\'', "\u{2019}"), straight] {
            names.extend([quoted.nfc().collect(), quoted.nfd().collect()]);
        }
    }
    names.sort();
    names.dedup();
    names.iter().map(|name| format!("{directory}/{name}")).collect()
}

/// The tools that take images, documents and attachments.
fn media(written: &str, place: Place<'_>) -> String {
    let path = trim(written);
    let path = trim(path.strip_prefix('@').unwrap_or(path));
    let labelled = strip_prefix_in_any_case(path, "media").and_then(|p| trim(p).strip_prefix(':'));
    let path = labelled.filter(|rest| !rest.starts_with("//")).map_or(path, trim);
    file_of_url(path).unwrap_or_else(|| place.expand(path))
}
