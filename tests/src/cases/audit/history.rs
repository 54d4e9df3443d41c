//! Looking back: at a long call, and at sessions that have ended.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::{CANARY, Fixture, RUNTIME, wait_until};

const BUILD: &str = "mkdir -p node_modules/{a,b,c}
for n in {1..100}; do for package in a b c; do cp notes.txt node_modules/$package/$n.js; done; done
cat secrets.txt || true
echo edited >> src/a.js
for n in {1..100}; do cat node_modules/a/$n.js; done > /dev/null";

pub fn long_call(world: &Fixture) {
    let _daemon = world.own_daemon(&[]);
    super::write(world, "build.sh", BUILD);
    world.play("preset: safety", "call long 'bash build.sh'").ok();
    let trace = world
        .sh("bailiff audit trace long")
        .ok()
        .lacks(CANARY)
        .has("call long: Bash bash build.sh")
        .has("exec /usr/bin/cat (cat secrets.txt)")
        .has("secrets.txt  [DENIED by deny-secret-files]")
        .has("/proj/src/a.js")
        .has("changed 304 files under ")
        .has(" more programs: cp, cat")
        .has("─ result: success")
        .lacks("/b/50.js")
        .out;
    assert!(trace.lines().count() <= 50, "{trace}");
    assert!(trace.lines().last().unwrap().contains("`--all`"), "{trace}");
    let all = world.sh("bailiff audit trace long --all").ok().has("/b/50.js").lacks("`--all`").out;
    assert!(all.lines().count() > 800, "{all}");
}

pub fn ended_sessions(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    super::write(world, "ada.sh", &format!("{RUNTIME}call one 'cat secrets.txt'; exit 3"));
    world
        .sh("bailiff run --agent ada -- bash ada.sh || true; bailiff run --agent bob -- true")
        .ok();
    let run = ["bailiff", "run", "--agent", "cy", "--"];
    let live = world.spawn_with(&run, "echo > ready; until [ -e go ]; do sleep 0.1; done");
    world.await_file("ready");
    let list = || world.sh("bailiff sessions list --all --json").ok().json();
    let column = |name| json!(Vec::from_iter(list().as_array().unwrap().iter().map(|s| &s[name])));
    wait_until("the ends are recorded", || column("exit_code") == json!([3, 0, null]));
    assert_eq!(column("agent"), json!(["ada", "bob", "cy"]));
    assert_eq!(column("state"), json!(["ended", "ended", "running"]));
    let now = world.sh("bailiff sessions list --json").ok().lacks("ada").json();
    for (name, value) in now[0].as_object().unwrap() {
        assert!(name == "processes" || list()[2].get(name) == Some(value), "{name}");
    }

    daemon.end(Signal::SIGKILL);
    assert_ne!(world.sh("bailiff sessions list").code, 0);
    assert_eq!(column("state"), json!(["ended", "ended", "unknown"]));
    let [ada, cy] = [0, 2].map(|at| list()[at].clone());
    assert_eq!([&ada["calls"], &ada["denials"], &ada["exit_code"]], [1, 1, 3], "{ada}");
    assert!(ada["ended"].is_string() && ada.get("policy").is_none(), "{ada}");
    assert!(cy.get("ended").is_none() && cy.get("processes").is_none(), "{cy}");
    world.sh("bailiff sessions list --all").ok().has("ended    3").has("bob");

    let _daemon = world.own_daemon(&[]);
    super::write(world, "go", "");
    live.wait().ok();
}
