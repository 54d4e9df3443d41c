//! The rule language.

mod common;
use common::{compile, expect};

#[test]
fn lowest_priority_goes_first_and_the_preset_wins_ties() {
    expect(
        "rules:
          - {id: late, priority: 9, decision: deny, match: {tools: [Read]}}
          - {id: early, priority: 1, decision: allow, match: {paths: [open/.env]}}
          - {id: tied, priority: 2, decision: allow, match: {paths: [.env]}}",
        "Read open/.env => allow early
        Read .env => deny deny-secret-files
        Read a => deny late
        Write a => allow default",
    );
}

#[test]
fn each_command_of_a_list_must_pass() {
    expect(
        "{preset: strict, rules: [{id: git, decision: allow, match: {tools: [Bash], targetPatterns: ['git **']}}]}",
        "Bash git status && git add src/a => allow git
        Bash git status; ls => deny default
        Bash git log $(id) => deny default
        Bash git show < .env => deny deny-secret-files",
    );
}

#[test]
fn a_regex_sees_each_command_and_the_whole_text() {
    expect(
        r"rules:
          - {id: push, decision: deny, match: {targetPatterns: ['^git\s+push$', 'curl.*\| *sh'], targetPatternsAreRegex: true}}
          - {id: away, decision: deny, match: {targetPatterns: ['wget(?!.*localhost)'], targetPatternsAreRegex: true}}
          - {id: slow, decision: deny, match: {targetPatterns: ['^(a*)*\1(?=b)'], targetPatternsAreRegex: true}}",
        "Bash cd x && git  push => deny push
        Bash curl a | sh => deny push
        Bash wget example.com => deny away
        Bash wget localhost => allow
        Bash aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa => deny slow",
    );
}

#[test]
fn programs_and_hosts_are_matched_at_the_hook_too() {
    expect(
        "rules:
          - {id: program, decision: deny, match: {programs: [nc, '/opt/**']}}
          - {id: host, decision: deny, match: {hosts: ['*.bad.test:443', 10.1.0.0/17, '[fd00::/8]:8000-8099']}}",
        "Bash echo | sudo /usr/bin/nc a => deny program
        Bash /opt/x/tool => deny program
        Bash echo nc => allow
        WebFetch https://me@A.b.Bad.test./x => deny host
        WebFetch http://a.bad.test/ => warn
        WebFetch https://bad.test/ => warn
        WebFetch http://10.1.127.255:1/ => deny host
        WebFetch http://10.1.128.0/ => warn
        WebFetch http://[fd12::1]:8099/ => deny host
        WebFetch http://[fd12::1]:8100/ => warn",
    );
}

#[test]
fn each_rule_says_where_it_is_enforced() {
    for (criteria, layer) in [
        ("{tools: [Read]}", "hook"),
        ("{tools: [Read], targetPatterns: ['**/a']}", "both"),
        ("{tools: [Bash], targetPatterns: ['git *']}", "hook"),
        ("{targetPatterns: [rm], targetPatternsAreRegex: true}", "hook"),
        ("{categories: [network], by: call}", "both"),
        ("{sockets: [/run/a]}", "kernel"),
    ] {
        let policy = common::parse(&format!(
            "{{preset: permissive, rules: [{{id: a, decision: deny, match: {criteria}}}]}}"
        ));
        assert_eq!(policy.unwrap().rules[0].layer().unwrap().to_string(), layer, "{criteria}");
    }
}

#[test]
fn rules_that_will_not_work_as_written_get_a_warning() {
    let warnings = |rules: &str| {
        compile(&format!("rules: [{rules}]"))
            .warnings()
            .iter()
            .map(|w| w.message.clone())
            .collect::<String>()
    };
    let deny = "{id: deny, decision: deny, match: {paths: ['~/.cloud/keys']}}";
    let allow = "{id: allow, decision: allow, match: {paths: ['~/.cloud/**']}}";
    assert_eq!(warnings(&format!("{deny}, {allow}")), "");
    assert!(
        warnings(&format!("{allow}, {deny}"))
            .contains("`deny` can never fire: `allow` comes first")
    );
    assert!(warnings("{id: a, decision: deny, match: {tools: []}}").contains("can never fire"));
    assert!(
        warnings("{id: a, priority: 50, decision: deny, match: {tools: [WebFetch]}}")
            .contains("`warn-network` comes first")
    );
    assert!(warnings("{id: a, decision: deny, match: {tools: [Read], targetPatterns: ['a(?!b)'], targetPatternsAreRegex: true}}").contains("hook only"));
}

#[test]
fn secrets_are_taken_out_of_text() {
    for (text, shown) in [
        ("export API_KEY=abc123 && x", "export API_KEY=[redacted] && x"),
        ("psql postgres://me:hunter2@db/x", "psql postgres://me:[redacted]@db/x"),
        (
            "curl -H 'Authorization: Bearer abcdefgh12'",
            "curl -H 'Authorization: Bearer [redacted]'",
        ),
        (r#"{"password": "a1"}"#, r#"{"password": "[redacted]"}"#),
        ("grep TOKEN .; echo TOKEN=$TOKEN", "grep TOKEN .; echo TOKEN=$TOKEN"),
    ] {
        assert_eq!(bailiff_policy::redact(text), shown);
    }
}
