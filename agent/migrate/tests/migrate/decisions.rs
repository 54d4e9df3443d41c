//! Decisions that web4-governance really made, replayed through `policy import`.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::world::{World, import_with};
use crate::{guide, samples};

/// What both are compared by: the decision, whether it blocks, and a rule that objects.
fn outcome(decision: &str, blocks: bool, rule: &str) -> String {
    match (decision, blocks) {
        ("allow" | "error", _) => decision.to_owned(),
        ("deny", false) => format!("recorded by {rule}"),
        _ => format!("{decision} by {rule}"),
    }
}

/// `None` if the policy is refused.
fn imported(policy: &Value) -> Option<World> {
    let configuration = json!({ "plugins": { "web4-governance": { "policy": policy } } });
    let imported = import_with(configuration.to_string().as_bytes(), "").ok()?;
    assert_eq!(imported.left, [], "{policy}");
    Some(World::new(&imported.policy))
}

fn replay(case: &Value, world: Option<&mut World>) -> (String, Option<Value>) {
    let Some(world) = world else { return ("refused".into(), None) };
    world.forget();
    let now: Timestamp = case["now"].as_str().unwrap().parse().unwrap();
    let mut prior: Vec<_> = case["prior"].as_array().unwrap().iter().collect();
    prior.sort_by_key(|call| -call["ms_ago"].as_i64().unwrap());
    for call in prior {
        world.set_time(
            now.checked_sub(SignedDuration::from_millis(call["ms_ago"].as_i64().unwrap())).unwrap(),
        );
        world.attempt(call["tool"].as_str().unwrap(), &call["params"]);
    }
    world.set_time(now);
    let verdict = world.judge(case["tool"].as_str().unwrap(), &case["params"]);
    let alerts = Some(json!(verdict.facts.alerts));
    (outcome(&verdict.decision.to_string(), verdict.blocks(), &verdict.rule), alerts)
}

pub fn agree_or_differ_as_the_guide_says() {
    let cases = std::fs::read_to_string(samples().join("data/web4-decisions.jsonl")).unwrap();
    let mut listed = BTreeMap::new();
    for row in guide::table("### Decisions that differ") {
        let [_, ours, ids] = row[..] else { panic!("{row:?}") };
        listed
            .extend(ids.split(", ").map(|id| (id.parse::<u64>().unwrap(), ours.trim_matches('`'))));
    }
    let other_alerts =
        guide::table("### Alerts that differ").into_iter().flat_map(|row| row[1].split(", "));
    let other_alerts: BTreeSet<u64> = other_alerts.map(|id| id.parse().unwrap()).collect();
    let mut worlds = BTreeMap::new();
    let (mut faults, mut differing, mut count) = (Vec::new(), BTreeSet::new(), 0);
    for case in cases.lines().map(|line| line.parse::<Value>().unwrap()) {
        let (id, rule) =
            (case["id"].as_u64().unwrap(), case["rule_id"].as_str().unwrap_or("default"));
        let theirs = outcome(case["decision"].as_str().unwrap(), case["blocked"] == true, rule);
        let world = worlds.entry(case["policy"].to_string());
        let (ours, alerts) =
            replay(&case, world.or_insert_with(|| imported(&case["policy"])).as_mut());
        if ours != theirs {
            differing.insert(id);
            if listed.get(&id) != ours.split(' ').next().as_ref() {
                faults.push(format!("{id}: {theirs}, but now {ours}"));
            }
        } else if (alerts.as_ref() != Some(&case["alerts"])) != other_alerts.contains(&id) {
            faults.push(format!("{id}: the alerts were {}, and are {alerts:?}", case["alerts"]));
        }
        count += 1;
    }
    faults.extend(
        listed.keys().filter(|id| !differing.contains(id)).map(|id| format!("{id} agrees")),
    );
    assert!(faults.is_empty(), "{faults:#?}");
    let summary = format!("Of {count} recorded decisions, {} agree", count - differing.len());
    assert!(guide::TEXT.contains(&summary), "{summary}");
}
