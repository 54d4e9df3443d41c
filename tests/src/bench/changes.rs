//! What keeping changes costs, and how soon `changes` answers. In a guest, time is instructions.

use bailiff_conformance::harness::{Fixture, RUNTIME, in_guest};

use crate::report::{Report, Target, figure};

const AS_USER: [&str; 4] = ["setpriv", "--reuid=dev", "--regid=dev", "--init-groups"];

/// The seconds that one call takes, hooks included: the median of `rounds`.
fn call(world: &Fixture, directory: &str, rounds: u32) -> f64 {
    let calls = format!(
        "{RUNTIME} 
         for ((n = 0; n < {rounds}; n++)); do
             start=$EPOCHREALTIME; call c$n 'echo more >> tree/0/0/file0.js' > /dev/null; echo $start $EPOCHREALTIME
         done | awk '{{ print $2 - $1 }}' | sort -g | sed -n {}p",
        rounds / 2 + 1
    );
    std::fs::write(world.root.join("calls"), calls).unwrap();
    figure(
        world
            .spawn_with(&[], &format!("cd ~/{directory}; bailiff run -- bash $R/calls"))
            .wait_long(),
    )
}

fn keep(world: &Fixture, is_on: bool) {
    world
        .sh(&format!(
            "echo 'changes: {{keep: {is_on}}}' > /etc/bailiff/bailiff.yaml; bailiff policy reload"
        ))
        .ok();
}

/// The time of a whole `run` of `work` with its changes kept, over that without: each the best of `rounds`.
fn added(world: &Fixture, rounds: u32, reset: &str, work: &str) -> f64 {
    let script = format!(
        ". $R/projects/user.sh; PATH=$R/rust/bin:$PATH; {reset}; sync; start=$EPOCHREALTIME
         bailiff run -- {work} >&2; echo $start $EPOCHREALTIME | awk '{{ print $2 - $1 }}'"
    );
    let mut best = [f64::MAX; 2];
    for round in 0..2 * rounds as usize {
        keep(world, round % 2 == 1);
        best[round % 2] =
            best[round % 2].min(figure(world.spawn_with(&AS_USER, &script).wait_long()));
    }
    println!("{work}: {:.2} s, and {:.2} s with changes kept", best[0], best[1]);
    best[1] / best[0]
}

pub fn measure(report: &mut Report, world: &Fixture) {
    world.sh(". $REPOSITORY/tests/projects/host.sh").ok();
    let _daemon = world.own_daemon(&[]);
    let (rounds, calls, tops) = if in_guest() { (2, 21, 9) } else { (9, 201, 39) };

    let prepare =
        ". $R/projects/user.sh; . $R/projects/vite.sh; before; rm ~/.npmrc .env; npm install";
    world.spawn_with(&AS_USER, prepare).wait_long().ok();
    report.row(
        "npm ci of Vite and Vitest, kept over not",
        added(world, rounds, ":", "npm ci"),
        "",
        Target::AtMost(1.05),
    );

    world.sh("rm -r node_modules; echo > secrets.txt").ok();
    world.copy_project();
    world.sh("chown -hR dev: $H").ok();
    let build = format!(
        "cargo build --offline -p {}",
        if in_guest() { "bailiff-terminal" } else { "bailiff-record" }
    );
    let ratio = added(world, rounds.min(3), "rm -rf target", &build);
    report.row("a cargo build in this project, kept over not", ratio, "", Target::AtMost(1.05));

    let fill = format!(
        "mkdir ~/small ~/large; cd ~/small; for d in tree/0/{{0..3}}; do mkdir -p $d; touch $d/file{{0..49}}.js; done
         cd ~/large; for d in tree/{{0..{tops}}}/{{0..99}}; do mkdir -p $d; touch $d/file{{0..49}}.js; done; sync
         bailiff run -- sleep {}",
        if in_guest() { 120 } else { 0 }
    );
    world.spawn_with(&[], &fill).wait_long().ok();
    let [small, large] = ["small", "large"].map(|directory| call(world, directory, calls));
    keep(world, false);
    report.row(
        "a call that changes one file, not kept",
        call(world, "small", calls) * 1e3,
        "ms",
        Target::None,
    );
    report.row("  kept, among 200 files", small * 1e3, "ms", Target::None);
    report.row(
        &format!("  among {} files, over that", (tops + 1) * 5000),
        large / small,
        "",
        Target::AtMost(1.1),
    );
    keep(world, true);
    if !in_guest() {
        answers(report, world);
    }
}

fn answers(report: &mut Report, world: &Fixture) {
    let sessions = [
        (
            "99% of them in node_modules",
            "mkdir node_modules; cp -r ../large/tree/{0..19} node_modules/; cp -r ../large/tree/0/{0..19} .",
        ),
        ("all of them changes", "cp -r ../large/tree/{0..9} ."),
    ];
    for (index, (what, command)) in sessions.into_iter().enumerate() {
        std::fs::write(world.root.join("calls"), format!("{RUNTIME}call big '{command}'")).unwrap();
        let script = format!(
            "mkdir ~/s{index}; cd ~/s{index}; bailiff run --agent {} -- bash $R/calls",
            world.name()
        );
        world.spawn_with(&[], &script).wait_long().ok().lacks("exited with");
        let time =
            figure(world.sh(&format!("cd ~/s{index}; probe time 11 1 '' bailiff changes"))) * 1e3;
        report.row(
            &format!("changes for {} records, {what}", world.records().len()),
            time,
            "ms",
            Target::AtMost(200.0),
        );
    }
}
