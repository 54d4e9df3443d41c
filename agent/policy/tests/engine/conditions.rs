//! Time, rates and regexes; and how restrictions meet other rules.

use bailiff_policy::{History, Layer, Outcome};

use super::{World, time};

fn deny(criteria: &str) -> World {
    World::new(&format!("rules: [{{id: r, decision: deny, match: {{{criteria}}}}}]"))
}

#[test]
fn a_window_holds_from_its_start_to_before_its_end() {
    let office = "allowedHours: [9, 17], allowedDays: [Mon, friday], timezone: america/new_york";
    for (window, inside, outside) in [
        ("allowedHours: [9, 17]", "2026-03-04T09:00:00Z", "2026-03-04T17:00:00Z"),
        ("allowedHours: [22, 6]", "2026-03-04T05:59:59Z", "2026-03-04T21:59:59Z"),
        ("allowedHours: [0, 6], timezone: UTC", "2026-03-04T00:30:00Z", "2026-03-04T06:00:00Z"),
        ("allowedHours: [22, 6], allowedDays: 5", "2026-03-06T02:00:00Z", "2026-03-07T02:00:00Z"),
        (
            "allowedHours: [9, 17], timezone: Asia/Kolkata",
            "2026-03-04T03:30:00Z",
            "2026-03-04T03:29:59Z",
        ),
        // The clocks go forward on the Sunday between.
        (office, "2026-03-09T13:00:00Z", "2026-03-06T13:00:00Z"),
    ] {
        let mut world = deny(&format!("paths: [a], timeWindow: {{{window}}}"));
        world.now = time(inside);
        world.expect("Read a => deny r");
        assert_eq!(world.in_force(), ["r"]);
        world.now = time(outside);
        world.expect("Read a => allow");
        assert!(world.in_force().is_empty());
    }
}

#[test]
fn a_window_without_a_zone_is_in_the_hosts() {
    let mut world = deny("timeWindow: {allowedHours: [9, 10]}");
    world.expect("Read a => allow");
    world.now = world.now.with_time_zone(jiff::tz::TimeZone::fixed(jiff::tz::offset(-6)));
    world.expect("Read a => deny");
}

#[test]
fn a_rate_slides_and_counts_calls_in_flight() {
    let mut world = deny("tools: [Bash, Read], rateLimit: 2/minute");
    world.start("exec ls");
    world.pass("20s");
    world.run("Bash ls", Outcome::Failure);
    world.expect("Bash ls => deny r\nRead a => allow");
    assert!(world.judge("Bash ls").reason.ends_with("The limit is 2 in 1m. Try again in 40 s."));
    (world.agent, world.session) = ("other", "s2");
    world.pass("39999ms");
    world.expect("Bash ls => deny r");
    world.pass("1ms");
    world.start("Bash ls");
    world.expect("Bash ls => deny r");
}

#[test]
fn a_rate_counts_only_what_its_rule_is_about() {
    let mut world = deny("targetPatterns: ['git *'], rateLimit: {maxCount: 1, windowMs: 1000}");
    world.start("Bash ls");
    world.start("Bash git push; git pull");
    world.expect("Bash git push => deny r\nBash ls => allow");
    deny("rateLimit: 0/day").expect("Bash ls => deny r");
}

#[test]
fn a_rate_is_shared_as_it_says() {
    for (per, other_session, other_agent) in
        [("host", "deny", "deny"), ("agent", "deny", "allow"), ("session", "allow", "allow")]
    {
        let mut world = deny(&format!("rateLimit: {{maxCount: 1, windowMs: 9, per: {per}}}"));
        world.start("Read a");
        world.session = "s2";
        world.expect(&format!("Read a => {other_session}"));
        world.agent = "other";
        world.expect(&format!("Read a => {other_agent}"));
        world.agent = "coder@uid-1000";
        world.expect("Read a => allow");
    }
}

#[test]
fn stored_updates_give_the_state_back() {
    let mut world = World::new("{trust: true, budget: 50, agents: {coder: {rate_limit: 2/hour}}}");
    world.run("Read a", Outcome::Success);
    world.run("Bash ls", Outcome::Success);
    let before = world.report();
    for updates in [world.state.take_updates(), world.state.snapshot(world.now.timestamp())] {
        world.state = History::default();
        for update in updates {
            world.state.apply(serde_json::from_value(serde_json::json!(update)).unwrap());
        }
        world.expect("Read a => deny agent-coder-rate");
        assert_eq!(world.report(), before);
    }
}

#[test]
fn a_regex_that_runs_out_of_steps_denies_but_never_allows() {
    let call = format!("Bash echo {}b", "a".repeat(60));
    let regex = "'^echo (?:(?=a)a+)+(?!b)b'";
    for field in ["targetPatternsAreRegex: true, targetPatterns", "paramPatterns"] {
        let verdict = deny(&format!("{field}: [{regex}]")).judge(&call);
        assert!(verdict.blocks() && verdict.reason.contains("ran out of steps"), "{verdict:?}");
        let allow = format!("{{id: r, decision: allow, match: {{{field}: [{regex}]}}}}");
        World::new(&format!("{{defaultPolicy: deny, rules: [{allow}]}}"))
            .expect(&format!("{call} => deny default"));
    }
}

#[test]
fn a_restriction_only_tightens() {
    World::new(
        "mode: gate-all\nscanner: flag\ndefaultPolicy: deny\nrules:
          - {id: mine, priority: -9, decision: allow, match: {tools: [Write, Read]}}
          - {id: no-b, priority: 99, restrict: true, decision: deny, match: {paths: [b]}}",
    )
    .expect(
        r#"Read a => allow mine
           Read b => deny no-b
           Write a => ask gate-all
           Bash ls => deny default
           Read {"file_path": "a", "key": "AKIAQ3EGRTY7UIOPLKJH"} => warn scanner
           Task {"prompt": "AKIAQ3EGRTY7UIOPLKJH"} => deny default"#,
    );
}

#[test]
fn no_grant_lifts_a_restriction() {
    let policy = "rules:
      - {id: g, priority: 1, decision: allow, match: {tools: Bash, programs: cat}, grants: {read: .env}}";
    World::new(policy).expect("Bash cat .env => allow g");
    let closed = "\n      - {id: r, restrict: true, decision: deny, match: {paths: .env}}";
    World::new(&[policy, closed].concat()).expect("Bash cat .env => deny r");
}

#[test]
fn conditions_on_the_call_stay_out_of_the_kernel() {
    for (criteria, layer) in [
        ("paths: a, timeWindow: {allowedDays: 1}, agents: x, trust: {below: 5}", Layer::Both),
        ("paths: a, rateLimit: 1/s", Layer::Hook),
        ("paths: a, risk: high", Layer::Hook),
        ("categories: network, intents: data_exfiltration", Layer::Hook),
    ] {
        let world = deny(criteria);
        let rule = world.policy.policy().rules.iter().find(|rule| rule.id == "r").unwrap();
        assert_eq!(rule.layer(), Some(layer), "{criteria}");
    }
}
