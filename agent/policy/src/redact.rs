//! Takes the values of secrets out of text before it is recorded.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Regex};

const MARK: &str = "[redacted]";

/// A pattern's group, if it has one, is the part to remove; otherwise the whole match is.
const SECRETS: &[&str] = &[
    r"-----BEGIN [A-Z ]*PRIVATE KEY-----(?s:.*?)(?:-----END [A-Z ]*PRIVATE KEY-----|\z)",
    r"(?-u:\b)(?:sk|pk|rk)[-_](?:ant|proj|live|test)[-_][A-Za-z0-9_-]{16,}",
    r"(?-u:\b)(?:sk-|gh[pousr]_|npm_|hf_)[A-Za-z0-9]{30,}",
    r"(?-u:\b)(?:github_pat_|glpat-|xox[abprs]-|pypi-AgE|AIza)[A-Za-z0-9_-]{20,}",
    r"(?-u:\b)(?:AKIA|ASIA)[A-Z0-9]{16}",
    r"(?-u:\b)eyJ[A-Za-z0-9_-]{8,}\.eyJ[A-Za-z0-9_-]{8,}\.[A-Za-z0-9_-]*",
    r#"://[^/:@\s"']*:([^/@\s"']+)@"#,
    r"(?i-u:authorization: *(?:basic|token)|\bbearer) +([A-Za-z0-9._~+/=-]{8,})",
    r#"(?i-u:password|passwd|secret|token|(?:api|access|secret|private)[_-]?key)(?:=|"? *: *"|: +)\\?["']?([^\s"'\\&;$][^\s"'\\&;]*)"#,
    r#"--(?:password|token|secret|api-key) +["']?([^\s"'$-][^\s"']*)"#,
];

static ANY_SECRET: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(&SECRETS.join("|")).ok());

/// Replaces provider keys, private keys, passwords in URLs and values that are labelled as secret.
pub fn redact(text: &str) -> Cow<'_, str> {
    let Some(any_secret) = &*ANY_SECRET else { return MARK.into() };
    any_secret.replace_all(text, |found: &Captures<'_>| {
        let whole = found.get_match();
        let value = found.iter().skip(1).flatten().next().unwrap_or(whole);
        [&text[whole.start()..value.start()], MARK, &text[value.end()..whole.end()]].concat()
    })
}
