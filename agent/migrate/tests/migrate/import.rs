//! `policy import`, on files of our own.

use bailiff_migrate::Predecessor;

use crate::world::{SECRET, World, import, import_with, left};

const OPENCLAW: &str = r#"// OpenClaw
{
	agents: { defaults: { workspace: '~/it\'s "mine"' } }, /* not a
	skill's */
	plugins: { entries: {
		voice: { enabled: true },
		"web4-governance": { enabled: true, config: { auditLevel: "Verbose", policy: { preset:"safety", rules: [
			{ id: "docs", priority: 5, decision: "deny", match: { targetPatterns: ["https://docs.test/**"], }, },
		] } } },
		witness: { config: { mode: 'gate-writes', ttl_minutes: "5" } },
	} },
}"#;
const RULES: &str = "agents:\n  coder:\n    deny_patterns: ['DROP\\s+TABLE']\n    rate_limit:\n      exec: 2/hour\n";
const ENV: &str = "GUARDRAILS_MODE=enabled\nRBAC_ENABLED=true\nRBAC_DEFAULT_ROLE=contributor\n";

pub fn openclaw_configuration_with_both_plugins() {
    let imported = import(OPENCLAW);
    assert_eq!(imported.from, [Predecessor::Web4Governance, Predecessor::Witness]);
    assert_eq!(imported.left, []);
    assert!(
        imported
            .settings
            .unwrap()
            .ends_with("audit:\n  level: verbose\napprovals:\n  ttl: \"5m\"\n")
    );
    assert!(imported.policy.contains("auto_approve_threshold: 10"));
    World::new(&imported.policy)
        .expect("web_fetch https://docs.test/a => deny\nexec ls => ask\nread .env => deny");
    let watching = import(&OPENCLAW.replace("safety", "audit-only"));
    assert!(watching.notes.iter().any(|note| note.contains("block nothing")));
}

pub fn a_file_as_people_save_it_gives_the_same_policy() {
    for text in [OPENCLAW, RULES, ENV] {
        let marked = format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
        let utf16: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [marked.as_bytes(), &utf16, text.trim_end().as_bytes()] {
            assert_eq!(import_with(bytes, "").unwrap().policy, import(text).policy);
        }
    }
    let typed = "# mine\n\nexport guardrails_mode = \"Enabled\" # on\nRBAC_ENABLED=0\n RBAC_ENABLED=Yes\t# now\nRBAC_DEFAULT_ROLE='CONTRIBUTOR' ";
    assert_eq!(import(typed).policy, import(ENV).policy);
    assert_eq!(
        import(&RULES.replace("deny_patterns", "DenyPatterns")).policy,
        import(RULES).policy
    );
}

pub fn taken_ids_are_renamed() {
    let rule =
        |id, tool| format!("{{id: {id}, priority: 1, decision: deny, match: {{tools: {tool}}}}}");
    let rules = [rule("warn-network", "Task"), rule("a", "Glob"), rule("a", "Grep")];
    let imported = import(&format!("rules: [{}]", rules.join(",")));
    assert_eq!(imported.notes.iter().filter(|note| note.contains("is taken")).count(), 2);
    World::new(&imported.policy).expect(
        "Task {} => deny\nGlob {} => deny\nGrep {} => deny\nWebFetch https://a.test => warn",
    );
}

pub fn unknown_settings_are_listed_without_their_values() {
    let imported = import(&format!(
        "{ENV}KEY=\"first\nCANARY\"\nCORS_ENABLED=CANARY\nAUDIT_LOG_ENABLED=false\nCREDENTIAL_SCAN_ACTION=log"
    ));
    assert_eq!(
        left(&imported),
        ["KEY", "CORS_ENABLED", "CREDENTIAL_SCAN_ACTION", "AUDIT_LOG_ENABLED"]
    );
    assert!(!format!("{imported:?}").contains("CANARY"));
    assert!(imported.policy.contains("# Not carried over: `CORS_ENABLED`"));
    assert_eq!(left(&import(&format!("{RULES}    colour: blue\n"))), ["agents.coder.colour"]);

    let imported = import("APPROVAL_NOTIFY_WEBHOOK=https://chat.test/CANARY#1");
    assert!(!imported.policy.contains("CANARY"));
    let settings = imported.settings.unwrap();
    assert!(settings.contains("CANARY#1") && settings.contains(SECRET));
}

pub fn faults_are_refused_where_they_stand() {
    let bomb: String =
        (1..10).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9))).collect();
    for (text, cause) in [
        (
            &*RULES.replace("deny_patterns", "deny_paterns"),
            "old:3:5: unknown key `deny_paterns`; did you mean `deny_patterns`?",
        ),
        (&RULES.replace("hour", "huor"), "huor"),
        (&RULES.replace("DROP", "("), "old:3:"),
        (&OPENCLAW.replace("safety", "saftey"), "did you mean `safety`?"),
        (&OPENCLAW.replace("targetPatterns", "targets"), "old:8:"),
        (&OPENCLAW.replace("witness", "witnes"), "did you mean `witness`?"),
        (&OPENCLAW.replace("\"5\"", "0"), "`ttl_minutes` must be"),
        (&OPENCLAW[..OPENCLAW.len() - 9], "old:"),
        (&ENV.replace("RBAC_ENABLED", "RBAC_ENABLD"), "old:2:1: RBAC_ENABLD"),
        (&ENV.replace("contributor", "contributer"), "did you mean `contributor`?"),
        ("CREDENTIAL_SCAN_ENABLED=1\nCREDENTIAL_SCAN_PATTERNS=aws,githb", "`github`"),
        ("STRUCTURED_DATA_MODE=optional\nSTRUCTURED_DATA_SCHEMAS=../x", "not the name of a schema"),
        ("CONTENT_RETENTION_DAYS=-1", "unlimited"),
        ("A=\"open", "never closed"),
        ("PORT=1", "none of these variables"),
        ("plugins: {voice: {}}", "neither"),
        ("name: x", "configures none of"),
        ("agnets: {}", "did you mean `agents`?"),
        ("# nothing", "empty"),
        (&format!("a0: &a0 x\n{bomb}"), "too large"),
    ] {
        let error = import_with(text.as_bytes(), "").expect_err(text);
        assert!(error.contains(cause), "{text}: {error}");
    }
}

pub fn resource_limits_and_rings_are_carried() {
    let world = World::importing(
        "agents: {coder: {ring: 2, resource_limits: {max_tokens: 1000, max_exec_timeout: 90}}}",
    );
    let limits = world.policy.policy().resources("coder");
    let in_units = World::new("resource_limits: {tokens: 1000, exec_timeout: 90s}");
    assert_eq!(limits, in_units.policy.policy().resources("coder"));
    world.expect("exec ls => deny\nwrite a => allow");
}

pub fn guardrail_modes() {
    for (mode, outcome) in [("enabled", "ask"), ("audit_only", "recorded"), ("disabled", "allow")] {
        World::importing(&ENV.replace("enabled", mode))
            .expect(&format!("message hello => {outcome}"));
    }
    assert_eq!(
        left(&import(&ENV.replace("enabled", "disabled"))),
        ["RBAC_ENABLED", "RBAC_DEFAULT_ROLE"]
    );
    World::importing("APPROVAL_REQUIRED=true").expect("message hello => ask\nRead a => allow");
}

pub fn a_manifest_is_read_like_an_env_file() {
    for manifest in [
        "spec: {containers: [{env: [{name: GUARDRAILS_MODE, value: enabled}, {name: RBAC_ENABLED, value: 'true'}, {name: RBAC_DEFAULT_ROLE, value: contributor}]}]}",
        "services: {api: {environment: [GUARDRAILS_MODE=enabled, RBAC_ENABLED=true, RBAC_DEFAULT_ROLE=contributor]}}",
        "data: {GUARDRAILS_MODE: enabled, RBAC_ENABLED: true, RBAC_DEFAULT_ROLE: contributor}",
    ] {
        assert_eq!(import(manifest).policy, import(ENV).policy);
    }
    let error = import_with(b"env: [{name: RBAC_ENABLED, valueFrom: {}}]", "").unwrap_err();
    assert!(error.contains("kept elsewhere"), "{error}");
}

pub fn schemas_come_from_their_files() {
    let text = b"STRUCTURED_DATA_MODE=optional\nSTRUCTURED_DATA_SCHEMAS=update, missing";
    let imported =
        import_with(text, r#"{"required": ["step"], "properties": {"step": {"enum": ["1"]}}}"#)
            .unwrap();
    assert_eq!(left(&imported), ["STRUCTURED_DATA_SCHEMAS: missing"]);
    World::new(&imported.policy).expect(
        r#"update {"step": "1"} => allow
        update {"step": 1} => deny
        mcp__board__update {} => deny
        missing {} => allow"#,
    );
    assert!(import_with(text, r#"{"type": 7}"#).unwrap_err().starts_with("update.json"));
}
