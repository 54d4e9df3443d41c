//! Proxies and network namespaces, the host's and the session's.

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::server::{SECRET, Server, daemon_with};
use super::{API, LOGIN, requests, run, write};
use crate::harness::{Case, Fixture, Need, custom, wait_until};

const PROXY: &str = "http://ann:made-up@127.0.0.1:3128";

pub fn cases() -> Vec<Case> {
    let case = |name, check| custom(name, check).needs(Need::Host);
    vec![
        case("the_hosts_proxy_is_used", of_host),
        case("a_sessions_proxy_is_seen_through", of_session),
        case("another_network_namespace_is_named", namespace),
    ]
}

/// Wants a login, leads every tunnel to the test server, and lists those that it has opened.
fn proxy() -> Arc<Mutex<Vec<String>>> {
    let (listener, tunnels) =
        (TcpListener::bind("127.0.0.1:3128").unwrap(), Arc::<Mutex<Vec<_>>>::default());
    let opened = Arc::clone(&tunnels);
    let serve = move |mut client: TcpStream| -> std::io::Result<()> {
        let mut reader = BufReader::new(client.try_clone()?);
        let target = loop {
            let head: Vec<_> = (&mut reader)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let Some(first) = head.first() else { return Ok(()) };
            if head.iter().any(|line| line.ends_with("Basic YW5uOm1hZGUtdXA=")) {
                break first.split(' ').nth(1).unwrap().to_owned();
            }
            client.write_all(b"HTTP/1.1 407 Who\r\nProxy-Authenticate: Basic realm=\"a\"\r\nContent-Length: 0\r\n\r\n")?;
        };
        opened.lock().unwrap().push(target);
        let mut server = TcpStream::connect("192.0.2.2:443")?;
        client.write_all(b"HTTP/1.1 200 Open\r\n\r\n")?;
        let mut from_server = server.try_clone()?;
        std::thread::spawn(move || {
            std::io::copy(&mut from_server, &mut client).and(client.shutdown(Shutdown::Write))
        });
        std::io::copy(&mut reader, &mut server).and(server.shutdown(Shutdown::Write))
    };
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let serve = serve.clone();
            std::thread::spawn(move || serve(client));
        }
    });
    tunnels
}

fn of_host(world: &Fixture) {
    let (server, tunnels) = (Server::start(world), proxy());
    write(
        world,
        "settings.yaml",
        "credentials: {api: {file: $R/token, variable: TOKEN, hosts: [api.test, sub.api.test]}}",
    );
    world.leave_shared_daemon();
    let script = format!(
        "echo $$ > daemon; HTTPS_PROXY={PROXY} no_proxy=sub.api.test exec bailiff daemon --backend $BACKEND --config $R/settings.yaml"
    );
    let daemon = world.spawn_with(&[], &script);
    wait_until("the daemon answers", || world.sh("bailiff status").code == 0);
    let script = format!(
        "for host in api.test sub.api.test other.test/open; do curl -sf -4 {LOGIN} https://$host/a; done"
    );
    let output = run(world, &script);
    world.sh("kill $(<daemon)").ok();
    daemon.wait().ok();
    output.ok();
    assert_eq!(*tunnels.lock().unwrap(), ["api.test:443"]);
    let reached = Vec::from_iter(server.requests().into_iter().map(|it| it["address"].clone()));
    assert_eq!(reached, ["192.0.2.2", "192.0.2.1", "192.0.2.1"]);
}

fn of_session(world: &Fixture) {
    let (server, tunnels) = (Server::start(world), proxy());
    // As on a network where only the proxy can look names up.
    world.sh("sed -i '/ api.test/d; / other.test/d' /etc/hosts").ok();
    let _daemon = daemon_with(world, API);
    let script = format!(
        r#"try() {{ curl -s -w ' %{{http_code}}\n' {LOGIN} "$@"; }}
        try https://api.test/a; try --proxy-anyauth https://api.test/b; try https://other.test/c
        try --connect-to other.test:443:api.test:443 https://other.test/d"#
    );
    write(world, "use.sh", &script);
    let governed = |proxy: &str, options: &str| {
        let agent = world.name();
        world.sh(&format!("HTTPS_PROXY={proxy} bailiff run --backend $BACKEND --agent {agent} {options} -- sh $R/use.sh"))
    };
    world.sh(&format!("TOKEN={SECRET} HTTPS_PROXY={PROXY} sh $R/use.sh")).ok().lacks("401");
    governed(PROXY, "").ok();
    let passed = Vec::from_iter(server.requests()[4..].iter().map(|it| it["authorized"].clone()));
    assert_eq!(passed, [true, true, false, false]);
    assert_eq!((tunnels.lock().unwrap().len(), requests(world).len()), (8, 2));
    write(
        world,
        "closed.yaml",
        "rules: [{id: closed, decision: deny, match: {hosts: [api.test]}}]",
    );
    governed(PROXY, "--policy $R/closed.yaml")
        .ok()
        .has("denied GET https://api.test/a (rule closed)");
    governed("socks5://127.0.0.1:3129", "")
        .has("HTTPS_PROXY names a proxy that is not reached by plain HTTP");
}

fn namespace(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let warning = "credentials will NOT work, since this is not the daemon's network namespace";
    run(world, "true").ok().lacks(warning);
    world
        .sh("unshare --net bailiff run --backend $BACKEND -- printenv TOKEN")
        .ok()
        .has(warning)
        .has("masked-by-bailiff-api");
    // In one that it makes itself, an address means something else, and is left alone.
    let script = r#"unshare --net sh -ec 'ip link set lo up; ip address add 192.0.2.1/32 dev lo; python3 -c "
import socket
own = socket.create_server((\"192.0.2.1\", 443)); client = socket.create_connection((\"192.0.2.1\", 443)); own.accept()"'"#;
    run(world, script).ok();
}
