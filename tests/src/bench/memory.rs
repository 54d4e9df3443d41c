//! What the daemon holds, as sessions, processes and calls add up.

use bailiff_conformance::harness::{Daemon, Fixture, User};

use crate::loads::PEERS;
use crate::report::{Report, Target, figure};

const MB_PER_KIB: f64 = 1024.0 / 1e6;

/// Without the eBPF maps that it has mapped, which are counted as maps.
fn resident(world: &Fixture, daemon: &Daemon) -> f64 {
    let sum =
        "/^[0-9a-f]+-/ { is_map = /bpf-map/ } /^Rss:/ && !is_map { sum += $2 } END { print sum }";
    figure(world.sh(&format!("sleep 1; awk '{sum}' /proc/{}/smaps", daemon.pid()))) * MB_PER_KIB
}

/// The core's share of its pages and that of each of its children, again without the maps.
fn together(world: &Fixture, daemon: &Daemon) -> f64 {
    let sum =
        "/^[0-9a-f]+-/ { is_map = /bpf-map/ } /^Pss:/ && !is_map { sum += $2 } END { print sum }";
    let all =
        format!("for pid in {0} $(pgrep -P {0}); do cat /proc/$pid/smaps; done", daemon.pid());
    figure(world.sh(&format!("sleep 1; {all} | awk '{sum}'"))) * MB_PER_KIB
}

pub fn sessions(report: &mut Report, world: &Fixture) {
    // The metrics bring the edge in, and each session's call its judge.
    let call = r#"{"event": "before", "id": "a", "tool": "Bash", "params": {"command": "ls src"}}"#;
    world
        .sh(&format!(
            "echo '{call}' > call; echo 'metrics: {{listen: 127.0.0.1:9464}}' > $R/settings"
        ))
        .ok();
    let settings = world.root.join("settings");
    let daemon =
        world.own_daemon(&["--policy", "workspace", "--config", settings.to_str().unwrap()]);
    report.row("core and edge, idle", together(world, &daemon), "MB", Target::AtMost(30.0));
    let mut crowds = Vec::new();
    for (first, last) in [(1, 10), (11, 100)] {
        // Each in a workspace of its own, so that no two share a table.
        let start = format!(
            "for n in $(seq {first} {last}); do mkdir w$n
                (cd w$n; bailiff run -- sh -c 'bailiff-hook generic < ../call > ready; until [ -e ../end ]; do sleep 2; done') &
                until [ -s w$n/ready ]; do sleep 0.01; done
            done; wait"
        );
        crowds.push(world.spawn_with(&[], &start));
        world.await_file(&format!("w{last}/ready"));
        let what = format!("  with a judge and {last} sessions");
        report.row(&what, together(world, &daemon), "MB", Target::AtMost(50.0));
    }
    let maps = "id=$(printf %s $BAILIFF_STATE_DIR | sha256sum | cut -c -12)
        probe map_bytes {/sys/fs/bpf/bailiff-$id,/run/bailiff-$id-pins}/current/*";
    let maps = figure(world.sh(maps)) / 1e6;
    report.row("  and its maps", maps, "MB", Target::AtMost(32.0));
    let brokers = "for pid in $(pgrep -f '^bailiff broker'); do
            [ /proc/$pid/exe -ef $(command -v bailiff) ] && cat /proc/$pid/smaps_rollup || true
        done | awk '/^Pss:/ { sum += $2; n++ } END { print sum / n }'";
    report.row(
        "  each broker, its share",
        figure(world.sh(brokers)) * MB_PER_KIB,
        "MB",
        Target::None,
    );
    world.sh("touch end").ok();
    crowds.into_iter().for_each(|crowd| drop(crowd.wait().ok()));
}

pub fn processes(report: &mut Report, world: &Fixture) {
    let daemon = world.own_daemon(&["--policy", "workspace"]);
    let script = format!(
        "for each in 50000 450000; do
            probe run_many $each {PEERS}/nothing & probe run_many $each {PEERS}/nothing; wait $!
            echo > $each.done; until [ -e $each.go ]; do sleep 0.2; done
        done"
    );
    let session = world.spawn_governed("", User::Root, &script);
    let [early, late] = [50_000, 450_000].map(|each| {
        let wait = format!("until [ -e {each}.done ]; do sleep 0.2; done");
        world.spawn_with(&[], &wait).wait_long().ok();
        let size = resident(world, &daemon);
        world.sh(&format!("touch {each}.go")).ok();
        size
    });
    session.wait().ok();
    report.row("daemon after 100,000 processes", early, "MB", Target::None);
    report.row("  after a million", late, "MB", Target::AtMost((early * 1.1).ceil()));
}

pub fn calls(report: &mut Report, world: &Fixture) {
    let daemon = world.own_daemon(&[]);
    std::fs::write(world.root.join("calls.py"), include_str!("many_calls.py")).unwrap();
    let run = format!("bailiff run -- /usr/bin/python3 $R/calls.py {}", daemon.pid());
    let output = world.spawn_with(&[], &run).wait_long().ok();
    let sizes: Vec<_> =
        output.out.lines().map(|kib| kib.parse::<f64>().unwrap() * MB_PER_KIB).collect();
    report.row("daemon after 20,000 calls, half with no result", sizes[0], "MB", Target::None);
    report.row("  after 100,000", sizes[4], "MB", Target::AtMost((sizes[0] * 1.1).ceil()));
}
