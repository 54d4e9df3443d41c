//! Which of a session's processes may use a credential, and when a person must say so.

use super::requests;
use super::server::{SECRET, Server, daemon_with};
use crate::harness::{CANARY, Case, Fixture, Need, RUNTIME, User, custom};

/// `python3 use.py NAME [FILE]` makes a request, and with FILE another on the same connection once that is there.
const CLIENT: &str = r#"cat > use.py <<'END'
import http.client, os, sys, time
def use(name, connection=None):
    connection = connection or http.client.HTTPSConnection("api.test")
    connection.request("GET", "/" + name, headers={"Authorization": "Bearer " + os.environ["TOKEN"]})
    answer = connection.getresponse()
    answer.read()
    print(name, "got", answer.status, flush=True)
    return connection
if __name__ == "__main__":
    connection = use(sys.argv[1])
    for file in sys.argv[2:]:
        open("waits", "w").write("yes\n")
        while not os.path.exists(file): time.sleep(0.02)
        use(sys.argv[1] + "-again", connection)
END"#;
const GRANTING: &str = "rules:
  - {id: publish, decision: allow, match: {commands: [python3 use.py holder]}, grants: {credentials: [api]}}";

pub fn cases() -> Vec<Case> {
    let case = |name, check| custom(name, check).setup(CLIENT);
    vec![
        case("a_runtimes_is_not_its_calls", runtime).needs(Need::SlowInGuest),
        case("a_granted_one_is_not_a_parallel_calls", grant).needs(Need::SlowInGuest),
        case("a_grant_ends_with_its_rule_even_on_an_open_connection", revocation).needs(Need::Host),
        case("a_request_that_asks_passes_once_approved", asking).needs(Need::Host),
    ]
}

fn api(more: &str) -> String {
    format!("api: {{file: $R/token, variable: TOKEN, hosts: api.test, {more}}}")
}

fn runtime(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, &api("scope: runtime"));
    world.sh("echo 'import subprocess, use; use.use(\"runtime\"); subprocess.run([\"python3\", \"use.py\", \"call\"])' > runtime.py").ok();
    world
        .sh(&format!("TOKEN={SECRET} python3 runtime.py"))
        .ok()
        .has("runtime got 200\ncall got 200");
    let script = format!(
        "bailiff run --backend $BACKEND --agent {} -- /usr/bin/python3 runtime.py",
        world.name()
    );
    world.sh(&script).ok().has("runtime got 200\ncall got 403").has("is the runtime's alone");
    assert_eq!(
        Vec::from_iter(requests(world).iter().map(|it| it["by"].clone())),
        ["runtime", "call"]
    );
    // Nor can a call put code into the runtime, even one that bailiff does not know.
    let intrusion = "python3 -c 'import os; open(f\"/proc/{os.getppid()}/mem\", \"r+b\")'; true";
    world.sh(intrusion).ok();
    assert_ne!(world.governed("", intrusion).has("PermissionError").code, 0);
}

fn grant(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, &api("scope: grant"));
    // The granted script is the agent's to change, and it prints all that it has.
    world.sh("echo 'print(os.environ)' >> use.py").ok();
    let script = "before a 'python3 use.py holder go'; spawn a & await waits
        call b 'python3 use.py neighbour'; python3 use.py stray; echo > go; wait; after a
        call c 'python3 use.py later'";
    world
        .play(GRANTING, script)
        .ok()
        .has("holder got 200")
        .has("neighbour got 403")
        .has("stray got 403")
        .has("holder-again got 200")
        .has("later got 403")
        .has("in call b (rule bailiff-credential-api). Only a call that a rule grants")
        .has("'TOKEN': 'masked-by-bailiff-api'")
        .lacks(CANARY);
    assert_eq!(server.requests().len(), 2);
}

fn revocation(world: &Fixture) {
    Server::start(world);
    let files = [
        ("host.yaml", GRANTING.to_owned()),
        ("settings.yaml", format!("credentials: {{{}}}", api("scope: grant"))),
    ];
    let [policy, settings] = files.map(|(name, text)| super::write(world, name, &text));
    let _daemon = world.own_daemon(&["--policy", &policy, "--config", &settings]);
    let session = world.spawn_governed(
        "",
        User::Root,
        &format!("{RUNTIME}call a 'python3 use.py holder go'"),
    );
    world.await_file("waits");
    world.sh("bailiff policy reload").ok().lacks("grants the credential");
    world
        .sh("bailiff daemon --check --policy $R/host.yaml")
        .ok()
        .has("`api`, which the settings do not define");
    world.sh("echo 'preset: safety' > $R/host.yaml; bailiff policy reload; echo > go").ok();
    session.wait().ok().has("holder got 200\nholder-again got 403");
}

fn asking(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, &api("requests: 'GET /**', ask: 'POST /pulls'"));
    let script = "post='curl -s -u a:$TOKEN -d title=one https://api.test/pulls'
        call first \"$post\"; call waiting \"$post\"; echo yes > asked; await decided
        call other \"${post/one/two}\"; call approved \"$post\"; call spent \"$post\"";
    let session = world.spawn_governed("", User::Root, &format!("{RUNTIME}{script}"));
    world.await_file("asked");
    let id = requests(world)[0]["approval"].as_str().unwrap().to_owned();
    world
        .sh(&format!("bailiff approvals show {id}"))
        .ok()
        .has("send POST https://api.test/pulls")
        .has("title=one");
    world.sh(&format!("bailiff approvals approve {id}; touch decided")).ok();
    session
        .wait()
        .ok()
        .has(&format!("needs approval for `POST /pulls`. Request {id} awaits a person"));
    let brief = |it: &serde_json::Value| (it["status"].as_u64().unwrap(), it["approval"] == *id);
    let expected = [(403, true), (403, true), (403, false), (200, true), (403, false)];
    assert_eq!(Vec::from_iter(requests(world).iter().map(brief)), expected);
    assert_eq!(server.requests().len(), 1);
    world.assert_ledger_sound();
}
