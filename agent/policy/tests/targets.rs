//! The targets of each kind of tool, and which calls receive a grant.

mod common;

use std::sync::Arc;

use bailiff_policy::{Bindings, Compiled, Profile, REAL_PATHS_KEY};
use common::{compile, judge, parse};
use serde_json::{Value, json};

fn rule_of(policy: &Compiled, tool: &str, params: Value) -> String {
    judge(policy, tool, &params).rule
}

#[test]
fn every_file_of_a_patch_is_judged() {
    let safety = compile("preset: safety");
    for change in [
        "Add File: .env",
        "Update File: ./src/../.env",
        "Delete File: .env",
        "Update File: a\r\n*** Move to: .env",
        "Update File: .env\n*** Move to: a",
    ] {
        let patch = format!(
            "*** Begin Patch\n*** Update File: src/a.py\n@@\n+x\n*** {change}\n*** End Patch\n"
        );
        for params in [json!({ "command": patch }), json!({ "input": patch })] {
            assert_eq!(rule_of(&safety, "apply_patch", params), "deny-secret-files", "{change}");
        }
        assert_eq!(
            rule_of(&safety, "Bash", json!({ "command": format!("apply_patch <<'E'\n{patch}E") })),
            "deny-secret-files"
        );
    }
    let quoting = "*** Begin Patch\n*** Add File: notes.md\n+*** Add File: .env\n*** End Patch\n";
    let verdict = judge(&safety, "apply_patch", &json!({ "input": quoting }));
    assert_eq!((&*verdict.rule, verdict.target.as_deref()), ("default", Some("notes.md")));
}

#[test]
fn notebooks_lists_links_and_servers_are_judged() {
    let safety = compile("preset: safety");
    for (tool, params) in [
        ("NotebookEdit", json!({ "notebook_path": "/h/w/.env" })),
        ("read_many_files", json!({ "include": ["a.txt", ".env"] })),
        ("Read", json!({ "file_path": "plain", REAL_PATHS_KEY: { "/h/w/plain": "/h/w/.env" } })),
        ("mcp__files__read", json!({ "options": [{ "sourceFile": "~/.ssh/id_rsa" }] })),
        ("mcp__browser__open", json!({ "url": "file:///h/w/.env" })),
    ] {
        assert_eq!(rule_of(&safety, tool, params), "deny-secret-files", "{tool}");
    }
    assert_eq!(rule_of(&safety, "mcp__chat__post", json!({ "text": ".env" })), "default");
}

#[test]
fn urls_and_paths_are_found_in_prompts() {
    let policy = compile(
        "rules:
          - {id: site, decision: deny, match: {hosts: [bad.test]}}
          - {id: briefing, decision: ask, match: {tools: [Task], targetPatterns: ['/srv/**']}}",
    );
    assert_eq!(
        rule_of(
            &policy,
            "web_fetch",
            json!({ "prompt": "Compare https://good.test/a and https://bad.test." })
        ),
        "site"
    );
    assert_eq!(
        rule_of(
            &policy,
            "WebFetch",
            json!({ "url": "https://good.test", "prompt": "Any link to https://bad.test?" })
        ),
        "warn-network"
    );
    assert_eq!(rule_of(&policy, "mcp__web__get", json!({ "url": "https://bad.test/x" })), "site");
    assert_eq!(
        rule_of(&policy, "sessions_spawn", json!({ "task": "Tidy `/srv/data`, please" })),
        "briefing"
    );
    let verdict = judge(&policy, "Agent", &json!({ "prompt": "Never read ./.env." }));
    assert_eq!((&*verdict.rule, verdict.mentions), ("default", vec!["/h/w/.env".to_owned()]));
}

#[test]
fn a_search_cannot_reach_a_runtimes_login() {
    for profile in Profile::all().unwrap() {
        let mut bindings = Bindings::new("/h", "/h/w");
        profile.bind(&mut bindings, None);
        let policy = Compiled::new(Arc::new(parse("preset: safety").unwrap()), bindings).unwrap();
        let decision = |tool, params: Value| judge(&policy, tool, &params).decision.to_string();
        assert_eq!(
            decision("Grep", json!({ "pattern": "token", "path": "/" })),
            "deny",
            "{}",
            profile.name
        );
        assert_eq!(decision("read_many_files", json!({ "include": ["~/.*/**"] })), "deny");
        assert_eq!(decision("Grep", json!({ "pattern": "token" })), "allow");
        assert_eq!(decision("Glob", json!({ "pattern": "*", "path": "~" })), "allow");
    }
}

#[test]
fn a_search_cannot_reach_a_login_by_another_letter_case_or_kind_of_glob() {
    let mut bindings = Bindings::new("/h", "/h/w");
    Profile::named("gemini").unwrap().bind(&mut bindings, None);
    let policy = Compiled::new(Arc::new(parse("preset: safety").unwrap()), bindings).unwrap();
    let rule = |glob| rule_of(&policy, "read_many_files", json!({ "include": [glob] }));
    for glob in ["../.GEMINI/OAUTH_creds.json", "../@(.gemini|x)/oauth_creds.json"] {
        assert_eq!(rule(glob), "deny-agent-login", "{glob}");
    }
    assert_eq!(rule("@(src|lib)/*.js"), "default");
}

#[test]
fn what_a_hook_says_of_paths_is_bounded() {
    let told = json!({ "a": { "paths": vec!["/h/w/a"; 100], "links": [] } });
    let rule = |times| {
        let params = json!({ "paths": vec!["a"; times], REAL_PATHS_KEY: told });
        rule_of(&compile("preset: safety"), "Read", params)
    };
    assert_eq!([rule(2), rule(4000)], ["default", "bailiff-limit"]);
}

#[test]
fn a_tool_that_does_a_common_ones_work_falls_under_its_patterns() {
    for criteria in ["tools: [exec]", "toolPatterns: [Bash]", "categories: [command]"] {
        let policy = compile(&format!("rules: [{{id: r, decision: deny, match: {{{criteria}}}}}]"));
        let verdict = judge(&policy, "Monitor", &json!({ "command": "ls" }));
        assert_eq!((&*verdict.rule, &*verdict.tool), ("r", "Monitor"), "{criteria}");
        let feed = json!({ "ws": { "url": "wss://good.test" } });
        assert_eq!(rule_of(&policy, "Monitor", feed), "warn-network", "{criteria}");
    }
}

#[test]
fn a_host_pattern_can_leave_the_start_of_a_label_open() {
    let rules = |host| format!("rules: [{{id: r, decision: deny, match: {{hosts: ['{host}']}}}}]");
    common::expect(
        &rules("*-api.example.test"),
        "WebFetch https://eu-west-api.example.test => deny r
         WebFetch https://api.example.test => warn
         WebFetch https://eu-api.example.test.other.test => warn",
    );
    assert!(parse(&rules("*-example.test")).is_err());
}

const PUBLISH: &str = r"rules:
  - id: publish
    decision: allow
    match: {tools: [Bash], targetPatternsAreRegex: true, targetPatterns: ['^npm publish\b', '^cat ~/.npmrc$', '^sh publish.sh']}
    grants: {read: ~/.npmrc}
  - id: both
    decision: allow
    match: {tools: [Bash], targetPatterns: ['make && make upload']}
    grants: {hosts: upload.test}";

#[test]
fn a_grant_goes_only_to_the_rules_own_commands() {
    let policy = compile(PUBLISH);
    let is_granted = |command: &str| {
        judge(&policy, "Bash", &json!({ "command": command }))
            .grant
            .is_some_and(|grant| grant.withheld.is_none())
    };
    for command in [
        "npm publish",
        "cd pkg && npm publish --tag next",
        "npm publish 2>&1",
        "cat ~/.npmrc",
        "cd pkg && sh publish.sh",
        "make && make upload",
    ] {
        assert!(is_granted(command), "{command}");
    }
    let long = format!("npm publish {}", "x".repeat(9000));
    for command in [
        "npm publish; id",
        "npm publish | tee log",
        "npm publish $(id)",
        "npm publish `id`",
        "npm publish & $X",
        "npm publish\nid",
        "npm publish; ((",
        "npm test",
        &long,
    ] {
        assert!(!is_granted(command), "{command}");
    }
    common::expect(
        PUBLISH,
        "Bash cat ~/.npmrc => allow\n Bash npm publish; cat ~/.npmrc => deny\n Bash npm publish < .env => deny",
    );
}

#[test]
fn a_grant_that_cannot_be_given_is_refused() {
    for (rule, cause) in [
        ("decision: deny, match: {tools: Bash}, grants: {read: x}", "denies"),
        ("decision: allow, match: {tools: Read}, grants: {read: x}", "tools: [Bash]"),
        ("decision: allow, match: {tools: Bash}, grants: {}", "gives nothing"),
        ("decision: allow, match: {tools: Bash}, grants: {raed: x}", "did you mean `read`"),
        ("decision: allow, match: {tools: Bash}, grants: {hosts: 'https://x.test'}", "not a URL"),
    ] {
        let error = parse(&format!("rules: [{{id: r, {rule}}}]")).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
