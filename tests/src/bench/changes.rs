//! What keeping changes costs, and how soon `changes` answers. In a guest, time is instructions.

use bailiff_conformance::harness::{Fixture, RUNTIME, in_guest};

use crate::report::{Report, Target, figure};

const AS_USER: [&str; 4] = ["setpriv", "--reuid=dev", "--regid=dev", "--init-groups"];

/// Defines `timed DIVISOR COMMAND…`, which prints seconds. A guest's clock leaps ahead while it waits
/// for the host's files, so there the time that it was idle is left out.
fn timer() -> String {
    let clock = match in_guest() {
        true => {
            "awk 'NR == 1 { up = $1 } NR == 2 { print up - ($5 + $6) / 100 }' /proc/uptime /proc/stat"
        }
        false => "echo $EPOCHREALTIME",
    };
    format!(
        "timed() {{ local start=$({clock}); \"${{@:2}}\" >&2; echo $start $({clock}) $1 | awk '{{ print ($2 - $1) / $3 }}'; }}\n"
    )
}

/// The seconds that one call takes, hooks included: the best mean of five batches.
fn call(world: &Fixture, directory: &str, batch: u32) -> f64 {
    let calls = format!(
        "{RUNTIME}{}
         batch() {{ for ((n = 0; n < {batch}; n++)); do call c$1-$n 'echo more >> tree/0/0/file0.js'; done; }}
         for round in 1 2 3 4 5; do timed {batch} batch $round; done | sort -g | sed -n 1p",
        timer()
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
        "{}. $R/projects/user.sh; PATH=$R/rust/bin:$PATH; {reset}; sync; timed 1 bailiff run -- {work}",
        timer()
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
    let (rounds, calls) = if in_guest() { (2, 20) } else { (9, 50) };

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
    if in_guest() {
        // It has no registry, and this crate needs none.
        let project = "printf '[package]\\nname = \"terminal\"\\nedition = \"2024\"' > Cargo.toml";
        world.sh(&format!("{project}; cp $REPOSITORY/agent/terminal/src/* src/")).ok();
    } else {
        world.copy_project();
    }
    world.sh("chown -hR dev: $H").ok();
    let build =
        format!("cargo build --offline {}", if in_guest() { "" } else { "-p bailiff-record" });
    let ratio = added(world, rounds.min(5), "rm -rf target", &build);
    report.row("a cargo build, kept over not", ratio, "", Target::AtMost(1.05));

    let fill = format!(
        "mkdir ~/small ~/large; cd ~/small; for d in tree/0/{{0..3}}; do mkdir -p $d; touch $d/file{{0..49}}.js; done
         cd ~/large; for d in tree/{{0..39}}/{{0..99}}; do mkdir -p $d; touch $d/file{{0..49}}.js; done; sync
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
    report.row("  among 200,000 files, over that", large / small, "", Target::AtMost(1.1));
    keep(world, true);
    if !in_guest() {
        answers(report, world);
    }
}

fn answers(report: &mut Report, world: &Fixture) {
    let sessions = [
        (
            "100,000 files in node_modules",
            "mkdir node_modules; cp -r ../large/tree/{0..19} node_modules/; cp -r ../large/tree/0/{0..19} .",
        ),
        ("50,000 new files", "cp -r ../large/tree/{0..9} ."),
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
