use bailiff_shell::normalise;

use crate::{analysed, check};

fn listed(text: &str) -> String {
    analysed(text)
        .commands
        .iter()
        .map(|command| format!("<{}: {}>", command.program, command.text))
        .collect()
}

fn completeness(text: &str) -> String {
    analysed(text).complete.to_string()
}

#[test]
fn programs_and_texts() {
    let cases = [
        ("sudo env X=1 ls", "<sudo: sudo env X=1 ls><env: env X=1 ls><ls: ls>"),
        (r#"A=1 ./b  'c d' "$E" >f"#, "</w/b: ./b c d $E>"),
        ("$A ${b:-c}", "<: $A ${b:-c}>"),
        ("a=1", "<: >"),
        ("[ -f a ]", "<[: [ -f a ]>"),
        ("xargs ls", "<xargs: xargs ls><ls: ls>"),
    ];
    check(listed, cases);
}

#[test]
fn complete() {
    let texts = [
        "# a",
        r#"a $B "$(c)" ${#d} $"#,
        "sh -c a",
        "for i in {1..9999999}; do a; done",
        "a() ( b )",
        "case a in esac",
    ];
    check(completeness, texts.map(|text| (text, "true")));
}

#[test]
fn incomplete() {
    let texts = [
        "$A b",
        "a 'b",
        "if a; then",
        "a &&",
        "a )",
        r#"sh -c "$A""#,
        "a | sh",
        "sh a.sh",
        "eval $(a)",
        "cat <<E\n`\nE",
    ];
    check(completeness, texts.map(|text| (text, "false")));
}

#[test]
fn normal_paths() {
    let cases = [
        ("c//./d/", "/a/b/c/d"),
        ("../c", "/a/c"),
        ("../../..", "/"),
        ("/c/", "/c"),
        (".", "/a/b"),
    ];
    check(|path| normalise("/a/b", path), cases);
}
