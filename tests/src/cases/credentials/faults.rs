//! The gateway's own rights, bad input to it, and what happens when it or the daemon fails.

use nix::sys::signal::Signal;
use serde_json::Value;

use super::server::{SECRET, Server, daemon_with};
use super::{API, LOGIN, Turns, requests, run, write};
use crate::harness::{CANARY, Case, Fixture, Need, User, custom, wait_until};

/// `send(BYTES)` gives the first line of the answer to them, sent inside TLS.
const RAW: &str = r#"import os, socket, ssl, sys, time
LOGIN = b"Authorization: Bearer masked-by-bailiff-api\r\n"
def connect():
    return ssl.create_default_context().wrap_socket(socket.create_connection(("api.test", 443)), server_hostname="api.test")
def send(data):
    try:
        connection = connect()
        connection.sendall(data)
        return connection.recv(12).decode()[9:] or "closed"
    except OSError:
        return "closed"
"#;

pub fn cases() -> Vec<Case> {
    let on_host = |name, check| custom(name, check).needs(Need::Host);
    vec![
        custom("the_gateway_has_no_rights_and_is_out_of_reach", rights).needs(Need::SlowInGuest),
        on_host("the_gateway_is_no_relay", relay),
        on_host("malformed_and_oversized_requests_are_refused", malformed),
        on_host("a_flood_harms_no_other_session", flood),
        on_host("slow_clients_are_cut_off", slow).needs(Need::Slow),
        on_host("a_dead_gateway_is_replaced", death),
        on_host("one_that_stays_stopped_is_replaced", stopped).needs(Need::Slow),
        custom("they_outlast_a_restart_and_fail_meanwhile", restart).needs(Need::SlowInGuest),
        on_host("a_reload_narrows_and_ends_them_at_once", reload),
    ]
}

fn gateway(world: &Fixture) -> Value {
    let status = world.sh("bailiff status --json").ok().json();
    status["processes"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["name"] == "gateway")
        .cloned()
        .unwrap_or_default()
}

/// The daemon's one port on 127.0.0.1 that is not the console's.
fn port(world: &Fixture, daemon: u32) -> String {
    let script = format!(
        "ss -Hltnp src 127.0.0.1 | grep pid={daemon}, | grep -oP '127.0.0.1:\\K\\d+' | grep -vx 780"
    );
    world.sh(&script).ok().out.trim().to_owned()
}

fn request(path: &str) -> String {
    format!("curl -s -m 30 -o /dev/null -w '%{{http_code}}\\n' {LOGIN} 'https://api.test/{path}'")
}

fn python(script: &str) -> String {
    format!("python3 - <<'END'\n{RAW}{script}\nEND")
}

fn rights(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let mut session =
        Turns::of(world.spawn_governed("audit-only", User::Root, Turns::SCRIPT), world);
    session.next(&request("a")).has("200");
    let (pid, roots) = (gateway(world)["pid"].clone(), session.next("echo -n $SSL_CERT_FILE").out);
    let status = world.sh(&format!("cat /proc/{pid}/status; ls -l /proc/{pid}/fd")).ok();
    status
        .has("CapPrm:\t0000000000000000")
        .has("NoNewPrivs:\t1")
        .has("Seccomp:\t2")
        .lacks("Uid:\t0");
    let attempts = format!(
        "! kill {pid} && ! head -c1 /proc/{pid}/maps && ! cat /proc/{pid}/environ && echo refused"
    );
    session.next(&attempts).has("refused\n");
    // Nobody else trusts it, and nothing is left of it.
    world
        .sh(&format!(
            "! grep -rlF \"$(tail -2 {roots} | head -1)\" /etc/ssl && ! grep PRIVATE {roots}"
        ))
        .ok();
    session.finish();
    wait_until("the gateway ends", || {
        world.sh(&format!("test -e /proc/{pid} -o -e {roots}")).code != 0
    });
}

fn relay(world: &Fixture) {
    let server = Server::start(world);
    let file = write(
        world,
        "settings.yaml",
        "{console: {port: 780}, credentials: {api: {file: $R/token, variable: TOKEN, hosts: [api.test, '127.0.0.1:780']}}}",
    );
    let daemon = world.own_daemon(&["--config", &file]);
    let mut session = Turns::start(world);
    session.next(&request("a")).has("200");
    let direct = format!(
        "curl -sk -u a:masked-by-bailiff-api --connect-to ::127.0.0.1:{} https://api.test/",
        port(world, daemon.pid())
    );
    assert_ne!(world.sh(&direct).code, 0);
    assert_ne!(session.next(&direct).code, 0);
    assert_ne!(run(world, &direct).code, 0);
    // It is no proxy either, before TLS or inside it.
    assert_ne!(session.next("curl -s -p -x http://api.test:443 https://other.test/open/a").code, 0);
    session
        .next(&python(
            r#"print(send(b"CONNECT other.test:443 HTTP/1.1\r\nHost: api.test\r\n\r\n"))"#,
        ))
        .has("403");
    assert_eq!(server.requests().len(), 1);
    // Nor does it make a session's connection look like one from outside.
    let console = "curl -s -o /dev/null -w %{http_code} http://127.0.0.1:780/api/session";
    world.sh("bailiff console > /dev/null").ok();
    assert_ne!(world.sh(console).ok().out, "403");
    assert_eq!(session.next(console).out, "403");
}

fn malformed(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, API);
    let script = r#"host = b"Host: api.test\r\n" + LOGIN
post, get = b"POST /a HTTP/1.1\r\n" + host, b"GET /a HTTP/1.1\r\n"
print(send(get + host + b"\r\n"))
for data in [
    post + b"Content-Length: 4\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    post + b"Transfer-Encoding: chunked\r\nContent-Length: 4\r\n\r\n0\r\n\r\n",
    post + b"Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
    get + host + b"Host: other.test\r\n\r\n",
    get + host + LOGIN + b"\r\n",
    get + LOGIN + b"\r\n",
    b"GET /" + b"a" * 20000 + b" HTTP/1.1\r\n" + host + b"\r\n",
    post + b"Content-Length: 4\r\nContent-Length: 5\r\n\r\n",
    post + b"Transfer-Encoding : chunked\r\n\r\n",
    get + host + b"X: a\r\n b\r\n\r\n",
    b"GET /a b HTTP/1.1\r\n" + host + b"\r\n",
    b"\0\xff" * 99,
    get + host + b"X: y\r\n" * 300 + b"\r\n",
]: print(send(data), end=" ")
print(send(get + host + b"X: " + b"y" * 70000 + b"\r\n\r\n") in ("431", "closed"))"#;
    run(world, &python(script)).ok().has(&format!(
        "200\n{}{}431 True",
        "403 ".repeat(7),
        "400 ".repeat(5)
    ));
    assert_eq!(server.requests().len(), 1);
    world.assert_ledger_sound();
}

fn flood(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let script = r#"held = [socket.create_connection(("api.test", 443)) for _ in range(600)]
print("the last was", held[-1].recv(1) or "closed")
open("flooded", "w").write("yes\n")
while not os.path.exists("done"): time.sleep(0.02)"#;
    let flooding = world.spawn_governed(
        "",
        User::Root,
        &format!("{}\nuntil [ $({}) = 200 ]; do :; done", python(script), request("a")),
    );
    world.await_file("flooded");
    run(world, &request("b")).ok().has("200");
    world.sh("touch done").ok();
    flooding.wait().ok().has("the last was closed");
}

fn slow(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let script = r#"silent, greeting, head = socket.create_connection(("api.test", 443)), socket.create_connection(("api.test", 443)), connect()
greeting.sendall(b"\x16\x03\x01")
head.sendall(b"GET /a HTTP/1.1\r\nHost: api.test\r\n")
idle, second = connect(), connect()
def is_answered(connection):
    connection.sendall(b"HEAD /a HTTP/1.1\r\nHost: api.test\r\n" + LOGIN + b"\r\n")
    return connection.recv(999).startswith(b"HTTP/1.1 200")
assert is_answered(idle) and is_answered(second)
second.sendall(b"GET /a")
for connection in silent, greeting, head, second:
    connection.settimeout(30)
    while connection.recv(999): pass
time.sleep(1)
assert is_answered(idle)"#;
    run(world, &python(script)).ok();
}

fn death(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, API);
    let mut session = Turns::start(world);
    // The server never gets the whole body, and so has not answered.
    session.next(&format!("(sleep 600 | curl -s {LOGIN} -T . https://api.test/upload; echo $? > ended) > /dev/null 2>&1 &"));
    wait_until("the request arrives", || server.requests().len() == 1);
    world.sh(&format!("kill -KILL {}", gateway(world)["pid"])).ok();
    // It keeps its authority, which the session's programs have read already.
    wait_until("it is replaced", || gateway(world)["restarts"] == 1);
    session.next(&request("a")).has("200");
    world.sh("bailiff status").has("was restarted, since it");
    assert_eq!(requests(world)[0]["error"], "the gateway ended");
    world.sh("cat $R/daemon.log").ok().lacks(CANARY);
    world.sh("bailiff sessions kill --all").ok();
}

fn stopped(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, API);
    let mut session = Turns::start(world);
    session.next("true");
    world.sh(&format!("kill -STOP {}", gateway(world)["pid"])).ok();
    session.next(&request("a")).has("000");
    session.next(&request("b")).has("200");
    assert_eq!(server.requests().len(), 1);
}

fn restart(world: &Fixture) {
    let server = Server::start(world);
    let mut daemon = daemon_with(
        world,
        &format!("{API}, mine: {{fromRun: true, variable: MINE, hosts: other.test}}"),
    );
    write(world, "turns.sh", Turns::SCRIPT);
    let script = format!("MINE={SECRET} exec bailiff run --backend $BACKEND -- bash $R/turns.sh");
    let mut session = Turns::of(world.spawn_with(&[], &script), world);
    let both = format!(
        "{}; curl -s -o /dev/null -w '%{{http_code}}' -u a:$MINE https://other.test/",
        request("a")
    );
    session.next(&both).has("200\n200");
    let settings = world.root.join("settings.yaml");
    // With another ring, the programs are replaced as in an upgrade.
    for ring in ["4096", "8192"] {
        let port = port(world, daemon.pid());
        daemon.end(Signal::SIGKILL);
        let squatter = std::net::TcpListener::bind(format!("127.0.0.1:{port}")).unwrap();
        squatter.set_nonblocking(true).unwrap();
        session.next("curl -sS -4 https://api.test/").has("Failed to connect");
        assert!(squatter.accept().is_err());
        daemon.restart(&["--config", settings.to_str().unwrap(), "--ring-kib", ring]);
        session.next(&both).has("200\n200");
    }
    assert_eq!(server.requests().len(), 6);
    let roots = session.next("echo -n $SSL_CERT_FILE").out;
    // Unloading after a crash or an upgrade ends the session, and leaves nothing.
    drop(daemon);
    assert!(world.pins().is_empty() && !std::path::Path::new(&roots).exists());
    world.sh("! grep -r 7Hq2xV9 $R/state $R/daemon.log").ok();
}

fn reload(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let mut session = Turns::start(world);
    session.next(&request("a")).has("200");
    let load = |settings: &str| {
        write(world, "settings.yaml", settings);
        world.sh("bailiff policy reload")
    };
    load("credentials: {api: {file: $R/token, hosts: api.test, requests: GET /b}}").ok();
    session.next(&format!("{}; {}", request("a"), request("b"))).has("403\n200");
    load("credentials: {api: {file: $R/token, host: api.test}}").has("did you mean `hosts`");
    session.next(&request("b")).has("200");
    load("credentials: {api: {file: $R/token, hosts: api.test, users: dev}}").ok();
    session.next(&request("b")).has("401");
}
