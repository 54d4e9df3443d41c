//! Regexes with lookaround or backreferences, held to a limit on their work.

use fancy_regex::RegexBuilder;

const MAX_STEPS: usize = 100_000;
/// One step can read the whole text, so a long text gets fewer: their product stays below this.
const MAX_WORK: usize = 1 << 29;

#[derive(Debug)]
pub(crate) struct Backtracker {
    regex: fancy_regex::Regex,
    /// Matches at least what `regex` does, in linear time. Most texts need no more than this.
    outline: Option<regex::Regex>,
}

impl Backtracker {
    pub fn new(pattern: &str) -> Result<Self, String> {
        let regex = RegexBuilder::new(pattern).backtrack_limit(MAX_STEPS).build();
        let outline = outline(pattern).and_then(|outline| regex::Regex::new(&outline).ok());
        Ok(Self { regex: regex.map_err(|cause| cause.to_string())?, outline })
    }

    /// `None` if it ran out of steps.
    pub fn is_match(&self, text: &str) -> Option<bool> {
        if self.outline.as_ref().is_some_and(|outline| !outline.is_match(text)) {
            return Some(false);
        }
        let steps = MAX_WORK / text.len().max(1);
        if steps >= MAX_STEPS {
            return self.regex.is_match(text).ok();
        }
        let thrifty = RegexBuilder::new(self.regex.as_str()).backtrack_limit(steps).build();
        thrifty.ok()?.is_match(text).ok()
    }
}

/// The pattern without its lookarounds, and with any text for each backreference.
fn outline(pattern: &str) -> Option<String> {
    // How many groups are open within the lookaround that is being left out.
    let (mut outline, mut skipped, mut in_class) = (String::new(), 0, false);
    let mut rest = pattern;
    while let Some(first) = rest.chars().next() {
        let length = rest.chars().take(if first == '\\' { 2 } else { 1 }).map(char::len_utf8).sum();
        let looks_around = ["(?=", "(?!", "(?<=", "(?<!"].iter().any(|open| rest.starts_with(open));
        let (token, tail) = rest.split_at(length);
        rest = tail;
        let kept = match token.as_bytes() {
            // These could hide a bracket from this scan.
            b"#" if pattern.contains("(?x") || pattern.contains("(?#") => return None,
            b"[" if tail.starts_with(']') || tail.starts_with("^]") => return None,
            b"[" | b"]" => {
                in_class = token == "[";
                token
            }
            _ if in_class => token,
            b"(" if skipped > 0 || looks_around => {
                skipped += 1;
                ""
            }
            b")" if skipped > 0 => {
                skipped -= 1;
                "(?:)"
            }
            [b'\\', b'1'..=b'9'] => {
                rest = rest.trim_start_matches(|c: char| c.is_ascii_digit());
                "(?s:.*)"
            }
            _ => token,
        };
        outline.push_str(if skipped == 0 { kept } else { "" });
    }
    Some(outline)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outline_keeps_all_but_what_needs_backtracking() {
        for (pattern, wanted) in [
            (r"push(?! --dry(-run)?)\b", r"push(?:)\b"),
            (r"(?<![)(])a[(?=]\((?=\))", r"(?:)a[(?=]\((?:)"),
            (r"(a|é)\1+", r"(a|é)(?s:.*)+"),
        ] {
            assert_eq!(outline(pattern).as_deref(), Some(wanted));
        }
    }

    #[test]
    fn a_long_text_is_settled_by_the_outline_or_runs_out() {
        let text = "a".repeat(4 << 20);
        let is_match = |pattern| Backtracker::new(pattern).unwrap().is_match(&text);
        assert_eq!(is_match("push(?! --dry)"), Some(false));
        assert_eq!(is_match("^(?!b)a"), Some(true));
        assert_eq!(is_match("(?=a{9}x)a"), None);
    }
}
