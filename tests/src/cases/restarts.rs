//! What one daemon leaves to the next in the state directory, whole or damaged.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::{Background, CANARY, Case, Fixture, Need, RUNTIME, User, custom, wait_until};

const ASKS: &str = "{trust: {}, rules: [{id: deploy, decision: ask, match: {commands: [deploy]}}]}";

pub fn cases() -> Vec<Case> {
    let on_host = |name, check| custom(name, check).needs(Need::Host);
    vec![
        on_host("damaged_and_missing_files_are_named", damaged_files),
        on_host("released_requests_are_migrated", released_requests),
        custom("session_without_its_file_is_ended", |world| lost_sessions(world, &[]))
            .needs(Need::SlowInGuest),
        // Another size of ring is another layout of maps, as after an upgrade.
        on_host("upgrade_frees_no_session_without_its_file", |world| {
            lost_sessions(world, &["--ring-kib", "2048"])
        }),
        on_host("counts_survive", counts),
        on_host("stand_in_keeps_the_hosts_policy_and_gives_way", stand_in),
        on_host("hook_denies_when_its_request_lapses", lapse),
    ]
}

/// The messages of the `state_lost` alerts after the first `seen`, each of which `status` shows too.
fn losses(world: &Fixture, seen: usize, count: usize) -> String {
    let find = || {
        let alerts = world.of_kind("alert").into_iter().filter(|it| it["alert"] == "state_lost");
        Vec::from_iter(alerts.skip(seen).map(|it| it["message"].as_str().unwrap().to_owned()))
    };
    wait_until("the losses are recorded", || find().len() >= count);
    let (messages, status) = (find(), world.sh("bailiff status").ok().out);
    assert_eq!(messages.len(), count, "{messages:?}");
    assert!(messages.iter().all(|message| status.contains(message)), "{messages:?}: {status}");
    messages.join("\n")
}

fn damaged_files(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    let script = "DEADLINE=1000; for n in 1 2 3; do before c$n \"deploy $n\" & done; wait
        before k 'cat secrets.txt' || true";
    world.play(ASKS, script).ok();
    let denied = world.of_kind("call").pop().unwrap();
    world.sh(&format!("bailiff allow {} < /dev/null", denied["allow_id"].as_str().unwrap())).ok();
    let ids =
        |list: Value| Vec::from_iter(list.as_array().unwrap().iter().map(|r| r["id"].clone()));
    let waiting = || ids(world.sh("bailiff approvals list --json").ok().json());
    let before = waiting();
    daemon.end(Signal::SIGKILL);
    let damage = format!(
        "cd $R/state; truncate -s 99 approvals/{}.json; rm approvals/{}.json allowances.json
        : > approvals.json; : > conduct.jsonl",
        before[0], before[1]
    );
    world.sh(&damage).ok();
    daemon.restart(&[]);
    let said = losses(world, 0, 5);
    for part in ["approvals.json.unread", "allowances.json is missing", "conduct.jsonl.unread"] {
        assert!(said.contains(part), "{said}");
    }
    assert!(before[..2].iter().all(|id| said.contains(id.as_str().unwrap())), "{said}");
    assert_eq!(waiting(), before[2..]);

    daemon.end(Signal::SIGTERM);
    world.sh("rm $R/state/conduct.jsonl").ok();
    daemon.restart(&[]);
    assert!(losses(world, 5, 1).contains("conduct.jsonl is missing"), "the others are told once");
    world.assert_ledger_sound();
}

fn released_requests(world: &Fixture) {
    let released = include_str!("../../../agent/store/tests/data/approvals-1.json");
    let waiting =
        released.replace("approved", "pending").replace("2026-12-21T09:31", "2999-01-01T00:00");
    world.sh("mkdir -m 711 $R/state").ok();
    std::fs::write(world.root.join("state/approvals.json"), waiting).unwrap();
    let _daemon = world.own_daemon(&[]);
    world.sh("bailiff approvals approve 5f1c").ok().has("approved 5f1c09ab: Bash git push");
    let shown = world.sh("test ! -e $R/state/approvals.json; bailiff approvals show 5f1c --json");
    assert_eq!(shown.ok().json()["status"], "approved");
}

fn lost_sessions(world: &Fixture, options: &[&str]) {
    let mut daemon = world.own_daemon(&[]);
    let start = |name: &&str| {
        let script =
            format!("echo > {name}; until test -e stop; do cat secrets.txt || sleep 0.2; done");
        let session = world.spawn_governed("", User::Root, &script);
        world.await_file(name);
        session
    };
    let [cut, deleted, whole]: [Background; 3] = ["cut", "deleted", "whole"].each_ref().map(start);
    let ids = world.sessions();
    daemon.end(Signal::SIGKILL);
    world
        .sh(&format!("cd $R/state/sessions; truncate -s 99 {}.json; rm {}.json", ids[0], ids[1]))
        .ok();
    daemon.restart(options);
    let said = losses(world, 0, 3);
    for (session, id) in [cut, deleted].into_iter().zip(&ids) {
        assert!(said.contains(&format!("session {id} was killed")), "{said}");
        assert_eq!(session.wait().lacks(CANARY).code, 128 + 9);
    }
    assert_eq!(world.sh("bailiff sessions list --json; touch stop").ok().json()[0]["id"], ids[2]);
    whole.wait().ok().lacks(CANARY);
    daemon.end(Signal::SIGTERM);
    world.sh("test ! -e $R/state/serving").ok();
    world.assert_ledger_sound();
}

fn counts(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    let script = "call a 'sh read.sh'; call b ls; echo > ready; await stop";
    std::fs::write(world.workspace().join("read.sh"), "cat secrets.txt; cat secrets.txt; true")
        .unwrap();
    let session = world.spawn_governed("", User::Root, &format!("{RUNTIME}{script}"));
    world.await_file("ready");
    let counted = || {
        let status = world.sh("bailiff status --json").ok().json();
        json!([
            status["sessions"][0]["calls"],
            status["sessions"][0]["denials"],
            status["warnings"]
        ])
    };
    let before = counted();
    assert_eq!([&before[0], &before[1]], [2, 2]);
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        daemon.end(signal);
        daemon.restart(&[]);
        assert_eq!(counted(), before);
    }
    world.sh("echo > stop").ok();
    session.wait().ok();
}

fn stand_in(world: &Fixture) {
    let policy = world.root.join("host.yaml");
    std::fs::write(&policy, "rules: [{id: notes, decision: deny, match: {paths: [notes.txt]}}]")
        .unwrap();
    let options = ["--policy", policy.to_str().unwrap()];
    let mut daemon = world.own_daemon(&options);
    daemon.end(Signal::SIGKILL);
    let script = "cat notes.txt || echo > refused; until test -e stop; do sleep 0.02; done";
    let session = world.spawn_governed("", User::Root, script);
    world.await_file("refused");

    daemon.restart(&options);
    wait_until("the host's daemon has taken over", || {
        let status = world.sh("bailiff status --json");
        status.code == 0 && status.json()["pid"] == daemon.pid()
    });
    world.sh("touch stop").ok();
    session.wait().ok().has("rule notes");
    daemon.end(Signal::SIGTERM);
    world.governed("", "cat notes.txt").ok().has("notes");
    wait_until("that daemon leaves", || !world.root.join("state/serving").exists());
}

fn lapse(world: &Fixture) {
    let settings = world.root.join("bailiff.yaml");
    std::fs::write(&settings, "approvals: {ttl: 1s}").unwrap();
    let _daemon = world.own_daemon(&["--config", settings.to_str().unwrap()]);
    let started = std::time::Instant::now();
    world.play(ASKS, "DEADLINE=30000; ! before a deploy").ok().has("has expired").lacks("awaits");
    assert!(started.elapsed().as_secs() < 15);
    let steps = Vec::from_iter(world.of_kind("approval").iter().map(|it| it["event"].clone()));
    assert_eq!(steps, ["opened", "expired"]);
}
