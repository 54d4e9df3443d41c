//! How long a person or a runtime waits for `run`, `hook` and `sessions kill`.

use std::io::Write;

use bailiff_conformance::harness::{Fixture, User};

use crate::report::{Report, Target, figure, median};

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
    let (floor, sync) = (timed(301, 1, "/bin/true"), one_sync(world));
    report.row("one sync of 4 kB, beside the ledger", sync, "ms", Target::None);
    let hook = timed(301, 1, "bailiff-hook claude") - floor;
    report.row("bailiff-hook, over starting /bin/true", hook, "ms", Target::None);
    report.row("  less that sync", hook - sync, "ms", Target::AtMost(2.0));
    let crowd = timed(11, 50, "bailiff-hook claude");
    report.row("  50 at once, until the last has ended", crowd, "ms", Target::AtMost(100.0));
    let whole = timed(301, 1, "bailiff hook claude") - floor;
    report.row("bailiff hook, over starting /bin/true", whole, "ms", Target::None);
    assert_eq!(world.of_kind("call").len(), 2 * 301 + 11 * 50);

    let fill = "for d in tree/{0..39}/{0..99}; do mkdir -p $d; touch $d/file{0..49}.js; done; sync";
    world.spawn_with(&[], fill).wait_long().ok();
    report.row("run in a workspace of 200,000 files, added", added(), "ms", Target::AtMost(300.0));
}

/// Milliseconds for what a durable record cannot do without, on the ledger's file system.
fn one_sync(world: &Fixture) -> f64 {
    let mut file = tempfile::tempfile_in(&world.root).unwrap();
    let time = median(301, || file.write_all(&[1; 4096]).and_then(|()| file.sync_all()).unwrap());
    time.as_secs_f64() * 1e3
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
