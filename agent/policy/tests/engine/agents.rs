//! Per-agent settings, rings and roles.

use bailiff_policy::{Adjustment, Period, Resources, Role};

use super::World;

const AGENTS: &str = r#"
version: "1.0"
resource_limits: {memory: 1G, processes: 9}
agents:
  "rev*": {deny_tools: [write, "^mcp__db__"], ring: 3}
  reviewer: {ring: 0}
  coder:
    deny_patterns: ['DROP\s+TABLE']
    rate_limit: {exec: 1/hour}
    require_approval: ["exec.*sudo", message, npm]
    resource_limits: {max_exec_timeout: 90, memory: 1.5 GiB, cpu: 50%, max_tokens: 100}
"#;

#[test]
fn an_agents_settings_bind_that_agent_in_any_runtime() {
    let mut world = World::new(AGENTS);
    world.expect(
        r#"Bash psql -c 'drop  table x' => deny agent-coder-deny-patterns
           Bash psql -c DROP\ TA"BLE" => deny agent-coder-deny-patterns
           mcp__db__query {"q": [{"sql": "DROP\nTABLE x"}]} => deny agent-coder-deny-patterns
           Bash true && sudo ls => ask agent-coder-require-approval
           Bash cd a; /usr/bin/npm ci => ask agent-coder-require-approval
           message => ask agent-coder-require-approval
           Bash git commit -m message => allow
           Bash sudo rm -rf / => deny deny-destructive-commands
           Write sudo => allow"#,
    );
    world.start("Bash ls");
    world.expect("exec ls => deny agent-coder-rate-exec\nRead a => allow");
    world.agent = "Reviewer";
    world.expect(
        "Write a => deny agent-rev*-deny-tools
         write_file a => deny agent-rev*-deny-tools
         mcp__db__query => deny agent-rev*-deny-tools
         TodoWrite => allow
         Bash sudo psql -c 'drop table x' => allow",
    );
}

#[test]
fn resource_limits_are_the_agents_and_then_the_policys() {
    let mut world = World::new(AGENTS);
    let wanted = Resources {
        memory: Some(3 << 29),
        processes: Some(9),
        cpu: Some(0.5),
        exec_timeout: Some(Period(90_000)),
        tokens: Some(100),
    };
    assert_eq!(world.policy.policy().resources("coder"), wanted);
    assert_eq!(world.policy.policy().resources("other").memory, Some(1 << 30));
    world.state.add_tokens("s1", 99);
    world.expect("Read a => allow");
    world.state.add_tokens("s1", 1);
    world.expect("Read a => deny agent-coder-tokens");
    world.session = "s2";
    world.expect("Read a => allow");
}

fn decisions(world: &World) -> String {
    let calls = ["Read a", "Write a", "Bash ls", "WebFetch https://a.test/", "mcp__x__post"];
    calls.map(|call| world.judge(call).decision.to_string()).join(" ")
}

#[test]
fn each_ring_and_role_closes_its_tools() {
    for (setting, wanted) in [
        ("rings: {default: full}", "allow allow allow warn allow"),
        ("rings: {default: 1}", "allow allow ask warn allow"),
        ("rings: {default: Sandbox}", "allow allow deny deny deny"),
        ("agents: {coder: {ring: 3}}", "allow deny deny deny deny"),
        ("roles: {default: observer}", "allow deny deny warn deny"),
        ("roles: {default: contributor}", "allow ask ask warn ask"),
        (
            "{roles: {default: observer}, agents: {coder: {role: trusted}}}",
            "allow allow allow warn allow",
        ),
    ] {
        assert_eq!(decisions(&World::new(setting)), wanted, "{setting}");
    }
}

#[test]
fn an_approval_in_ring_1_lifts_the_kernels_restriction() {
    let world = World::new("rings: {default: 1}");
    assert_eq!(world.in_force(), ["ring-1-programs"]);
    let mut bindings = world.policy.bindings().clone();
    bindings.in_force.extend(world.in_force());
    let policy = bailiff_policy::Compiled::new(world.policy.policy().clone(), bindings).unwrap();
    let world = World { policy, ..world };
    let asks = world.judge("Bash ls").asks;
    assert_eq!(asks, ["ring-1-commands", "ring-1-programs"]);
    assert!(world.policy.asks_in_kernel(&asks));
    assert_ne!(world.policy.table_approving(&asks), *world.policy.table());
}

fn adjust(world: &mut World, to: Adjustment) {
    let terms = world.policy.policy().terms(world.agent);
    world.state.adjust(world.agent, terms, &to, world.now.timestamp()).unwrap();
}

#[test]
fn an_operator_can_confine_an_agent_under_any_policy() {
    let mut world = World::new("preset: safety");
    adjust(&mut world, Adjustment { ring: "2".parse().ok(), ..Adjustment::default() });
    world.expect("Bash ls => deny ring-2-tools");
    assert!(world.in_force().contains(&"ring-2-network".to_owned()));
    adjust(&mut world, Adjustment { reset: true, ..Adjustment::default() });
    world.expect("Bash ls => allow");
    assert!(world.in_force().is_empty());
}

#[test]
fn trust_moves_an_agent_outwards_and_back() {
    let mut world = World::new("rings: {default: 0, minTrust: {0: 500, 1: 400, 2: 200}}");
    for (score, ring) in [(500.0, "0"), (499.0, "1"), (200.0, "2"), (199.0, "3"), (900.0, "0")] {
        adjust(&mut world, Adjustment { score: Some(score), ..Adjustment::default() });
        assert_eq!(world.report().standing.ring.to_string(), ring);
    }
    World::new("rings: {minT3: {0: 0.5}}").expect("Bash ls => ask ring-1-commands");
}

#[test]
fn a_contributor_is_promoted_by_approvals_in_a_row() {
    let mut world = World::new("{roles: {default: contributor, promoteAfter: 2}, trust: true}");
    [true, false, true].into_iter().for_each(|approved| world.answer("Write a", approved));
    world.expect("Write a => ask role-contributor");
    world.answer("Bash ls", true);
    world.expect("Write a => allow");
    assert_eq!(world.state.take_changes().last().unwrap().event, "promotion");
    // The new role starts with a tensor of its own.
    let report = world.report();
    assert_eq!(report.standing.t3.talent, 0.1);
    assert!(report.tensors[&Role::Contributor].talent > 0.1);
    adjust(&mut world, Adjustment { role: Some(Role::Contributor), ..Adjustment::default() });
    world.expect("Write a => ask role-contributor");
}
