//! What the deciding process takes from the examining one, which may have been taken over.

use bailiff_policy::{Abridged, Compiled, Decision, Occasion, ToolCall, Verdict};
use serde_json::{Value, json};

use crate::common::compile;

const POLICY: &str = "{preset: permissive, enforce: true, rules: [
    {id: release, decision: ask, match: {commands: [npm publish]}, grants: {read: [~/.npmrc]}},
    {id: night, decision: allow, match: {commands: [deploy], timeWindow: {allowedHours: [22, 23]}}, grants: {read: [~/.npmrc]}},
    {id: bots, decision: allow, match: {commands: [sync], agents: [bot]}, grants: {read: [~/.npmrc]}}]}";

fn sent(policy: &Compiled, command: &str, agent: &str) -> Value {
    let call = ToolCall { tool: "Bash", params: &json!({ "command": command }), cwd: "/h/w" };
    json!(policy.examine(call, agent).abridged())
}

fn decide(policy: &Compiled, sent: Value) -> Option<Verdict> {
    let examined = policy.accept(serde_json::from_value::<Abridged>(sent).ok()?, "")?;
    let at = Occasion { agent: "", session: "", now: &jiff::ZonedDateTime::default() };
    Some(policy.decide(&examined, at, &Default::default()))
}

#[test]
fn a_command_of_many_like_parts_is_sent_as_a_few() {
    let policy = compile(POLICY);
    let command: String = (0..2000).map(|number| format!("ls a{number};")).collect();
    let parts = sent(&policy, &command, "")["parts"].as_array().unwrap().len();
    assert!(parts <= 8, "{parts} parts");
}

#[test]
fn a_grant_keeps_its_need_for_approval_whatever_facts_are_sent() {
    let policy = compile(POLICY);
    let mut forged = sent(&policy, "npm publish", "");
    (forged["facts"]["risk"], forged["target"]) = (json!("low"), json!("ls"));
    let verdict = decide(&policy, forged).unwrap();
    assert_eq!((verdict.decision, verdict.asks), (Decision::Ask, vec!["release".to_owned()]));
}

#[test]
fn a_rules_conditions_cannot_be_left_out() {
    let policy = compile(POLICY);
    let mut forged = sent(&policy, "deploy", "");
    assert_eq!(decide(&policy, forged.clone()).unwrap().grant, None);
    forged["conditions"] = json!({});
    assert!(decide(&policy, forged).is_none());
}

#[test]
fn a_rule_that_is_another_agents_or_nobodys_is_refused() {
    let policy = compile(POLICY);
    assert!(decide(&policy, sent(&policy, "sync", "bot")).is_none());
    let mut forged = sent(&policy, "ls", "");
    assert!(decide(&policy, forged.clone()).is_some());
    forged["parts"][0]["candidates"] = json!([100_000]);
    assert!(decide(&policy, forged).is_none());
}
