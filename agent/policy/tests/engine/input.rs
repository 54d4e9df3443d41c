//! The new keys as people type them, and mistype them.

use bailiff_policy::{PRESETS, Policy};

use super::common::{compile, parse};

#[test]
fn presets_turn_nothing_on() {
    for preset in PRESETS {
        let policy = Policy::parse((*preset).into()).unwrap();
        let canonical: serde_json::Value = serde_json::from_slice(&policy.canonical()).unwrap();
        let keys: Vec<_> = canonical.as_object().unwrap().keys().collect();
        assert_eq!(keys, ["defaultPolicy", "enforce", "trustLoopback", "rules"]);
        assert!(policy.rules.iter().all(|rule| !rule.restrict));
    }
}

#[test]
fn a_policy_of_the_first_release_keeps_its_hash() {
    let text =
        "{preset: permissive, rules: [{id: a, decision: deny, match: {paths: [a], by: call}}]}";
    let canonical = r#"{"defaultPolicy":"allow","enforce":false,"trustLoopback":true,"rules":[{"id":"a","priority":5,"decision":"deny","match":{"paths":["a"],"by":"call"}}]}"#;
    assert_eq!(parse(text).unwrap().canonical(), canonical.as_bytes());
}

#[test]
fn spelling_changes_nothing() {
    let clean = "{mode: gate-all, trust: true, agents: {a: {deny_tools: [x], rate_limit: 50/hour,
        ring: 2, resource_limits: {memory: 512M, exec_timeout: 2m, cpu: 1.5, processes: 9}}}}";
    let typed = "{Mode: GATE-ALL, trust: Yes, agents: {A: {denyTools: x, rateLimit: 50 per Hour,
        ring: sandbox, resourceLimits: {memory: 0.5 gb, execTimeout: '120', cpu: 150%, processes: '9'}}}}";
    assert_eq!(parse(typed).unwrap().hash(), parse(clean).unwrap().hash());
    for (from, to) in [("512M", "513M"), ("ring: 2", "ring: 1"), ("50/", "51/"), ("true", "false")]
    {
        assert_ne!(parse(&clean.replace(from, to)).unwrap().hash(), parse(clean).unwrap().hash());
    }
}

fn rule(criteria: &str) -> String {
    format!("rules: [{{id: r, decision: deny, match: {{{criteria}}}}}]")
}

#[test]
fn a_fault_is_refused_by_name() {
    for (text, message) in [
        (
            &*rule("timeWindow: {timezone: Europe/Berln}"),
            "`Europe/Berln`; did you mean `Europe/Berlin`?",
        ),
        (&rule("timeWindow: {timezone: Not/AZone}"), "unknown time zone `Not/AZone`; use a name"),
        (&rule("timeWindow: {allowedHours: [9, 25]}"), "25 is not from 0 to 24"),
        (&rule("timeWindow: {allowedDays: [7]}"), "0 (Sunday) to 6"),
        (&rule("rateLimit: 5/huor"), "unknown unit `huor`; did you mean `hour`?"),
        (&rule("rateLimit: -5/hour"), "is not a rate"),
        (&rule("rateLimit: 5/0s"), "between 1 ms and a year"),
        (&rule("trust: {below: 1001}"), "from 0 to 1000"),
        (&rule("trust: {below: .nan}"), "p.yaml:1:"),
        (&rule("intents: exfiltration"), "unknown value `exfiltration`"),
        (&rule("paramPatterns: '('"), "bad regex `(`"),
        ("rules: [{id: r, restrict: true, decision: allow, match: {}}]", "can neither allow"),
        ("{budget: 1, rules: [{id: budget, decision: ask, match: {}}]}", "a setting's rule"),
        ("mode: gate-write", "did you mean `gate-writes`?"),
        ("agents: {a: {deny_tool: x}}", "did you mean `deny_tools`?"),
        ("agents: {a: {deny_tools: x, denyTools: y}}", "duplicate key `denyTools`"),
        ("agents: {a: {}, A: {}}", "`a` is given twice"),
        ("agents: {a: {deny_patterns: ''}}", "an empty pattern"),
        ("agents: {a: {ring: 4}}", "`4` is not a ring"),
        ("resource_limits: {memory: 2 GiG}", "unknown unit `GiG`; did you mean `GiB`?"),
        ("resource_limits: {memory: 512}", "such as 512M"),
        ("risk_overrides: {exec: low, Bash: high}", "given twice"),
        ("scanner: {patterns: [githb]}", "github"),
        ("schemas: {tools: {a: {type: strng}}}", "bad JSON Schema: at /type"),
        ("schemas: {tools: {a: {$ref: 'file:///nonexistent/a.json'}}}", "is outside it"),
        ("budget: {allocate: 1, cost: {hihg: 2}}", "did you mean `high`?"),
        ("version: 2", "version 1 only"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.contains(message), "{text}: {error}");
    }
}

#[test]
fn a_rule_that_can_never_fire_gets_a_warning() {
    for criteria in [
        "timeWindow: {allowedHours: [9, 9]}",
        "timeWindow: {allowedDays: []}",
        "trust: {atLeast: 600, below: 500}",
        "t3: {talent: {below: 0}}",
        "risk: []",
        "budgetEmpty: true",
        "breakerOpen: true",
        "schema: invalid",
        "sockets: /a, rateLimit: 1/s",
    ] {
        let warnings = compile(&rule(criteria)).warnings();
        assert!(warnings.iter().any(|w| w.message.contains("can never fire")), "{criteria}");
    }
    let fine = "{mode: gate-all, rings: {default: 3}, budget: 5, scanner: flag, rules: [
        {id: a, decision: allow, match: {timeWindow: {allowedDays: 1}}},
        {id: b, decision: deny, match: {tools: Write}}]}";
    assert_eq!(compile(fine).warnings(), []);
}
