//! Credentials that are known by their shape, or by what stands around them.

use std::ops::Range;
use std::sync::{LazyLock, OnceLock};

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use regex::Regex;

use super::{Hit, values};

struct Shape {
    name: &'static str,
    /// Every match starts with one of these, in some letter case. The regex runs, and is compiled,
    /// only when one has been seen.
    starts: &'static [&'static str],
    /// A group marks a secret that is known by its place, and so may be only a placeholder.
    regex: &'static str,
}

const fn shape(name: &'static str, starts: &'static [&'static str], regex: &'static str) -> Shape {
    Shape { name, starts, regex }
}

/// Between the lines of a key there may be escapes, quotes, line numbers and marks of a diff.
const PRIVATE_KEY: &str = r#"(?x) -----BEGIN\ [A-Z0-9\ ]*PRIVATE\ KEY(?:\ BLOCK)?-----
    (?: (?: <gap> <line> )* (?: <gap> [A-Za-z0-9+/=]{1,15} ){0,2} <gap> -----END\ [A-Z0-9\ ]*-----
      | (?: <gap> <line> )+ )"#;

/// Abbreviations in the regexes.
const PARTS: [(&str, &str); 5] = [
    ("<gap>", r#"(?:[\x20\t\r\n0-9"',+>|:→-]|\\+[rn])*"#),
    ("<line>", r"(?:(?:Proc-Type|DEK-Info|Version):\x20[A-Za-z0-9,.-]+|[A-Za-z0-9+/=]{16,})"),
    ("<url-safe>", "[A-Za-z0-9_-]"),
    ("<arguments>", r" (?:[^\n|;&]*? )??"),
    ("<word>", r#"(?:'([^'\n]+)'|"([^"\n$`]+)"|([^\x00-\x20"'`;&|<>()-][^\x00-\x20"'`;&|<>()]*))"#),
];

#[rustfmt::skip]
const SHAPES: &[Shape] = &[
    shape("private_key", &["-----BEGIN "], PRIVATE_KEY),
    shape("private_key", &["AGE-SECRET-KEY-1"], "AGE-SECRET-KEY-1[A-Z0-9]{58}"),
    shape("anthropic", &["sk-ant-"], "sk-ant-<url-safe>{16,}"),
    shape("openai", &["sk-"], "sk-(?:(?:proj|svcacct|admin|or|live|test)-<url-safe>{16,}|[A-Za-z0-9]{30,})"),
    shape("github", &["ghp_", "gho_", "ghu_", "ghs_", "ghr_", "github_pat_"], "gh[pousr]_[A-Za-z0-9]{30,}|github_pat_<url-safe>{20,}"),
    shape("gitlab", &["glpat-", "glrt-", "gldt-", "glptt-"], "gl(?:pat|rt|dt|ptt)-<url-safe>{20,}"),
    shape("aws", &["AKIA", "ASIA"], r"(?:AKIA|ASIA)[A-Z0-9]{16}(?-u:\b)"),
    shape("google", &["AIza", "ya29.", "GOCSPX-"], r"(?:AIza|ya29\.|GOCSPX-)<url-safe>{20,}"),
    shape("slack", &["xox", "xapp-"], "(?:xox[abeprs]|xapp)-<url-safe>{20,}"),
    shape("stripe", &["sk_", "rk_", "whsec_"], "[sr]k_(?:live|test|prod)_[A-Za-z0-9]{16,}|whsec_[A-Za-z0-9+/]{24,}"),
    shape("npm", &["npm_"], "npm_[A-Za-z0-9]{30,}"),
    shape("pypi", &["pypi-AgE"], "pypi-AgE<url-safe>{20,}"),
    shape("huggingface", &["hf_"], "hf_[A-Za-z0-9]{30,}"),
    shape("sendgrid", &["SG."], r"SG\.<url-safe>{22}\.<url-safe>{43}"),
    shape("digitalocean", &["dop_v1_", "doo_v1_", "dor_v1_"], "do[opr]_v1_[0-9a-f]{64}"),
    shape("docker", &["dckr_pat_"], "dckr_pat_<url-safe>{20,}"),
    shape("vault", &["hvs.", "hvb."], r"hv[sb]\.<url-safe>{24,}"),
    shape("jwt", &["eyJ"], r"eyJ<url-safe>{8,}\.<url-safe>{8,}(?:\.<url-safe>*)*"),
    shape("webhook", &["hooks.slack.com/", "discord.com/api/", "api.telegram.org/"],
        r"hooks\.slack\.com/(?:services|workflows|triggers)/([A-Za-z0-9/]{20,})|discord\.com/api/webhooks/[0-9]+/(<url-safe>{20,})|api\.telegram\.org/bot([0-9]+:<url-safe>{20,})"),
    shape("database_url", &["postgres", "mysql", "mariadb", "mongodb", "redis", "amqp", "mssql", "sqlserver", "clickhouse", "oracle"],
        r#"(?:postgres|mysql|mariadb|mongodb|redis|amqp|mssql|sqlserver|clickhouse|oracle)[a-z0-9+]*://[^\x00-\x20/:"']*:([^\x00-\x20/"']+)@"#),
    shape("url_password", &["://"], r#"://(?:[^\x00-\x20/:"'?#]*:([^\x00-\x20/"']+)|([A-Za-z0-9]{32,}))@"#),
    shape("authorization", &["authorization", "bearer "],
        r#"(?i-u:authorization\\?["']? *[:=] *\\?["']?(?:basic|token|bearer|apikey|negotiate|bot)|bearer) +([A-Za-z0-9._~+/=-]{8,})"#),
    shape("authorization", &["cookie:"], r#"(?i-u:cookie): *([A-Za-z0-9_.-]+=[^\x00-\x20"'\\`;]+(?:; [A-Za-z0-9_.-]+=[^\x00-\x20"'\\`;]+)*)"#),
    shape("command_password", &["curl "], r#"curl<arguments>(?:-[A-Za-z]*[uU] *|--(?:proxy-)?user[ =]+)["']?[^\x00-\x20:"']*:([^\x00-\x20"'`;&|()]+)"#),
    shape("command_password", &["mysql", "mariadb"], "(?:mysql|mariadb)[a-z-]*<arguments>-p<word>"),
    shape("command_password", &["sshpass "], "sshpass +-p *<word>"),
    shape("command_password", &["login ", "mongo"], "(?:login|mongo[a-z]*)<arguments>-p +<word>"),
    shape("command_password", &["redis-cli "], "redis-cli<arguments>-a +<word>"),
    shape("command_password", &["zip ", "unzip ", "sqlcmd "], "(?:unzip|zip|sqlcmd)<arguments>-P +<word>"),
    shape("command_password", &["openssl "], "openssl<arguments>-pass(?:in|out|word)? +pass:<word>"),
    shape("command_password", &["secret set "], "secret set<arguments>(?:-b|--body)[ =]+<word>"),
    shape("command_password", &["config", "setenv "], r"(?:config(?:ure)? set|setenv) +[^\x00-\x20]*(?i-u:token|password|secret|(?:access|api)[_-]?key) +<word>"),
    shape("command_password", &["echo "], r"echo +(?:-n +)?<word> *\| *(?:sudo +-S|chpasswd|[^\n|;&]*--(?:password-stdin|with-token))"),
    shape("command_password", &["login "], r"login +[^\x00-\x20]+[ \t\r\n]+password +<word>"),
    shape("command_password", &["identified by ", "password '"], r"(?i-u:identified by|password) '([^'\n]+)'"),
];

static COMPILED: [OnceLock<Option<Regex>>; SHAPES.len()] =
    [const { OnceLock::new() }; SHAPES.len()];

/// Finds any shape's start, and says whose it is.
static STARTS: LazyLock<(Option<AhoCorasick>, Vec<usize>)> = LazyLock::new(|| {
    let all = SHAPES.iter().enumerate();
    let (owners, starts): (Vec<_>, Vec<&str>) = all
        .flat_map(|(index, shape)| shape.starts.iter().map(move |start| (index, *start)))
        .unzip();
    let mut builder = AhoCorasick::builder();
    builder.ascii_case_insensitive(true).kind(Some(AhoCorasickKind::DFA));
    (builder.build(starts).ok(), owners)
});

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    SHAPES.chunk_by(|a, b| a.name == b.name).map(|same| same[0].name)
}

fn compiled(index: usize) -> Option<&'static Regex> {
    let expand = |regex: String, (short, long): &(&str, &str)| regex.replace(short, long);
    let compile = || Regex::new(&PARTS.iter().fold(SHAPES[index].regex.to_owned(), expand)).ok();
    COMPILED[index].get_or_init(compile).as_ref()
}

pub(super) fn find(text: &str, wanted: impl Fn(&str) -> bool, report: &mut dyn FnMut(Hit<'_>)) {
    let (starts, owners) = &*STARTS;
    let mut first = [None; SHAPES.len()];
    for start in starts.iter().flat_map(|starts| starts.find_overlapping_iter(text)) {
        if begins_word(text, start.start()) {
            first[owners[start.pattern().as_usize()]].get_or_insert(start.start());
        }
    }
    for (index, shape) in SHAPES.iter().enumerate() {
        let Some(from) = first[index].filter(|_| wanted(shape.name)) else { continue };
        for (whole, span) in compiled(index).into_iter().flat_map(|regex| spans(regex, text, from))
        {
            let (value, by_shape) = (&text[span.clone()], whole == span);
            if begins_word(text, whole.start) && (by_shape || !values::is_reference(value)) {
                let looks_real = by_shape || looks_real(shape.name, value);
                report(Hit { pattern: shape.name, span, looks_real });
            }
        }
    }
}

fn looks_real(shape: &str, value: &str) -> bool {
    // Their surroundings also occur in prose: "the bearer instrument", "bad password 'x'".
    if matches!(shape, "authorization" | "command_password") {
        values::looks_real(value)
    } else {
        !values::is_placeholder(value)
    }
}

/// Each match from byte `from` on, and the secret in it.
pub(super) fn spans(
    regex: &Regex,
    text: &str,
    from: usize,
) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let placed = move |found: regex::Match<'_>| from + found.start()..from + found.end();
    let all = regex.captures_iter(&text[from..]).map(move |groups| {
        let whole = groups.get_match();
        (placed(whole), placed(groups.iter().skip(1).flatten().next().unwrap_or(whole)))
    });
    all.filter(|(_, secret)| !secret.is_empty())
}

/// `task-…` holds no `sk-` key, but a key may follow `\n`, `%20` or a terminal's colour code.
fn begins_word(text: &str, at: usize) -> bool {
    let (before, after) = text.as_bytes().split_at(at);
    let is_inside = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphanumeric);
    !(is_inside(before.last()) && is_inside(after.first()))
        || matches!(before, [.., b'\\', _] | [.., b'%', _, _] | [.., b'0'..=b'9' | b'[', b'm'])
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_shape_compiles() {
        assert!(super::STARTS.0.is_some());
        for (index, shape) in super::SHAPES.iter().enumerate() {
            assert!(super::compiled(index).is_some(), "{}", shape.regex);
        }
    }
}
