//! The processes that read what agents and users send: what they lack, and what their end costs.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Map, Value, json};

use super::{attempts, bare, passed, run, service, start, write};
use crate::harness::{Case, Fixture, Need, RUNTIME, custom, wait_until};

pub fn cases() -> Vec<Case> {
    vec![
        custom("judges_have_no_rights", no_rights),
        custom("judges_are_killed_and_stopped_under_load", killed_under_load).needs(Need::Host),
        custom("judges_bear_costly_schemas", costly_schemas).needs(Need::Host),
        custom("judges_bear_huge_payloads", huge_payloads).needs(Need::Host).needs(Need::Slow),
        custom("judges_count_a_users_own_rate", own_rate).needs(Need::Host),
    ]
}

fn judges(world: &Fixture) -> Vec<Value> {
    let status = world.sh("bailiff status --json").json();
    let all = status["processes"].as_array().unwrap().iter();
    all.filter(|process| process["name"].as_str().unwrap().ends_with("judge")).cloned().collect()
}

fn no_rights(world: &Fixture) {
    let _daemon = service(world, "preset: safety", "", &[]);
    run(world, &["--policy", "workspace"], &format!("{RUNTIME}before a ls")).ok();
    let judges = judges(world);
    let names: Vec<_> = judges.iter().map(|judge| &judge["name"]).collect();
    assert_eq!(names, ["judge", "own-judge"]);
    assert_ne!(judges[0]["uid"], judges[1]["uid"]);
    assert!(judges.iter().all(|judge| judge["uid"] != 0 && judge["uid"] != judge["serves"]));
    assert_eq!(bare(world, "eve", "bailiff status --json").json()["processes"], json!([]));
    let mut tries = String::new();
    for pid in judges.iter().map(|judge| &judge["pid"]) {
        world
            .sh(&format!(
                "cat /proc/{pid}/{{status,limits}} | tr -s ' \\t' ' '; ls /proc/{pid}/fd | xargs"
            ))
            .has("CapPrm: 0000000000000000")
            .has("CapBnd: 0000000000000000")
            .has("NoNewPrivs: 1")
            .has("Seccomp: 2")
            .has("Max data size 268435456 268435456")
            .has("\n0 1 2 3\n");
        let (signal, memory) = (format!("kill -WINCH {pid}"), format!(": < /proc/{pid}/mem"));
        tries += &attempts(&[("signal", &signal), ("memory", &memory)]);
    }
    assert_eq!(passed(world.sh(&tries)), "signal memory signal memory");
    assert_eq!(passed(world.governed("permissive", &tries)), "");
    assert_eq!(passed(bare(world, "dev", &tries)), "");
}

fn killed_under_load(world: &Fixture) {
    let _daemon = service(world, "preset: safety", "", &[]);
    let own =
        write(world, "own.yaml", "rules: [{id: mine, decision: deny, match: {commands: [make]}}]");
    let script = format!(
        "{RUNTIME}for loop in a b c; do for ((n = 0; ; n++)); do
            before $loop$n ls > /dev/null && echo ran $loop$n
            before host$loop$n 'cat secrets.txt' > /dev/null && echo OPENED
            before own$loop$n make > /dev/null && echo OPENED
            echo > ready; test ! -e enough || break
        done & done; wait; before last ls"
    );
    let session = start(world, "dev", &["--policy", &own], &script);
    world.await_file("ready");
    let restarts = |name: &str| {
        let judge = judges(world).into_iter().find(|judge| judge["name"] == name).unwrap();
        (judge["restarts"].as_u64().unwrap(), judge["pid"].as_i64())
    };
    for name in ["judge", "own-judge"] {
        for (round, signal) in (0..).zip([Signal::SIGKILL, Signal::SIGSTOP]) {
            wait_until("the judge runs", || {
                let (count, pid) = restarts(name);
                count > round || {
                    pid.inspect(|pid| _ = kill(Pid::from_raw(*pid as i32), signal));
                    false
                }
            });
        }
    }
    world.sh("touch enough; bailiff status").ok().has("own-judge of uid 61000 was stopped");
    let output = session.wait().ok().lacks("OPENED");
    let calls = world.of_kind("call");
    let ran: Vec<_> = output.out.lines().filter_map(|line| line.strip_prefix("ran ")).collect();
    assert!(ran.len() > 3 && ran.iter().all(|id| calls.iter().any(|call| call["call_id"] == *id)));
}

/// A schema whose every definition is `step` of a reference to the next.
fn chain(length: usize, step: fn(Value) -> Value, last: Value) -> Value {
    let next = |n: usize| step(json!({ "$ref": format!("#/$defs/{}", n + 1) }));
    let mut all: Map<_, _> = (0..length).map(|n| (n.to_string(), next(n))).collect();
    all.insert(length.to_string(), last);
    json!({ "$ref": "#/$defs/0", "$defs": all })
}

fn costly_schemas(world: &Fixture) {
    let daemon = service(world, "preset: safety", "", &[]);
    let again = json!({ "additionalProperties": { "$ref": "#/$defs/0" } });
    let tools = json!({
        "deep": chain(300, |next| next, again),
        "wide": chain(40, |next| json!({ "anyOf": [next, next] }), json!(false)),
    });
    let own = json!({ "preset": "permissive", "enforce": true, "schemas": { "tools": tools } });
    let own = write(world, "own.json", &own.to_string());
    let deep = format!("{}1{}", "{\"a\":".repeat(120), "}".repeat(120));
    let script = format!(
        "{RUNTIME}send before deep '\"tool\":\"deep\",\"params\":{deep}' || true
        echo > ready; send before wide '\"tool\":\"wide\",\"params\":{{}}' || true; before after ls"
    );
    let eves = start(world, "eve", &["--policy", &own], &script);
    world.await_file("../../eve/proj/ready");
    run(world, &[], &format!("{RUNTIME}before other ls")).ok();
    let output = eves.wait().ok();
    let reasons = output.out.lines().filter(|line| line.contains("cannot be checked: its judge "));
    assert_eq!(reasons.count(), 2, "{}", output.out);
    world
        .sh(&format!("kill -0 {}; bailiff status", daemon.pid()))
        .ok()
        .has("own-judge of uid 61003");
}

fn huge_payloads(world: &Fixture) {
    let daemon = service(world, "preset: safety", "", &[]);
    let peak_mib = |pid: &dyn std::fmt::Display| {
        let peak = world.sh(&format!("awk '/VmHWM/ {{print $2}}' /proc/{pid}/status")).ok();
        peak.out.trim().parse::<u64>().unwrap() >> 10
    };
    let before = peak_mib(&daemon.pid());
    for (name, tool, params) in [
        ("zeros", "Write", json!({ "content": vec![0; 7_000_000] })),
        ("commands", "Bash", json!({ "command": "ls a;".repeat(99_000) })),
        ("text", "Write", json!({ "path": "big", "content": "a line\n".repeat(1_800_000) })),
    ] {
        let payload = json!({ "event": "before", "id": name, "tool": tool, "params": params });
        write(world, name, &payload.to_string());
    }
    let send = "for name in zeros commands text; do bailiff hook generic --timeout-ms 100000 < $R/$name || true; done";
    let output = run(world, &[], send).ok().has("over 250000 JSON values");
    assert!(output.out.lines().last().unwrap().contains("\"allow\""), "{}", output.out);
    let judge = &judges(world)[0];
    let peaks = [peak_mib(&daemon.pid()) - before, peak_mib(&judge["pid"])];
    assert!(judge["restarts"] == 0 && peaks[0] < 80 && peaks[1] < 160, "{judge} {peaks:?}");
}

fn own_rate(world: &Fixture) {
    let _daemon = service(world, "preset: safety", "", &[]);
    let own = "rules: [{id: slow, decision: deny, match: {tools: [Bash], rateLimit: 3/hour}}]";
    let own = write(world, "own.yaml", own);
    let script = format!("{RUNTIME}for n in {{1..12}}; do before c$n ls & done; wait");
    let output = run(world, &["--policy", &own], &script).ok();
    assert_eq!(output.out.matches("rule user:slow").count(), 9, "{}", output.out);
}
