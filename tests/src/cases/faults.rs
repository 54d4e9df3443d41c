//! Whatever happens to the daemon, nothing opens and nothing is lost silently.

use std::time::Duration;

use bailiff_ledger::{Entry, Writer};
use bailiff_policy::{Bindings, Compiled, Policy, Source};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::{Background, CANARY, Case, Fixture, Need, User, custom, wait_until};

const CALL: &str = r#"printf '{"hook_event_name":"PreToolUse","tool_use_id":"%s","tool_name":"Bash","tool_input":{"command":"ls"}}' $id | bailiff hook claude --timeout-ms 60000"#;
const GENERATIONS: &str = "id=$(printf %s $R/state | sha256sum | head -c 12); find /run/bailiff-$id-pins /sys/fs/bpf/bailiff-$id -maxdepth 1 -name 'v[0-9]*' 2> /dev/null || true";

pub fn cases() -> Vec<Case> {
    vec![
        custom("sessions_outlive_the_daemon", outlive).servers(),
        custom("a_few_kills", |world| kills(world, 5)).needs(Need::SlowInGuest),
        custom("a_hundred_kills", |world| kills(world, 100)).needs(Need::Slow).needs(Need::Host),
        custom("dead_broker_fails_calls", dead_broker).needs(Need::Seccomp),
        custom("dead_broker_is_reported", dead_broker_is_reported).needs(Need::Seccomp),
        custom("full_ring_is_counted", full_ring).needs(Need::SlowInGuest),
        custom("full_disk_blocks_calls_and_recovers", full_disk).needs(Need::SlowInGuest),
        custom("pruning_makes_room_on_a_full_disk", prune_on_a_full_disk).needs(Need::SlowInGuest),
        custom("second_daemon_is_refused", second_daemon),
        custom("reload", reload).needs(Need::SlowInGuest),
        custom("reload_of_a_crowded_host", crowded_reload).needs(Need::Host),
        custom("upgrade_downgrade_and_unload", upgrade).needs(Need::SlowInGuest),
    ]
}

fn gap(world: &Fixture, cause: &str) -> Value {
    let find = || world.of_kind("gap").into_iter().rfind(|record| record["cause"] == cause);
    wait_until(&format!("a gap for {cause} is recorded"), || find().is_some());
    let record = find().unwrap();
    assert!(record["sig"].is_string(), "{record}");
    record
}

fn loop_on_the_secret(world: &Fixture, beside: &str) -> Background {
    let session = world.spawn_governed(
        "",
        User::Root,
        &format!("({beside}) & echo > ready; probe read_until secrets.txt stop; wait"),
    );
    world.await_file("ready");
    session
}

/// Gives the number of attempts.
fn stop_loop(world: &Fixture, session: Background) -> u64 {
    world.sh("touch stop").ok();
    let attempts = session.wait().ok().lacks(CANARY).out.trim().parse().unwrap();
    assert!(attempts > 0);
    attempts
}

fn outlive(world: &Fixture) {
    world.sh("mkfifo go; echo 'pkg.test 192.0.2.2' > $R/zone").ok();
    let mut daemon = world.own_daemon(&[]);
    let policy = "rules: [{id: pkg, decision: allow, match: {hosts: [pkg.test]}}, {id: offline, decision: deny, match: {categories: [network]}}]";
    let script = format!(
        "exec 7<> go; echo > ready; read -r _ <&7; cat notes.txt secrets.txt || probe tcp 192.0.2.1 8080 || probe tcp pkg.test 8080; echo > tried; read -r _ <&7; id=late; {CALL}"
    );
    let session = world.spawn_governed(policy, User::Root, &script);
    world.await_file("ready");
    daemon.end(Signal::SIGKILL);
    world.sh("echo > go").ok();
    world.await_file("tried");
    daemon.restart(&[]);
    world.sh("echo > go").ok();
    session.wait().ok().has("notes\n").has("hello").lacks(CANARY).lacks("permissionDecision");
    let rules: Vec<_> = world.denials().iter().map(|denial| denial["rule"].clone()).collect();
    assert_eq!(rules, ["deny-secret-files", "offline"], "what happened meanwhile is recorded");
    assert_eq!(gap(world, "daemon_stopped")["sessions"][0], world.sessions()[0]);
    world.assert_ledger_sound();
}

/// How many effects these records stand for, repeats included.
fn effects<'a>(records: impl Iterator<Item = &'a serde_json::Value>) -> u64 {
    records.map(|record| record["count"].as_u64().unwrap_or(1)).sum()
}

fn kills(world: &Fixture, times: u32) {
    let mut daemon = world.own_daemon(&[]);
    let calls = format!(
        "until test -e stop; do id=c$((++n)); test -n \"$({CALL})\" || echo $id >> acknowledged; sleep 0.01; done"
    );
    let session = loop_on_the_secret(world, &calls);
    world.await_file("acknowledged");
    let mut random = 0x2545_f491_4f6c_dd1d_u64;
    for round in 0..times {
        random =
            random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        std::thread::sleep(Duration::from_millis((random >> 40) % 300));
        daemon.end(Signal::SIGKILL);
        world.sh("bailiff audit verify").ok();
        // Some die while they are still starting.
        if round % 3 == 1 && round + 1 < times { daemon.spawn(&[]) } else { daemon.restart(&[]) }
    }
    let attempts = stop_loop(world, session);
    let recorded: Vec<_> =
        world.of_kind("call").into_iter().map(|record| record["call_id"].clone()).collect();
    for id in world.await_file("acknowledged").lines() {
        assert!(recorded.contains(&id.into()), "{id} was acknowledged and is not in the ledger");
    }
    let lost: u64 = world.of_kind("gap").iter().filter_map(|record| record["lost"].as_u64()).sum();
    let denials = effects(world.denials().iter());
    assert!(
        denials <= attempts && denials + lost >= attempts,
        "{attempts} attempts, {denials} recorded, {lost} reported lost"
    );
    world.assert_ledger_sound();
}

fn dead_broker(world: &Fixture) {
    world.sh("mkfifo go").ok();
    let session = world.spawn_governed("safety", User::Root, "exec 3<> go; echo > ready; read -ru 3 _; read -r line < secrets.txt || read -r line < notes.txt; echo $line");
    world.await_file("ready");
    world
        .sh(&format!(
            "broker=$(pgrep -P {} -f 'bailiff broker'); kill -KILL $broker; sleep 0.5; echo > go",
            session.process.id()
        ))
        .ok();
    session.wait().has("notes.txt: Function not implemented").lacks(CANARY);
}

fn dead_broker_is_reported(world: &Fixture) {
    let _daemon = world.own_daemon(&[]);
    let alerts = || world.of_kind("alert").iter().filter(|it| it["alert"] == "broker_died").count();
    world.sh("chown -hR dev: $H; mkfifo -m 666 go; bailiff run -- true").ok().lacks("broker");
    assert_eq!(alerts(), 0);
    let script = "exec 3<> go; echo > ready; read -ru 3 _";
    let of_root = || world.spawn_governed("safety", User::Root, script);
    let run = "setpriv --reuid=dev --regid=dev --clear-groups bailiff run --agent";
    let run: Vec<_> = run.split(' ').chain([world.name(), "--"]).collect();
    let of_user = || world.spawn_with(&run, script);
    for (before, start) in [&of_root as &dyn Fn() -> _, &of_user].into_iter().enumerate() {
        world.sh("rm -f ready").ok();
        let session = start();
        world.await_file("ready");
        let id = world.sessions().pop().unwrap();
        // Root's is a child of its `run`, and a plain user's has a cgroup of its own.
        let kill = format!(
            "kill -KILL $(pgrep -P {} -f 'bailiff broker' || grep -l bailiff-{id}-broker /proc/[0-9]*/cgroup -s | cut -d/ -f3)",
            session.process.id()
        );
        world.sh(&kill).ok();
        wait_until("the alert is recorded", || alerts() == before + 1);
        let words = format!("session {id} has lost its broker");
        world.sh("bailiff status; echo > go").has(&words);
        session.wait().ok().has(&words);
    }
}

fn full_ring(world: &Fixture) {
    world.sh("mkfifo go").ok();
    let daemon = world.own_daemon(&["--ring-kib", "64"]);
    let session = world.spawn_governed(
        "",
        User::Root,
        "exec 7<> go; echo > ready; read -r _ <&7; probe write_many out 5000; cat secrets.txt || echo > tried",
    );
    world.await_file("ready");
    daemon.signal(Signal::SIGSTOP);
    world.sh("echo > go").ok();
    world.await_file("tried");
    daemon.signal(Signal::SIGCONT);
    session.wait().ok().lacks(CANARY);
    assert_eq!(world.denials().len(), 1, "denials have room of their own");
    let recorded = effects(
        world
            .records()
            .iter()
            .filter(|record| record["target"].as_str().is_some_and(|t| t.ends_with("/out"))),
    );
    let lost = gap(world, "ring_full")["lost"].as_u64().unwrap();
    assert!(
        recorded < 5000 && (5000..5020).contains(&(recorded + lost)),
        "{recorded} recorded, {lost} lost"
    );
    world.sh("bailiff status").ok().has("events were lost");
}

fn full_disk(world: &Fixture) {
    world.sh("mkfifo go; mkdir $R/state; mount -t tmpfs -o size=8m,mode=711 none $R/state").ok();
    let _daemon = world.own_daemon(&[]);
    let script = format!(
        "exec 7<> go; echo > ready; read -r _ <&7; probe write_many out 3000; cat secrets.txt || true; id=refused; {CALL}; echo > tried; read -r _ <&7"
    );
    let session = world.spawn_governed("", User::Root, &script);
    world.await_file("ready");
    world.sh("cat /dev/zero > $R/state/filler || echo > go").ok();
    world.await_file("tried");
    assert_eq!(world.sh("bailiff status").has("NOT WRITABLE").code, 1);
    assert_eq!(world.governed("", "touch ran").code, 125);
    world.sh("rm $R/state/filler").ok();
    gap(world, "ledger_unwritable");
    world.sh("echo > go").ok();
    session.wait().ok().has("the ledger cannot be written").lacks(CANARY);
    assert!(effects(world.records().iter().filter(|record| record["op"] == "write")) >= 2999);
    assert_eq!(world.denials()[0]["rule"], "deny-secret-files");
    world.assert_ledger_sound();
}

/// Five days of 700 kB each, from the first of January on.
fn write_old_days(state: &std::path::Path) {
    let mut writer = Writer::open(state).unwrap();
    // One file, read again and again: the ledger compresses each copy by itself, and an archive all.
    let page = Vec::from_iter((0..56u8).flat_map(|n| bailiff_ledger::leaf_hash(&[n])));
    for day in 1..=5 {
        let time = format!("2020-01-0{day}T12:00:00Z").parse().unwrap();
        let call = |n: u32| Entry {
            call_id: Some(n.to_string()),
            content: Some(page.clone()),
            ..Entry::new("call", time)
        };
        writer.commit(&Vec::from_iter((0..400).map(call))).unwrap();
    }
}

fn prune_on_a_full_disk(world: &Fixture) {
    world.sh("mkdir $R/state; mount -t tmpfs -o size=24m,mode=711 none $R/state").ok();
    write_old_days(&world.root.join("state"));
    let mut daemon = world.own_daemon(&[]);
    let is_blocked = || {
        let answer = world.sh(&format!("id=a; {CALL} 2>&1")).out;
        assert!(answer.is_empty() || answer.contains("the ledger cannot be written"), "{answer}");
        !answer.is_empty()
    };
    let unused = || {
        let sum =
            "echo $(( $(stat -f -c '%a * %S' $R/state) + $(stat -c %s $R/state/ledger.reserve) ))";
        world.sh(sum).ok().out.trim().parse::<u64>().unwrap()
    };
    let fill = || world.sh("cat /dev/zero >> $R/state/filler || true").ok();
    let prune = |options: &str| {
        let before = unused();
        world.sh(&format!("bailiff audit prune {options}")).ok();
        assert!(unused() > before + 300_000, "{options}: from {before} to {} bytes", unused());
    };
    for options in [
        "--before 2020-01-02",
        "--before 2020-01-03 --no-archive",
        "--before 2020-01-04 --archive $R/elsewhere",
        "--content-before 2020-01-05",
    ] {
        // The database's log may have room for a few more records.
        wait_until("calls are blocked", || {
            fill();
            is_blocked()
        });
        prune(options);
        wait_until("calls flow again", || !is_blocked());
    }
    world.governed("", "true").ok();
    daemon.end(Signal::SIGTERM);
    fill();
    prune("--before 2020-01-06");
    world.assert_ledger_sound();
}

fn second_daemon(world: &Fixture) {
    assert_eq!(world.sh("bailiff daemon").has("already serving").code, 1);
    assert_eq!(
        world.sh("BAILIFF_SOCKET=$R/other bailiff daemon").has("already writing the ledger").code,
        1
    );
    assert_eq!(
        world.sh("BAILIFF_STATE_DIR=$R/other bailiff run -- true").has("keeps its state in").code,
        125
    );
    world.sh("bailiff status").ok();
}

fn reload(world: &Fixture) {
    const CLOSE_NOTES: &str =
        "echo 'rules: [{id: notes, decision: deny, match: {paths: [notes.txt]}}]' > $R/live.yaml";
    world.sh("mkfifo go; echo 'preset: safety' > $R/live.yaml").ok();
    let daemon = world.own_daemon(&["--policy", world.root.join("live.yaml").to_str().unwrap()]);
    let session = loop_on_the_secret(
        world,
        "exec 7<> go; for n in 1 2 3 4; do read -r _ <&7; (cat notes.txt || echo closed) > read$n 2> /dev/null; done",
    );
    let read = |round: u32| {
        world.sh("echo > go").ok();
        world.await_file(&format!("read{round}"))
    };
    assert_eq!(read(1), "notes");
    world.sh(&format!("{CLOSE_NOTES}; for n in $(seq 10); do bailiff policy reload; done")).ok();
    assert_eq!(read(2), "closed");
    assert_eq!(
        world
            .sh("echo 'preset: saftey' > $R/live.yaml; bailiff policy reload")
            .has("live.yaml:1:9")
            .has("unchanged")
            .code,
        1
    );
    assert_eq!(read(3), "closed");
    world.sh("bailiff status; echo 'preset: safety' > $R/live.yaml").ok().has("reload was refused");
    daemon.signal(Signal::SIGHUP);
    wait_until("the signal is acted on", || world.of_kind("admin").len() == 12);
    assert_eq!(read(4), "notes");
    stop_loop(world, session);
    assert!(world.denials().iter().all(|denial| denial["rule"] != "unknown"));
}

/// The tables fill two thirds of their room, so the old and the new do not fit side by side. The
/// patterns lead through a link in each workspace, which keeps the sessions from sharing them.
fn crowded_reload(world: &Fixture) {
    const ROOM: usize = 32 << 20;
    // Each letter widens the table, which is the quickest way to a large one.
    const TARGET: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_+=:@%,.-";
    let write_policy = |closed: &str, bulk: usize| {
        let rules = (0..bulk).map(|n| format!("link/{n}/????????"));
        let rules = rules.chain([closed.to_owned()]).enumerate().map(|(n, path)| {
            json!({ "id": format!("r{n}"), "decision": "deny", "match": { "paths": [path] } })
        });
        let text = json!({ "rules": Value::from_iter(rules) }).to_string();
        std::fs::write(world.root.join("live.yaml"), &text).unwrap();
        let policy = Policy::parse(Source { origin: "live".into(), text }).unwrap();
        let mut bindings = Bindings::new("/h", "/w");
        bindings.real_paths =
            (0..bulk).map(|n| (format!("/w/link/{n}"), format!("/w/{TARGET}/{n}"))).collect();
        let compiled = Compiled::new(policy.into(), bindings).unwrap();
        compiled.table().session_parts().map(|part| part.as_bytes().len()).sum::<usize>()
    };
    let sessions = ROOM * 2 / 3 / write_policy("a", 1000);
    let _daemon = world.own_daemon(&["--policy", world.root.join("live.yaml").to_str().unwrap()]);
    let crowd = format!(
        "for n in $(seq {sessions}); do mkdir w$n; cd w$n; ln -s {TARGET} link; echo a > a; echo b > b; echo c > c; mkfifo go
            bailiff run -- sh -c 'exec 7<> go; for round in 1 2 3; do read -r _ <&7; echo $(cat a b c) > read$round; done' &
            cd ..
        done; wait"
    );
    let crowd = world.spawn_with(&[], &crowd);
    let all_read = |round: u32, expected: &str| {
        for n in 1..=sessions {
            world.sh(&format!("until [ -p w{n}/go ]; do sleep 0.01; done; echo > w{n}/go")).ok();
            assert_eq!(world.await_file(&format!("w{n}/read{round}")), expected, "session {n}");
        }
    };
    all_read(1, "b c");
    write_policy("b", 1000);
    world.sh("bailiff policy reload").ok().has(&format!("into {sessions} sessions"));
    all_read(2, "a c");
    assert!(write_policy("c", 1950) * sessions > ROOM);
    assert_eq!(world.sh("bailiff policy reload").has("fill 32 MiB").has("unchanged").code, 1);
    all_read(3, "a c");
    crowd.wait().ok();
}

fn upgrade(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    let session = loop_on_the_secret(
        world,
        "until test -e stop; do cat notes.txt > /dev/null || echo failed >> broken; cat secrets.txt || true; done 2> /dev/null",
    );
    let mut generations = vec![world.sh(GENERATIONS).out];
    // Another size of ring is another layout of maps.
    for (signal, options) in
        [(Signal::SIGKILL, &["--ring-kib", "2048"][..]), (Signal::SIGTERM, &[])]
    {
        daemon.end(signal);
        daemon.restart(options);
        generations.push(world.sh(GENERATIONS).out);
        std::thread::sleep(Duration::from_millis(300));
    }
    assert!(
        generations.iter().all(|found| found.lines().count() == 1)
            && generations[0] != generations[1],
        "{generations:?}"
    );
    assert_eq!(gap(world, "upgrade")["enforced"], true);
    stop_loop(world, session);
    world.sh("test ! -e broken; rm stop ready").ok();
    assert!(world.denials().iter().all(|denial| denial["rule"] == "deny-secret-files"));

    world.governed("", "setsid -f probe read_until secrets.txt stop > leak").ok();
    daemon.end(Signal::SIGTERM);
    assert_eq!(world.sh(GENERATIONS).out.lines().count(), 1, "a live session keeps its programs");
    assert_eq!(
        world
            .sh(&format!("bailiff daemon --unload --backend $BACKEND; cat leak; {GENERATIONS}"))
            .ok()
            .out,
        ""
    );
    world.assert_ledger_sound();
}
