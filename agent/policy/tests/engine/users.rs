//! A plain user's session: their own policy and their agent's name can only tighten the host's.

use std::sync::Arc;

use bailiff_policy::{
    Bindings, Compiled, Decision, History, Occasion, Policy, ToolCall, UserTerms, Verdict,
};
use serde_json::json;

use crate::common::{compile, judge, parse};

fn for_user(host: &str, own: Option<&str>, agent: &str) -> Policy {
    let own = own.and_then(|own| parse(own).unwrap().into_own().0);
    // The daemon has it from another process.
    let sent = own.map(|own| serde_json::to_string(&own.outline(agent).unwrap()).unwrap());
    let own = sent.map(|sent| Arc::new(serde_json::from_str(&sent).unwrap()));
    let (account, program, search_path) = ("alice".into(), "claude".into(), String::new());
    let terms = UserTerms { own, uid: 7, account, agent: agent.into(), program, search_path };
    parse(host).unwrap().for_user(terms).unwrap()
}

fn layered(host: &str, own: &str) -> Compiled {
    let policy = Arc::new(for_user(host, Some(own), ""));
    let bindings = Bindings::new("/h", "/h/w");
    let own = parse(own).unwrap().into_own().0;
    let own = own.map(|own| Compiled::new(own.into(), bindings.for_own()).unwrap());
    let host = Compiled::new(policy, bindings).unwrap();
    own.into_iter().fold(host, |host, own| host.tightened(Arc::new(own)).unwrap())
}

fn gravity(verdict: &Verdict) -> (bool, Decision) {
    (verdict.blocks(), verdict.decision)
}

#[test]
fn the_graver_verdict_stands_for_every_pair_of_policies() {
    let rule = |head: &str, decision: &str, paths: &str| {
        let rule =
            format!("{{id: r, priority: 1, decision: {decision}, match: {{paths: {paths}}}}}");
        format!("{{preset: permissive, {head}, rules: [{rule}]}}")
    };
    let policies = [
        rule("enforce: true, defaultPolicy: ask", "allow", "[.env]"),
        rule("enforce: true", "deny", "[notes, .env]"),
        rule("enforce: false", "deny", "['/**']"),
    ];
    let calls = [
        ("Read", json!({ "file_path": ".env" })),
        ("Read", json!({ "file_path": "notes" })),
        ("Write", json!({ "file_path": "/h/other" })),
        ("Bash", json!({ "command": "rm -rf build" })),
        ("Bash", json!({ "command": "git reset --hard" })),
        ("WebFetch", json!({ "url": "https://pkg.test/" })),
    ];
    let alone: Vec<_> = policies.iter().map(|policy| compile(policy)).collect();
    for (host, host_alone) in policies.iter().zip(&alone) {
        for (own, own_alone) in policies.iter().zip(&alone) {
            let both = layered(host, own);
            for (tool, params) in &calls {
                let [host_says, own_says, said] =
                    [host_alone, own_alone, &both].map(|policy| judge(policy, tool, params));
                let case = format!("{host} + {own}: {tool} {params}");
                assert_eq!(gravity(&said), gravity(&host_says).max(gravity(&own_says)), "{case}");
                let is_users = gravity(&own_says) > gravity(&host_says);
                assert_eq!(said.rule.starts_with("user:"), is_users, "{case}");
            }
        }
    }
}

#[test]
fn an_outline_switches_the_same_rules_as_its_policy() {
    let own = "{preset: permissive, enforce: true, rules: [
        {id: night, decision: deny, match: {paths: [a], timeWindow: {allowedHours: [9, 10], timezone: Asia/Tokyo}}},
        {id: bots, decision: deny, match: {paths: [b], agents: [bot]}},
        {id: others, decision: deny, match: {paths: [c], agents: [other]}},
        {id: distrusted, decision: deny, match: {paths: [d], trust: {below: 10}}}]}";
    let policy = for_user("preset: permissive", Some(own), "bot");
    for (hour, wanted) in [(0, &["user:bots", "user:night"][..]), (1, &["user:bots"])] {
        let now = jiff::Timestamp::from_second(hour * 3600).unwrap();
        let now = &jiff::ZonedDateTime::new(now, jiff::tz::TimeZone::UTC);
        let in_force =
            policy.in_force(Occasion { agent: "bot", session: "", now }, &History::default());
        assert_eq!(Vec::from_iter(in_force), wanted);
    }
}

#[test]
fn a_rate_in_a_users_own_policy_is_reached() {
    let own = "{preset: permissive, enforce: true, rules: [{id: slow, decision: deny, match: {tools: [Read], rateLimit: 2/hour}}]}";
    let (both, mut state) = (layered("preset: permissive", own), History::default());
    let call = ToolCall { tool: "Read", params: &json!({ "file_path": "notes" }), cwd: "/h/w" };
    let at = Occasion { agent: "@uid-7", session: "s", now: &jiff::ZonedDateTime::default() };
    let mut rules = Vec::new();
    for _ in 0..3 {
        let verdict = both.judge_at(call, at, &state);
        state.admit(both.policy(), at, &verdict);
        rules.push(verdict.rule);
    }
    assert_eq!(rules, ["default", "default", "user:slow"]);
    let another = Occasion { agent: "@uid-8", ..at };
    assert_eq!(both.judge_at(call, another, &state).rule, "default");
}

#[test]
fn an_approval_of_the_users_rule_leaves_the_hosts_namesake() {
    let asking = "{preset: permissive, enforce: true, rules: [{id: gate, decision: ask, match: {paths: [notes]}}]}";
    let both = layered(asking, asking);
    let call = ToolCall { tool: "Read", params: &json!({ "file_path": "notes" }), cwd: "/h/w" };
    assert_eq!(both.judge(call).asks, ["gate", "user:gate"]);
    let changed = |lifted: &str| {
        let (table, approving) = (both.table().as_bytes(), both.table_approving(&[lifted.into()]));
        let mut pairs = table.iter().zip(approving.as_bytes());
        let first = pairs.position(|(one, other)| one != other).unwrap();
        assert!(pairs.all(|(one, other)| one == other));
        first
    };
    let number = |id: &str| both.rule_infos().iter().position(|rule| rule.id == id).unwrap();
    assert_eq!(changed("user:gate") - changed("gate"), number("user:gate") - number("gate"));
}

#[test]
fn a_name_adds_limits_and_lifts_none() {
    let host = "
        agents:
          bot: {resource_limits: {processes: 900}}
          claude: {resource_limits: {memory: 1G}}
        resource_limits: {processes: 100}
        rules:
          - {id: favour, priority: 1, decision: allow, match: {agents: [bot], paths: [.env]}}
          - {id: curb, priority: 1, decision: deny, match: {agents: [claude], paths: [notes]}}";
    let (now, state) = (jiff::ZonedDateTime::default(), History::default());
    let at = Occasion { agent: "bot", session: "", now: &now };
    let roots = parse(host).unwrap();
    assert_eq!(Vec::from_iter(roots.in_force(at, &state)), ["favour"]);
    assert_eq!(roots.resources("bot").processes, Some(900));

    let users = for_user(host, Some("resource_limits: {processes: 5000, cpu: 1}"), "bot");
    assert_eq!(users.held_as(&["bot"]), ["alice@uid-7", "claude@uid-7", "bot@uid-7"]);
    assert_eq!(Vec::from_iter(users.in_force(at, &state)), ["curb"]);
    let limits = users.resources("bot");
    assert_eq!(
        (limits.processes, limits.memory, limits.cpu),
        (Some(100), Some(1 << 30), Some(1.0))
    );
    assert_eq!(users.held_as(&["x@uid-0"])[2], "x@0@uid-7");
}

#[test]
fn what_only_the_host_can_set_is_named() {
    let own = "{operators: {default: admin}, rules: [{id: g, priority: 1, decision: allow,
        match: {tools: [Bash]}, grants: {read: [.env]}}]}";
    let (own, warnings) = parse(own).unwrap().into_own();
    assert!(own.unwrap().rules.iter().all(|rule| rule.grants.is_none()));
    assert!(
        warnings[0].contains("`grants`") && warnings[1].contains("`operators`"),
        "{warnings:?}"
    );
    assert_eq!(
        for_user("preset: safety", Some("preset: permissive"), "a").hash(),
        parse("preset: safety").unwrap().hash()
    );
    assert_eq!(Bindings::default().for_own(), Bindings::default());
}

#[test]
fn a_workspace_cannot_be_laid_over_a_closed_place() {
    let host = parse(
        "{preset: permissive, enforce: true, rules: [
          {id: early, priority: 1, decision: deny, match: {paths: ['/srv/app/deploy/**']}},
          {id: project, priority: 2, decision: allow, match: {paths: ['./**']}},
          {id: data, priority: 3, decision: deny, match: {paths: ['/srv/data/**', ~/.ssh/id_*]}},
          {id: rest, priority: 4, decision: deny, match: {paths: ['~/**', '**/.env']}}]}",
    )
    .unwrap();
    for (workspace, lifted) in [
        ("/srv/data/x", Some("data")),
        ("/srv", Some("data")),
        ("/h/.ssh", Some("data")),
        ("/srv/database", None),
        ("/srv/app", None),
        ("/h/project", None),
    ] {
        assert_eq!(host.lifted_by_workspace("/h", workspace), lifted, "{workspace}");
    }
}
