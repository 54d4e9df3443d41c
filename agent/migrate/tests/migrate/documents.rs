//! Every example configuration in the predecessors' own documents, held to what they say of it.

use bailiff_policy::{Alert, Risk};
use serde_json::{Value, json};

use crate::samples;
use crate::world::{World, import, import_with, left, parse};

fn document(name: &str) -> String {
    let bytes = std::fs::read(samples().join(format!("reference/originals/{name}.txt"))).unwrap();
    String::from_utf8_lossy(&bytes).replace("\r\n", "\n")
}

/// The fenced blocks in one language.
fn blocks(document: &str, language: &str) -> Vec<String> {
    let fenced = document.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n').map(str::to_owned))
        .collect()
}

fn time(text: &str) -> jiff::Timestamp {
    text.parse().unwrap()
}

pub fn web4_readme() {
    let [quick_start, full, rule] = &blocks(&document("web4-governance-readme"), "json")[..] else {
        panic!()
    };
    for example in [quick_start, full] {
        let world = World::importing(example);
        world.expect(
            "Bash rm -rf / => deny
            Bash mkfs.ext4 /dev/sda1 => deny
            Bash cat /etc/passwd => allow
            Read .env => deny
            Read /home/u/.aws/credentials => deny
            WebFetch https://example.com => warn
            Write MEMORY.md => warn",
        );
        let (tool, params) = parse("Bash rm -rf /tmp");
        let verdict = world.judge(tool, &params);
        assert_eq!((&*verdict.rule, verdict.enforced), ("deny-destructive-commands", true));
    }
    assert_eq!(left(&import(full)), ["storagePath"]);
    assert!(import(full).settings.unwrap().ends_with("audit:\n  level: standard\n"));
    for (preset, removal) in
        [("permissive", "allow"), ("strict", "deny"), ("audit-only", "recorded")]
    {
        let world = World::importing(&quick_start.replace("safety", preset));
        world.expect(&format!("Bash rm -rf / => {removal}\nRead a.rs => allow"));
    }

    // Alone, so that the preset's rule for the same files does not answer first.
    import(rule);
    let mut world = World::importing(&format!(
        r#"{{"preset": "permissive", "enforce": true, "rules": [{rule}]}}"#
    ));
    world.set_time(time("2026-03-04T15:00:00Z"));
    assert_eq!(world.allowance("Read /a/.env"), 10);
    world.expect("Read /a/credentials.json => deny\nRead /a/main.rs => allow");
    world.set_time(time("2026-03-04T15:01:00Z"));
    world.expect("Read /a/.env => allow");
    for outside in ["2026-03-05T13:00:00Z", "2026-03-07T15:00:00Z"] {
        world.set_time(time(outside));
        assert_eq!(world.allowance("Read /a/.env"), 500);
    }
}

/// It has no example, but declares a rule's fields, and says in which order rules are tried.
pub fn web4_architecture() {
    let document = document("web4-governance-architecture");
    assert!(["json", "yaml", "env"].iter().all(|language| blocks(&document, language).is_empty()));
    let rule = json!({
        "id": "a", "name": "A", "priority": 2, "decision": "deny", "reason": "No.",
        "match": {
            "tools": ["Bash"], "categories": ["command"], "targetPatterns": ["^git"], "targetPatternsAreRegex": true,
            "rateLimit": { "maxCount": 1, "windowMs": 1000 }, "timeWindow": { "allowedHours": [0, 24] },
        },
    });
    let declared = &blocks(&document, "typescript")[0];
    for field in
        declared.lines().filter_map(|line| Some(line.strip_prefix("  ")?.split_once(':')?.0))
    {
        let field = field.trim_end_matches('?');
        assert!(rule.get(field).or(rule["match"].get(field)).is_some(), "{field}");
    }
    let later =
        json!({ "id": "b", "priority": 3, "decision": "warn", "match": { "tools": ["Bash"] } });
    let policy = json!({ "preset": "permissive", "enforce": true, "defaultPolicy": "deny", "rules": [later, rule] });
    let mut world = World::importing(&policy.to_string());
    assert_eq!(world.allowance("Bash git status"), 1);
    world.expect("Bash git log => deny\nBash ls => warn\nTask {} => deny");
}

/// The published text has lost its indentation, which follows from what each line is.
fn indented(flat: &str) -> String {
    let indent = |line: &str| match line.split_once(':') {
        _ if line.starts_with("- ") => 6,
        Some(("version" | "agents", _)) => 0,
        Some((key, "")) if key.contains('_') => 4,
        Some((_, "")) => 2,
        _ => 6,
    };
    flat.lines().map(|line| format!("{}{line}\n", " ".repeat(indent(line)))).collect()
}

pub fn governance_skill() {
    let [flat] = &blocks(&document("agent-governance-skill"), "yaml")[..] else { panic!() };
    assert!(import_with(flat.as_bytes(), "").unwrap_err().contains("indentation"));
    assert_eq!(import(&indented(flat)).left, []);
    let mut world = World::importing(&indented(flat));
    world.expect(
        r#"exec psql -c 'drop  table a' => deny
        exec rm -rf /tmp/x => deny
        sql {"text": "DELETE FROM users"} => deny
        sql {"text": "DELETE FROM orders"} => allow
        exec sudo ls => ask
        exec systemctl status => ask
        read sudo.txt => allow
        edit a.rs => allow"#,
    );
    assert_eq!((world.allowance("exec ls"), world.allowance("write a.rs")), (50, 100));
    for (agent, searches, fetches) in
        [("security", 30, 500), ("research", 500, 20), ("debug", 500, 500)]
    {
        world.agent = agent;
        world.expect(
            "write a.rs => deny\nedit a.rs => deny\nread a.rs => allow\nexec sudo ls => allow",
        );
        assert_eq!(world.allowance("web_search rust"), searches);
        assert_eq!(world.allowance("web_fetch https://example.com"), fetches);
    }
    world.agent = "coder";
    world.set_time(time("2026-03-04T16:00:01Z"));
    world.expect("exec ls => allow");
}

pub fn witness() {
    let document = document("witness");
    let [fenced] = &blocks(&document, "yaml")[..] else { panic!() };
    let listing =
        document.split_once("Configuration Example").unwrap().1.split_once("README").unwrap().0;
    for example in [fenced, listing] {
        let imported = import(example);
        assert_eq!(left(&imported), ["db_path"]);
        assert!(imported.settings.unwrap().ends_with("approvals:\n  ttl: \"30m\"\n"));
        let world = World::new(&imported.policy);
        world.expect("exec rm -rf /tmp/old => allow\nWrite .env => allow");
        assert_eq!(world.judge("exec", &json!({ "command": "ls" })).facts.risk, Risk::Critical);
        assert_eq!(world.judge("Read", &json!({ "path": "a" })).facts.risk, Risk::Low);
    }
    let gated =
        |mode: &str| World::importing(&fenced.replace("mode: audit", &format!("mode: {mode}")));
    let both = "exec ls => ask\nprocess {} => ask\nexec rm -rf /tmp/old => ask\nWrite .env => ask
        Read a => allow\nweb_search a => allow\nmemory_search {} => allow\nsession_status {} => allow";
    let medium = "Write a => ?\nEdit a => ?\nmessage {\"action\": \"send\"} => ?\nbrowser {\"action\": \"navigate\"} => ?";
    for (mode, decision) in [("gate-writes", "allow"), ("gate-all", "ask")] {
        gated(mode).expect(&format!("{both}\n{}", medium.replace('?', decision)));
    }
    let mut world = gated("gate-all");
    for _ in 0..10 {
        world.expect("Write a => ask");
        world.approve("Write a");
        world.approve("exec ls");
    }
    world.expect("Write a => allow\nexec ls => ask");
}

pub fn moltbook_guardrails() {
    let document = document("moltbook-guardrails");
    let scripts = blocks(&document, "javascript");
    let schema = scripts.iter().find(|script| script.starts_with("// src/schemas/")).unwrap();
    let import = |text: &str| import_with(text.as_bytes(), schema).unwrap();
    let world = |text: &str| World::new(&import(text).policy);
    let [mode, scanner, approval, log, roles, structured, summary] = &blocks(&document, "env")[..]
    else {
        panic!()
    };
    let [manifest] = &blocks(&document, "yaml")[..] else { panic!() };
    let leak = format!("message use sk-{}", "a1B".repeat(16));

    world(mode).expect(&format!("{leak} => allow"));
    for (action, decision) in [("block", "deny"), ("flag", "warn"), ("log", "allow")] {
        let world = world(&scanner.replace("=block", &format!("={action}")));
        world.expect(&format!("{leak} => {decision}\nmessage hello => allow"));
        let (tool, params) = parse(&leak);
        assert_eq!(world.judge(tool, &params).facts.secrets[0].pattern, "openai");
    }
    world(approval).expect("message hello => ask\nRead a => allow");
    assert!(import(approval).settings.unwrap().contains("https://slack.com/webhook/xxx"));
    assert!(import(log).settings.unwrap().contains("records: \"365d\""));
    assert_eq!(import(&log.replace("=365", "=unlimited")).settings, None);
    for (role, decision) in
        [("observer", "deny"), ("contributor", "ask"), ("trusted", "allow"), ("admin", "allow")]
    {
        world(&roles.replace("=observer", &format!("={role}")))
            .expect(&format!("message hello => {decision}\nRead a => allow"));
    }

    let post = blocks(&document, "json")[0]
        .split_once("// Require structured format")
        .unwrap()
        .1
        .parse::<Value>()
        .unwrap();
    let (tool, data) = (post["schema_type"].as_str().unwrap(), &post["data"]);
    let calls = format!(
        "{tool} {data} => allow\n{tool} {} => deny",
        data.to_string().replace("completed", "done")
    );
    world(structured).expect(&format!("{calls}\nmessage hello => allow"));
    world(&structured.replace("=optional", "=required"))
        .expect(&format!("{calls}\nmessage hello => deny"));

    assert_eq!(left(&import(summary)), ["ARCHIVE_STORAGE"]);
    assert_eq!(
        import(summary).in_settings,
        ["APPROVAL_NOTIFY_WEBHOOK", "AUDIT_LOG_RETENTION_DAYS", "CONTENT_RETENTION_DAYS"]
    );
    assert_eq!(import(manifest).left, []);
    for whole in [summary, manifest] {
        world(whole).expect("message hello => deny\nRead a => allow");
        world(&whole.replace("observer", "trusted"))
            .expect(&format!("message hello => allow\n{leak} => deny"));
    }
    world(&summary.replace("MODE=enabled", "MODE=audit_only"))
        .expect(&format!("{leak} => recorded"));
    let (tool, params) = parse("Read .env");
    assert_eq!(world(mode).judge(tool, &params).facts.alerts, [Alert::Credential]);
}
