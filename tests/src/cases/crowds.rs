//! However many sessions there are and however the policy has grown, the daemon starts again.

use std::os::unix::fs::symlink;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::{Background, Case, Fixture, Need, custom, setting};

pub fn cases() -> Vec<Case> {
    vec![
        custom("a_session_that_cannot_follow_keeps_its_table", kept_table),
        custom("a_policy_that_no_longer_parses_keeps_its_table", unreadable_policy),
        custom("a_few_workspaces", |world| crowd(world, 3)).needs(Need::SlowInGuest),
        custom("a_thousand_workspaces", |world| {
            crowd(world, setting("CROWD").map_or(1000, |count| count.parse().unwrap()));
        })
        .needs(Need::Slow),
    ]
}

/// At each line in the FIFO `go`, writes what it can read to `readN`.
const READER: &str = "exec 7<> go; echo > ready; while read -r n <&7 && test $n != end; do echo $(cat a b ~/a ~/b) > read$n; done 2> /dev/null";

/// Closes `closed` in the workspace and in the home, behind rules for all of `others`.
fn write_policy(world: &Fixture, closed: &str, others: impl Iterator<Item = String>) -> String {
    let paths = others.chain([format!("{{~,$WORKSPACE}}/{closed}")]).enumerate();
    let rules = paths.map(|(n, path)| {
        json!({ "id": format!("r{n}"), "decision": "deny", "match": { "paths": [path] } })
    });
    let file = world.root.join("live.yaml");
    std::fs::write(&file, json!({ "rules": Value::from_iter(rules) }).to_string()).unwrap();
    file.to_str().unwrap().to_owned()
}

fn run_long(world: &Fixture, script: &str) -> String {
    world.spawn_with(&[], script).wait_long().ok().out
}

/// Starts sessions in the workspaces `w1` to `wN`, each with a home of its own.
fn start(world: &Fixture, sessions: usize, options: &str) -> Background {
    let prepare = format!(
        "for n in $(seq {sessions}); do mkdir -p w$n $H/$n; mkfifo w$n/go
            for name in a b; do echo $name > w$n/$name; echo home-$name > $H/$n/$name; done
        done; cd w1; echo $(cat a b $H/1/a $H/1/b)"
    );
    assert_eq!(run_long(world, &prepare), "a b home-a home-b\n", "ungoverned");
    let script = format!(
        "for n in $(seq {sessions}); do cd $W/w$n
            HOME=$H/$n bailiff run {options} -- sh -c '{READER}' &
            until test -e ready; do kill -0 $! || {{ echo > $W/started; exit 1; }}; sleep 0.005; done
        done; echo > $W/started; wait"
    );
    let mut all = world.spawn_with(&[], &script);
    await_long(|| world.workspace().join("started").exists());
    if !world.workspace().join(format!("w{sessions}/ready")).exists() {
        all.process.wait().unwrap();
        panic!("{:?}", all.wait());
    }
    all
}

fn await_long(mut done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !done() {
        assert!(started.elapsed() < Duration::from_secs(1800), "gave up waiting");
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn tell(world: &Fixture, session: usize, line: &str) {
    std::fs::write(world.workspace().join(format!("w{session}/go")), format!("{line}\n")).unwrap();
}

fn reads(world: &Fixture, session: usize, round: &str) -> String {
    tell(world, session, round);
    world.await_file(&format!("w{session}/read{round}"))
}

fn end(world: &Fixture, sessions: usize, all: Background) {
    (1..=sessions).for_each(|session| tell(world, session, "end"));
    all.wait_long().ok();
}

fn kept_table(world: &Fixture) {
    let policy = write_policy(world, "a", std::iter::empty());
    let mut daemon = world.own_daemon(&["--policy", &policy]);
    let all = start(world, 2, "");
    daemon.end(Signal::SIGKILL);
    // Followed in the second workspace, the new patterns need more states than there are.
    let links = world.workspace().join("w2/links");
    std::fs::create_dir(&links).unwrap();
    for n in 0..80 {
        let target = format!("/nonexistent/{n}{}", format!("/{}", "x".repeat(99)).repeat(9));
        symlink(target, links.join(n.to_string())).unwrap();
    }
    write_policy(world, "b", (0..80).map(|n| format!("links/{n}/**")));
    daemon.restart(&["--policy", &policy]);
    let status = world.sh("bailiff status").has("keeps its earlier rules").has("matcher states");
    assert_eq!(status.out.matches("keeps its earlier rules").count(), 1);
    assert_eq!([1, 2].map(|session| reads(world, session, "1")), ["a home-a", "b home-b"]);

    world.sh("rm -r w2/links; bailiff policy reload; bailiff status").ok().lacks("keeps its");
    assert_eq!(reads(world, 2, "2"), "a home-a");
    end(world, 2, all);
}

/// As when a later release refuses what an earlier one accepted.
fn unreadable_policy(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    let policy = write_policy(world, "a", std::iter::empty());
    let all = start(world, 1, &format!("--policy {policy}"));
    daemon.end(Signal::SIGKILL);
    world.sh(r#"sed -i 's/\\"deny\\"/\\"forbid\\"/' $R/state/sessions/*.json"#).ok();
    daemon.restart(&[]);
    world.sh("bailiff status").has("keeps its earlier rules").has("forbid");
    assert_eq!(reads(world, 1, "1"), "b home-b");
    end(world, 1, all);
}

fn crowd(world: &Fixture, sessions: usize) {
    let bulk = |version: usize| {
        let shapes =
            ["~/data#/**/*.db", "$WORKSPACE/gen#/*", "**/vault#/**", "/srv/#/*/config.yaml"];
        (0..999).map(move |n| shapes[n % shapes.len()].replace('#', &format!("{version}-{n}")))
    };
    let all_read = |round: &str, expected: &str| {
        (1..=sessions).for_each(|n| assert_eq!(reads(world, n, round), expected, "session {n}"));
    };
    let policy = write_policy(world, "a", bulk(1));
    let mut daemon = world.own_daemon(&["--policy", &policy]);
    let report = |step: &str, since: Instant, daemon: u32| {
        let script = format!(
            "awk '/^Pss_Anon:/ {{ printf \"%d MB of heap in the core, \", $2 / 1000 }}' /proc/{daemon}/smaps_rollup
            du -kc $R/state/sessions* | awk 'END {{ printf \"%d kB of files\", $1 }}'"
        );
        if sessions > 10 {
            eprintln!(
                "{sessions} sessions {step} in {:.1?}: {}",
                since.elapsed(),
                world.sh(&script).out
            );
        }
    };
    let began = Instant::now();
    let all = start(world, sessions, "");
    report("started", began, daemon.pid());
    all_read("1", "b home-b");

    write_policy(world, "b", bulk(2));
    let began = Instant::now();
    assert!(
        run_long(world, "bailiff policy reload").contains(&format!("into {sessions} sessions"))
    );
    report("reloaded", began, daemon.pid());
    all_read("2", "a home-a");

    // Another size of ring makes the second one an upgrade.
    for (step, closed, open, ring) in
        [("were taken over", "a", "b home-b", "4096"), ("were upgraded", "b", "a home-a", "2048")]
    {
        daemon.end(Signal::SIGKILL);
        write_policy(world, closed, bulk(ring.parse().unwrap()));
        let began = Instant::now();
        daemon.spawn(&["--policy", &policy, "--ring-kib", ring]);
        let admin = world.root.join("socket.admin");
        await_long(|| {
            assert!(!daemon.has_ended(), "{}", world.sh("tail $R/daemon.log").out);
            std::os::unix::net::UnixStream::connect(&admin).is_ok()
        });
        report(step, began, daemon.pid());
        all_read(ring, open);
    }
    end(world, sessions, all);
}
