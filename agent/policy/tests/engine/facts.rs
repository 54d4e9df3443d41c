//! Risk and its gates, intent, secrets, schemas and alerts.

use bailiff_policy::Alert;

use super::World;

const KEY: &str = "AKIAQ3EGRTY7UIOPLKJH";

#[test]
fn risk_is_the_tools_level_raised_by_what_the_call_does() {
    let usual = World::new("preset: permissive");
    let lowered = World::new(
        "{risk_overrides: {exec: low, Read: high}, risk_escalation: {critical: '^terraform destroy'}}",
    );
    for (world, call, risk) in [
        (&usual, "Read a", "low"),
        (&usual, "web_search", "low"),
        (&usual, "Read .env", "high"),
        (&usual, "Edit a", "medium"),
        (&usual, "anything", "medium"),
        (&usual, "process", "high"),
        (&usual, "Bash echo rm -rf a", "high"),
        (&usual, "Bash sh -c 'rm -R a'", "critical"),
        (&usual, "Write a/Server.PEM", "critical"),
        (&usual, "Bash echo a > ~/.ssh/config", "critical"),
        (&usual, "Write a.keyboard.rs", "medium"),
        (&lowered, "Read a", "high"),
        (&lowered, "Bash rm -- -r", "low"),
        (&lowered, "Bash git clone x", "medium"),
        (&lowered, "Bash python3 -m pip install x", "medium"),
        (&lowered, "Bash sudo ls", "high"),
        (&lowered, r#"exec {"command": "ls", "elevated": true}"#, "high"),
        (&lowered, "Bash cd a && terraform destroy", "critical"),
    ] {
        assert_eq!(world.judge(call).facts.risk.to_string(), risk, "{call}");
    }
}

#[test]
fn each_mode_gates_from_its_level_up() {
    for (mode, write, bash) in
        [("audit", "allow", "allow"), ("gate-writes", "allow", "ask"), ("Gate_All", "ask", "ask")]
    {
        let table = format!("Read a => allow\nWrite a => {write}\nBash ls => {bash}");
        World::new(&format!("mode: {mode}")).expect(&table);
    }
}

#[test]
fn the_ramp_approves_one_kind_of_call_until_a_rejection() {
    let mut world = World::new("{mode: gate-writes, auto_approve_threshold: 2}");
    world.answer("Bash git status", true);
    world.expect("Bash git status => ask");
    world.answer("Bash git status --short", true);
    world.expect(
        "Bash git status -s => allow gate-writes
         Bash git push => ask
         Bash git status; ls => ask
         Bash ./git status => ask
         Bash git status > ~/a => ask",
    );
    assert!(world.judge("Bash git status").auto_approved);
    world.agent = "other";
    world.expect("Bash git status => ask");
    world.agent = "coder";
    world.answer("Bash git status", false);
    world.answer("Bash git status", true);
    world.expect("Bash git status => ask");
}

#[test]
fn the_ramp_never_approves_what_is_critical_or_unclear() {
    let mut world = World::new("{mode: gate-writes, auto_approve_threshold: 1, scanner: log}");
    for call in ["rm -r a", "$TOOL a", "python3 -c pass", "git -C a status", &format!("echo {KEY}")]
    {
        world.answer(&format!("Bash {call}"), true);
        world.expect(&format!("Bash {call} => ask gate-writes"));
    }
}

#[test]
fn the_scanner_blocks_flags_or_logs_and_never_repeats_the_secret() {
    let call = format!(r#"message {{"text": "use {KEY}"}}"#);
    for (action, decision) in [("block", "deny"), ("flag", "warn"), ("log", "allow")] {
        let verdict = World::new(&format!("scanner: {action}")).judge(&call);
        assert_eq!(verdict.decision.to_string(), decision);
        assert_eq!(verdict.facts.secrets[0].pattern, "aws");
        assert!(!serde_json::json!(verdict).to_string().contains(KEY));
    }
    World::new("preset: strict").expect(&format!(r#"Grep {{"pattern": "{KEY}"}} => allow"#));
    World::new("scanner: {patterns: 'github, JWT', custom: {acme: 'acme_[0-9]{8}'}}")
        .expect(&format!("{call} => allow\nBash echo acme_12345678 => deny scanner"));
    World::new("scanner: block").expect(&format!(
        r#"Edit {{"file_path": "a", "old_string": "{KEY}", "new_string": "x"}} => allow
           Edit {{"file_path": "a", "old_string": "x", "new_string": "{KEY}"}} => deny
           message {{"old_string": "{KEY}"}} => deny"#
    ));
    World::new("rules: [{id: r, decision: ask, match: {secrets: true, tools: message}}]")
        .expect(&format!("{call} => ask r\nmessage => allow"));
}

#[test]
fn rules_match_on_intent_by_confidence() {
    let rule = |more| {
        format!("rules: [{{id: r, decision: deny, match: {{intents: destructive_data{more}}}}}]")
    };
    let call = "Bash psql -c 'DROP TABLE users'";
    World::new(&rule("")).expect(&format!("{call} => deny r\nBash ls => allow"));
    World::new(&rule(", minConfidence: 1")).expect(&format!("{call} => allow"));
}

#[test]
fn parameters_are_held_to_their_schema() {
    let tools = "{post: {required: [n], properties: {n: {enum: [1, '2']}, s: {pattern: '^a'}}}, 'mcp_*': true}";
    for (mode, invalid, missing) in [
        ("optional", "deny", "allow"),
        ("required", "deny", "deny"),
        ("disabled", "allow", "allow"),
    ] {
        World::new(&format!("schemas: {{mode: {mode}, tools: {tools}}}")).expect(&format!(
            r#"post {{"n": 1}} => allow
               post {{"n": "2"}} => allow
               mcp__a__b => allow
               post {{"n": "1"}} => {invalid}
               post => {invalid}
               Read a => {missing}"#
        ));
    }
    let world = World::new(&format!("schemas: {{tools: {tools}}}"));
    let reason = world.judge(r#"post {"n": 1, "s": "hunter2"}"#).reason;
    assert!(reason.contains("at /s: does not match the pattern") && !reason.contains("hunter2"));
}

#[test]
fn secret_and_memory_files_raise_alerts_whatever_the_decision() {
    let world = World::new("preset: permissive");
    for (call, alerts) in [
        ("Read .env", &[Alert::Credential][..]),
        ("Bash cat ~/.aws/credentials >> MEMORY.md", &[Alert::Credential, Alert::Memory]),
        ("Write memory/2026/a.md", &[Alert::Memory]),
        ("Write ~/.openclaw/x/memory.db", &[Alert::Memory]),
        ("Read MEMORY.md", &[]),
        ("Write memory/a.rs", &[]),
        ("Read .env.example", &[]),
    ] {
        assert_eq!(world.judge(call).facts.alerts, alerts, "{call}");
    }
    assert_eq!(world.policy.alerts("/h/w/.env", false), [Alert::Credential]);
    assert!(World::new("alerts: memory").judge("Read .env").facts.alerts.is_empty());
}
