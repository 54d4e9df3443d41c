//! How long a person or a runtime waits for `run`, `hook` and `sessions kill`.

use bailiff_conformance::harness::{Fixture, User};

use crate::report::{Report, Target, figure};

const CALL: &str = r#"{"hook_event_name": "PreToolUse", "session_id": "s", "tool_use_id": "t#",
    "tool_name": "Bash", "tool_input": {"command": "cargo test --workspace"}}"#;

pub fn run_and_hook(report: &mut Report, world: &Fixture) {
    let _daemon = world.own_daemon(&["--policy", "workspace"]);
    let start = |guard: &str| figure(world.sh(&format!("probe time 21 1 '' {guard} true"))) * 1e3;
    let added = || start("bailiff run --") - start("");
    report.row("run beside a daemon, added", added(), "ms", Target::AtMost(30.0));

    let timed = |rounds: u32, at_once: u32, command: &str| {
        let script = format!("probe time {rounds} {at_once} '{CALL}' {command}");
        figure(world.governed("", &script)) * 1e3
    };
    let hook = timed(301, 1, "bailiff hook claude") - timed(301, 1, "/bin/true");
    report.row("hook, over starting /bin/true", hook, "ms", Target::AtMost(3.0));
    let crowd = timed(11, 50, "bailiff hook claude");
    report.row("  50 at once, until the last has ended", crowd, "ms", Target::AtMost(100.0));
    assert_eq!(world.of_kind("call").len(), 301 + 11 * 50);

    let fill = "for d in tree/{0..39}/{0..99}; do mkdir -p $d; touch $d/file{0..49}.js; done; sync";
    world.spawn_with(&[], fill).wait_long().ok();
    report.row("run in a workspace of 200,000 files, added", added(), "ms", Target::AtMost(300.0));
}

/// From the order until the cgroup is empty, as the daemon records it.
pub fn kill(report: &mut Report, world: &Fixture) {
    let _daemon = world.own_daemon(&[]);
    let script = "for n in $(seq 20); do setsid -f sleep 600; done; probe hop; probe hop; echo > ready; sleep 600";
    let mut times: Vec<_> = (0..9)
        .map(|_| {
            world.sh("rm -f ready").ok();
            let session = world.spawn_governed("safety", User::Root, script);
            world.await_file("ready");
            let id = world.sessions().pop().unwrap();
            world.sh(&format!("bailiff sessions kill {id}")).ok();
            assert_eq!(session.wait().code, 137);
            world.of_kind("admin").pop().unwrap()["took_ms"].as_f64().unwrap()
        })
        .collect();
    times.sort_by(f64::total_cmp);
    let what = "kill of 20 detached and 2 fast-forking processes, median";
    report.row(what, times[4], "ms", Target::AtMost(100.0));
    report.row("  slowest of 9", times[8], "ms", Target::None);
}
