//! The edge process: what it lacks, and that nothing is opened or lost when it fails.

use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

use super::console::client::Client;
use crate::harness::{
    CANARY, Case, Daemon, Fixture, Need, RUNTIME, User, custom, servers, wait_until,
};

const EVERYTHING: &str = "metrics: {listen: 9464}
webhook: {url: 'http://127.0.0.1:9000/', secret: a-made-up-signing-key}";
const SCRAPE: &str = "curl -sSf -m 60 http://127.0.0.1:9464/metrics";
/// Raises an alert, which goes to the webhook.
const ALERT: &str = "! bailiff audit patrol --key /nonexistent";

pub fn cases() -> Vec<Case> {
    let on_host = |name, check| custom(name, check).needs(Need::Host);
    vec![
        custom("it_runs_only_while_needed_and_without_rights", without_rights),
        custom("it_is_out_of_a_sessions_reach", out_of_reach),
        on_host("its_failure_under_load_opens_and_loses_nothing", under_load),
        on_host("one_that_stays_stopped_is_replaced", replaced).needs(Need::Slow),
        on_host("it_resolves_names_and_checks_certificates", https),
        on_host("a_patrol_announces_without_a_daemon", patrol),
    ]
}

fn start(world: &Fixture, settings: &str) -> Daemon {
    let file = world.root.join("bailiff.yaml");
    std::fs::write(&file, settings).unwrap();
    world.own_daemon(&["--config", file.to_str().unwrap()])
}

/// Its entry in `status`, or null, and the warnings about it.
fn status(world: &Fixture) -> (Value, String) {
    let status = world.sh("bailiff status --json").ok().json();
    let list = |name: &str| status[name].as_array().unwrap().iter();
    let edge = list("processes").find(|process| process["name"] == "edge").cloned();
    let warnings = list("warnings").filter_map(Value::as_str);
    (edge.unwrap_or_default(), warnings.filter(|text| text.starts_with("the edge")).collect())
}

/// The pid of the process that runs, without root, after so many restarts.
fn running(world: &Fixture, restarts: u64) -> u64 {
    let mut edge = Value::Null;
    wait_until("the edge runs", || {
        edge = status(world).0;
        edge["state"] == "running" && edge["restarts"] == restarts && edge["uid"] != 0
    });
    edge["pid"].as_u64().unwrap()
}

fn webhook() -> Receiver<String> {
    let (heard, deliveries) = channel();
    servers::http(9000, move |_, body| {
        let _ = heard.send(String::from_utf8_lossy(body).into_owned());
        ("text/plain", String::new())
    });
    deliveries
}

fn await_alert(deliveries: &Receiver<String>) {
    let next = || deliveries.recv_timeout(Duration::from_secs(60)).unwrap();
    while !next().contains("ledger_unchecked") {}
}

fn without_rights(world: &Fixture) {
    let daemon = start(world, "");
    assert_eq!(status(world).0, Value::Null);
    world.sh("echo 'metrics: {listen: 9464}' > $R/bailiff.yaml; bailiff policy reload").ok();
    let pid = running(world, 0);
    // Once it has answered, it has confined itself.
    wait_until("it serves", || world.sh(SCRAPE).code == 0);
    let marks =
        ["CapPrm:\t0000000000000000", "CapEff:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"];
    let threads = world.sh(&format!("cat /proc/{pid}/task/*/status")).ok().out;
    for mark in marks {
        assert_eq!(threads.matches(mark).count(), threads.matches("Name:").count(), "{threads}");
    }
    world.sh(&format!("cat /proc/{}/status", daemon.pid())).ok().lacks(marks[1]);
    world.sh(&format!("grep 'Max data size' /proc/{pid}/limits")).ok().lacks("unlimited");
    world.sh(&format!("ls -l /proc/{pid}/fd")).ok().lacks("state").lacks("bpf");
    let uid = status(world).0["uid"].take();
    let as_edge = format!("setpriv --reuid {uid} --regid {uid} --clear-groups");
    world.sh(&format!("! {as_edge} cat $R/state/ledger.db && ! {as_edge} touch $R/state/x")).ok();

    world.sh(": > $R/bailiff.yaml; bailiff policy reload").ok();
    wait_until("it has gone", || world.sh(&format!("test -e /proc/{pid}")).code == 1);
    assert_eq!(status(world), (Value::Null, String::new()));
}

fn out_of_reach(world: &Fixture) {
    let _daemon = start(world, "metrics: {listen: 9464}");
    let pid = running(world, 0);
    let attempts = [
        format!("head -c 0 /proc/{pid}/environ"),
        format!("probe read_memory {pid}"),
        format!("probe steal_descriptor {pid}"),
        format!("kill -STOP {pid}"),
        format!("kill -KILL {pid}"),
    ];
    let script = attempts.each_ref().map(|it| format!("if {it}; then echo worked; fi")).join("\n");
    world.governed("permissive", &script).ok().lacks("worked").has("bailiff-signal");
    assert_eq!(running(world, 0), pid);
    assert_eq!(world.sh(&script).ok().out.matches("worked").count(), attempts.len());
}

fn under_load(world: &Fixture) {
    let (deliveries, _daemon) = (webhook(), start(world, EVERYTHING));
    let client = Client::sign_in(world, User::Root);
    world.sh("echo 'cat secrets.txt' > build.sh").ok().lacks(CANARY);
    let work = "n=0; until [ -e enough ]; do n=$((n + 1)); call c$n 'bash build.sh'; echo $n >> calls; done";
    let session = world.spawn_governed("", User::Root, &format!("{RUNTIME}{work}"));
    let scraper = world
        .spawn_with(&[], &format!("until [ -e enough ]; do {SCRAPE} > /dev/null || true; done"));
    let calls = || {
        std::fs::read_to_string(world.workspace().join("calls")).unwrap_or_default().lines().count()
    };
    let calls_go_on = || {
        let before = calls();
        wait_until("more calls are answered", || calls() >= before + 2);
    };

    let pid = running(world, 0);
    calls_go_on();
    world.sh(&format!("kill -STOP {pid}")).ok();
    wait_until("it is seen to be stopped", || status(world).0["state"] == "stopped");
    assert!(status(world).1.contains("is stopped"));
    // This delivery is lost with the process.
    world.sh(ALERT).ok();
    calls_go_on();
    // On a slow machine the daemon has done it already.
    if status(world).0["pid"] == pid {
        world.sh(&format!("kill -KILL {pid}"));
    }
    calls_go_on();
    assert_ne!(running(world, 1), pid);
    assert!(status(world).1.contains("was restarted"));

    await_alert(&deliveries);
    // The sign-in and the counters are the core's.
    client.get("me").ok();
    world.sh(SCRAPE).ok().has(r#"alerts_total{alert="ledger_unchecked"} 1"#);
    world.sh("touch enough").ok();
    session.wait().ok().lacks(CANARY);
    scraper.wait().ok();
    assert_eq!([world.of_kind("call").len(), world.denials().len()], [calls(); 2]);
    assert!(world.of_kind("gap").is_empty());
    world.assert_ledger_sound();
    world.sh("bash build.sh").has(CANARY);
}

fn replaced(world: &Fixture) {
    let _daemon = start(world, "metrics: {listen: 9464}");
    world.sh(SCRAPE).ok();
    world.sh(&format!("kill -STOP {}", running(world, 0))).ok();
    // The connection waits for the next process.
    world.sh(SCRAPE).ok();
    let (edge, warning) = status(world);
    assert_eq!(
        json!([edge["restarts"], edge["last_ending"]]),
        json!([1, "did not answer for 5 s"])
    );
    assert!(warning.contains("was restarted, since it did not answer"), "{warning}");
}

/// The filter must allow all that the resolver and TLS do.
fn https(world: &Fixture) {
    world.leave_shared_daemon();
    std::fs::write(world.root.join("zone"), "chat.test 127.0.0.1\n").unwrap();
    servers::dns(world.root.join("zone"));
    let script = format!(
        r#"certify() {{
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=chat.test -keyout $1.key -out $1.pem \
                -addext subjectAltName=DNS:chat.test -addext basicConstraints=CA:false 2> /dev/null
        }}
        await() {{ for _ in $(seq 1200); do "$@" && return; sleep 0.05; done; false; }}
        serve() {{ sleep 600 | openssl s_server -accept 127.0.0.1:9443 -key $1.key -cert $1.pem > $1.log 2>&1 & await grep -q ACCEPT $1.log; }}
        certify trusted; certify stranger; install -m 644 trusted.pem /etc/chat-root.pem
        echo "webhook: {{url: 'https://chat.test:9443/in', secret: a-made-up-signing-key}}" > $R/bailiff.yaml
        serve stranger; stranger=$!
        SSL_CERT_FILE=/etc/chat-root.pem bailiff daemon --backend $BACKEND --config $R/bailiff.yaml 2> log & daemon=$!
        trap 'kill $daemon; wait $daemon' EXIT
        await grep -q 'ready on' log
        {ALERT}
        await grep -q ERROR stranger.log
        kill $stranger; await sh -c '! ss -Hltn | grep -q 9443'; serve trusted; trusted=$!
        await grep -q ledger_unchecked trusted.log; kill $trusted
        cat stranger.log; bailiff status --json | jq -c '.processes[] | select(.name == "edge") | {{restarts}}'"#
    );
    world.spawn_with(&[], &script).wait_long().ok().has(r#"{"restarts":0}"#).lacks("POST /in");
}

fn patrol(world: &Fixture) {
    world.leave_shared_daemon();
    let deliveries = webhook();
    std::fs::write(world.root.join("bailiff.yaml"), EVERYTHING).unwrap();
    world.sh(&format!("export BAILIFF_CONFIG=$R/bailiff.yaml; {ALERT}")).ok();
    await_alert(&deliveries);
}
