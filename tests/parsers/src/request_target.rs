//! A request's path and query, against a credential's limits.

use bailiff_credentials::{Carried, Credential, Head, Ruling, Scope, Sender, Source, judge};

const SEEDS: [&str; 6] = [
    "/repos/a/b?page=2",
    "/repos/@scope%2fname;v=1",
    "/repos/a/../../admin",
    "/repos/%252e%252e/admin",
    "/repos/a/KEYS.json",
    "/refs?service=up&service=down",
];

/// Targets within the limits, and past them.
pub fn seeds() -> Vec<Vec<u8>> {
    SEEDS.map(|seed| seed.into()).into()
}

fn credential() -> Credential {
    let patterns = |all: &[&str]| all.iter().map(|text| text.parse().unwrap()).collect();
    Credential {
        name: "a".into(),
        source: Source::FromRun,
        variables: Vec::new(),
        tools: Vec::new(),
        hosts: vec!["a.test".parse().unwrap()],
        header: "authorization".into(),
        requests: Some(patterns(&["GET /repos/**"])),
        ask: Vec::new(),
        deny: patterns(&["* /repos/*/keys"]),
        scope: Scope::Session,
        roots: None,
        users: None,
        closed: Vec::new(),
        guarded: Vec::new(),
    }
}

/// What is let through is within the limits also as a browser's parser of URLs reads it.
pub fn check(input: &[u8]) -> bool {
    let Ok(target) = str::from_utf8(input) else { return false };
    let _ = target.parse::<bailiff_credentials::RequestPattern>();
    // No request can hold these, and that parser drops some.
    if target.contains(|c: char| c.is_ascii_control() || c == ' ') {
        return false;
    }
    let (header, placeholder) = ("authorization".into(), "masked-by-bailiff".parse().unwrap());
    let carried = vec![Carried { header, placeholder }];
    let head = Head { method: "GET".into(), target: target.into(), carried, hazards: Vec::new() };
    let (own, sender) = (credential(), Sender { is_runtime: false, granted: &[] });
    if judge(&[&own], &"a.test".parse().unwrap(), &head, sender) != Ruling::Use(&own) {
        return false;
    }
    let url = url::Url::parse(&format!("https://a.test{target}")).unwrap();
    let segments = url.path_segments().unwrap().filter(|segment| !segment.is_empty());
    let decoded = |segment| percent_encoding::percent_decode_str(segment).decode_utf8_lossy();
    let segments: Vec<_> = segments.map(decoded).collect();
    assert!(url.host_str() == Some("a.test") && segments[0] == "repos", "{url}");
    assert!(segments.len() != 3 || !segments[2].eq_ignore_ascii_case("keys"), "{url}");
    true
}
