use bailiff_inspect::{Scanner, pattern_names};
use serde_json::json;

use crate::{BASE62, credentials, drawn, ordinary, random};

fn patterns(scanner: &Scanner, text: &str) -> Vec<String> {
    scanner.scan(text).into_iter().map(|finding| finding.pattern).collect()
}

#[test]
fn each_credential_is_found_once_under_its_own_name() {
    for (name, key) in credentials() {
        for (before, after) in
            [("", ""), ("use ", " now"), ("é\"", "\""), ("a\\n", "\\n"), ("X=", ";")]
        {
            let found = Scanner::all().scan(&format!("{before}{key}{after}"));
            let found: Vec<_> = found.iter().map(|f| (&*f.pattern, f.start, f.end)).collect();
            assert_eq!(found, [(name, before.len(), before.len() + key.len())], "{before}{key}");
        }
    }
}

#[test]
fn credentials_are_found_by_their_place() {
    let value = format!("a1{}", random(22));
    for (name, text) in [
        ("database_url", "postgresql://app:VALUE@db/app"),
        ("database_url", "mongodb+srv://app:VALUE@db"),
        ("url_password", "https://me:VALUE@example.com"),
        ("authorization", "Authorization: Basic VALUE"),
        ("webhook", "https://hooks.slack.com/services/T1/B1/VALUE"),
        ("command_password", "mysql -u app -pVALUE"),
        ("labelled", "client_secret: VALUE"),
    ] {
        assert_eq!(patterns(&Scanner::all(), &text.replace("VALUE", &value)), [name], "{text}");
    }
}

#[test]
fn hashes_ids_digests_code_and_placeholders_are_not_credentials() {
    let placeholders = [
        "API_KEY=your-key-here-1",
        "postgres://app:password@db",
        "the bearer instrument",
        "TOKEN=abc",
    ];
    for text in ordinary().into_iter().chain(placeholders.map(str::to_owned)) {
        assert_eq!(Scanner::all().scan(&text), [], "{text}");
    }
    assert_eq!(Scanner::all().scan(include_str!("../../../../Cargo.lock")), []);
}

#[test]
fn nearly_all_random_keys_are_found() {
    for (extra, length) in [("", 32), ("+/", 40), ("-_", 43), ("+/", 86)] {
        let alphabet = format!("{BASE62}{extra}");
        let is_found =
            |seed: &u64| !Scanner::all().scan(&drawn(&alphabet, length, *seed)).is_empty();
        let found = (0..2000).filter(is_found).count();
        assert!(found >= 1920, "{found} of 2000 at length {length}");
    }
}

#[test]
fn patterns_can_be_selected_and_added() {
    let text = format!("ghp_{} npm_{} ticket ACME-123456", random(36), random(36));
    let scanner = Scanner::select(&["GitHub", " private-key"]).unwrap();
    assert_eq!(patterns(&scanner, &text), ["github"]);
    let scanner = scanner.with_pattern("acme", "ACME-([0-9]{6})").unwrap();
    assert_eq!(patterns(&scanner, &text), ["github", "acme"]);
    assert_eq!(scanner.redact(&text), "[redacted] [redacted] ticket ACME-[redacted]");
    assert!(Scanner::select(&pattern_names().collect::<Vec<_>>()).is_ok());
}

#[test]
fn bad_patterns_are_refused_by_name() {
    let unknown = Scanner::select(&["githbu"]).unwrap_err().to_string();
    assert!(unknown.contains("`githbu`") && unknown.contains("`github`"), "{unknown}");
    for regex in ["(", "a*", "(?=a)b", "(a{1000}){1000}", &"a".repeat(3000)] {
        let error = Scanner::all().with_pattern("mine", regex).unwrap_err();
        assert!(error.to_string().contains("`mine`"));
    }
}

#[test]
fn findings_in_json_say_where_and_never_what() {
    let (key, password) = (format!("ghp_{}", random(36)), format!("p4{}", random(10)));
    let params = json!({ "a/b": ["x", key], "password": password, &key: 1, "id": random(40) });
    let findings = Scanner::all().scan_json(&params);
    let shown: Vec<_> = findings.iter().map(ToString::to_string).collect();
    assert_eq!(shown, ["github in /a~1b/1", "labelled in /password", "github in /[redacted]"]);
    let all = format!("{findings:?}{}", json!(findings));
    assert!(!all.contains(&key[4..12]) && !all.contains(&password));
}

#[test]
fn findings_are_bounded() {
    let key = format!("ghp_{} ", random(36));
    assert_eq!(Scanner::all().scan(&key.repeat(500)).len(), 100);
    assert_eq!(Scanner::all().scan_json(&json!(vec![&key; 500])).len(), 100);
    assert!(!bailiff_inspect::redact(&key.repeat(500)).contains("ghp_"));
}
