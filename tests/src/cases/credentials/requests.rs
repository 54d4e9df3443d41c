//! What the gateway does with a request, and with its answer.

use serde_json::{Value, json};

use super::server::{SECRET, Server, daemon_with, name_the_sites};
use super::{API, LOGIN, requests, run};
use crate::harness::{CANARY, Case, Fixture, Need, User, custom, servers};

pub fn cases() -> Vec<Case> {
    vec![
        custom("the_kernel_sends_only_its_hosts_to_the_gateway", redirection)
            .needs(Need::EverySample),
        custom("names_are_looked_up_in_sight_under_any_policy", lookups).needs(Need::Host),
        custom("it_goes_only_into_its_own_header", placement).needs(Need::Host),
        custom("a_refusal_names_its_rule_and_the_model_hears", refusals).needs(Need::SlowInGuest),
        custom("a_path_is_judged_as_any_server_could_read_it", paths).needs(Need::Host),
        custom("no_echo_shows_it", echoes).needs(Need::Host),
        custom("only_the_verified_server_gets_it", verification).needs(Need::Host),
        custom("a_tools_own_roots_still_hold", own_roots).needs(Need::Host),
        custom("no_request_is_lost_when_a_server_retires_a_connection", retirement)
            .needs(Need::Host),
        custom("bodies_and_events_are_streamed", streams).needs(Need::Host),
        custom("the_policys_host_rules_still_apply", host_rules).needs(Need::SlowInGuest),
        custom("another_address_is_tried_if_the_first_fails", fallback).needs(Need::Host),
    ]
}

fn redirection(world: &Fixture) {
    let server = Server::start(world);
    servers::dns(world.root.join("zone"));
    world
        .sh("sed -i /sub.api.test/d /etc/hosts; printf 'sub.api.test 192.0.2.2\\n' > $R/zone")
        .ok();
    let hosts = "['api.test', '*.api.test:8443', '192.0.2.1:8443']";
    let _daemon =
        daemon_with(world, &format!("api: {{file: $R/token, variable: TOKEN, hosts: {hosts}}}"));
    let script = r#"for to in '-4 https://api.test' '-6 https://api.test' https://sub.api.test:8443 https://192.0.2.1:8443 \
            '-4 https://other.test' https://api.test:8443; do
            curl -s -o /dev/null -H "Authorization: Bearer ${TOKEN:-masked-by-bailiff-api}" -w '%{http_code} %{remote_ip}\n' $to/a
        done
        python3 -c 'import socket
for address in "192.0.2.1", "::ffff:192.0.2.1", "2001:db8::1": print(*socket.create_connection((address, 443)).getpeername()[:2])'"#;
    let addresses = ["192.0.2.1", "2001:db8::1", "192.0.2.2", "192.0.2.1", "192.0.2.1"];
    let peers = "192.0.2.1 443\n::ffff:192.0.2.1 443\n2001:db8::1 443\n";
    let answers = |statuses: [u16; 5]| {
        String::from_iter(
            statuses.iter().zip(addresses).map(|(status, to)| format!("{status} {to}\n")),
        )
    };
    world.sh(script).ok().has(&answers([401; 5])).has(peers);
    run(world, script).ok().has(&(answers([200, 200, 200, 200, 401]) + "401 ")).has(peers);
    let seen = server.requests().split_off(6);
    assert_eq!(Vec::from_iter(seen[..5].iter().map(|it| &it["address"])), addresses);
    // The other site is on the same address, and was not opened.
    let hosts = Vec::from_iter(requests(world).into_iter().map(|record| record["host"].clone()));
    assert_eq!(hosts, ["api.test:443", "api.test:443", "sub.api.test:8443", "192.0.2.1:8443"]);
    world.assert_ledger_sound();
}

fn lookups(world: &Fixture) {
    name_the_sites(world);
    // A lookup service of the world's own, where the C library looks for one.
    world.sh("mount -n -t tmpfs none /run; mkdir /run/nscd").ok();
    let _service = std::os::unix::net::UnixDatagram::bind("/run/nscd/socket").unwrap();
    let _daemon = daemon_with(world, "api: {file: $R/token, hosts: api.test, users: root}");
    let script = "python3 -c 'from socket import *; socket(AF_UNIX, SOCK_DGRAM).connect(\"/run/nscd/socket\")'";
    world.sh("chmod 666 /run/nscd/socket").ok();
    world.spawn_governed("audit-only", User::Plain, script).wait().ok();
    world.governed("audit-only", script).has("FileNotFoundError");
}

fn placement(world: &Fixture) {
    let server = Server::start(world);
    let keyed = "keyed: {file: $R/token, variable: KEY, hosts: sub.api.test, header: X-Api-Key}";
    let _daemon = daemon_with(world, &format!("{API}, {keyed}"));
    let script = r#"try() { curl -s -o /dev/null -w '%{http_code} ' "$@"; }
        for version in --http1.1 --http2; do
            try $version https://api.test/ -H "Authorization: Bearer $TOKEN"
            try $version https://api.test/ -H 'authorization: token masked-by-bailiff'
            try $version https://api.test/ -u "ann:$TOKEN"
            try $version https://api.test/ -u "$TOKEN:"
            try $version https://sub.api.test/ -H "x-api-key: $KEY"
        done; echo
        try https://api.test/ -H "x-api-key: $TOKEN"
        try https://sub.api.test/ -H "Authorization: Bearer $KEY"
        try https://sub.api.test/ -H "x-api-key: $TOKEN"
        try https://api.test/ -H "Authorization: Bearer $KEY"
        try "https://api.test/$TOKEN?key=$TOKEN" -d "$TOKEN" -A "$TOKEN" -b "key=$TOKEN"
        try https://api.test/redirect --location-trusted -u "ann:$TOKEN""#;
    run(world, script).ok().has(&format!("{}\n{}200 ", "200 ".repeat(10), "401 ".repeat(5)));
    let seen = server.requests();
    assert_eq!(Vec::from_iter(seen[4..6].iter().map(|it| &it["version"])), ["1.1", "2.0"]);
    let (elsewhere, redirected) = (&seen[10..15], &seen[16]);
    assert!(!json!(elsewhere).to_string().contains(CANARY));
    assert!(redirected["sni"] == "other.test" && redirected["authorized"] == false);
}

fn refusals(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(
        world,
        "api: {file: $R/token, variable: TOKEN, hosts: api.test, requests: 'GET /repos/**'}",
    );
    world
        .sh(&format!(
            "curl -sf -u a:{SECRET} -X DELETE https://api.test/repos/a; head -c 20M /dev/zero > big"
        ))
        .ok();
    let script = "call read 'curl -sf -u a:$TOKEN https://api.test/repos/a?signature=private'
        call change 'curl -si -u a:$TOKEN -X DELETE https://api.test/repos/a'
        call upload 'curl -s --http1.1 -u a:$TOKEN -H Expect: -H Accept:application/json -T big https://api.test/big'
        call anonymous 'curl -sf -X DELETE https://api.test/open/a'";
    let denial = "denied DELETE https://api.test/repos/a in call change (rule bailiff-credential-api). \
        The credential api is for `GET /repos/**`.";
    let output = world.play("", script).ok().has("HTTP/2 403").lacks("exited with");
    // In the response, at the hook, and on the person's terminal.
    assert_eq!((output.out.matches(denial).count(), output.err.matches(denial).count()), (2, 1));
    output.has(r#"{"message":"bailiff: denied PUT https://api.test/big in call upload"#);
    assert_eq!(server.requests().len(), 3);
    let brief = |record: &Value| {
        assert!(record["sig"].is_string() && record["attribution"] == "exact");
        json!(
            ["call_id", "method", "path", "status", "decision", "credential"]
                .map(|name| &record[name])
        )
    };
    assert_eq!(
        Vec::from_iter(requests(world).iter().map(brief)),
        [
            json!(["read", "GET", "/repos/a", 200, "allow", "api"]),
            json!(["change", "DELETE", "/repos/a", 403, "deny", "api"]),
            json!(["upload", "PUT", "/big", 403, "deny", "api"]),
            json!(["anonymous", "DELETE", "/open/a", 200, "allow", null]),
        ]
    );
    assert_eq!(world.of_kind("session")[0]["credentials"], json!(["api"]));
    world.sh("bailiff audit trace change").ok().has("DELETE").has("api.test/repos/a").has("403");
    world.assert_ledger_sound();
}

fn paths(world: &Fixture) {
    let server = Server::start(world);
    let limits = "requests: 'GET /repos/**', deny: '* /repos/*/keys'";
    let _daemon = daemon_with(
        world,
        &format!("api: {{file: $R/token, variable: TOKEN, hosts: api.test, {limits}}}"),
    );
    let script = r#"try() { curl -s -o /dev/null -w '%{http_code} ' --path-as-is -u "a:$TOKEN" "$@"; }
        for version in --http1.1 --http2; do
            try $version https://api.test/r%65pos/@scope%2Fname
            for path in repos/../admin repos/%2e%2e/admin repos/..%2Fadmin 'repos/..;/admin' repos/%252e%252e/admin \
                repos/a//keys/ repos/a/KEYS repos/a%2Fkeys repos/a/k%65ys repos/a/keys.json 'repos/a?_method=DELETE'; do
                try $version "https://api.test/$path"
            done
            try $version https://api.test/repos/a -H 'X-HTTP-Method-Override: DELETE'
            try $version https://api.test/repos/a -H 'X-Original-URL: /admin'
            try $version https://api.test/repos/a -H 'X-Forwarded-Host: other.test'
        done
        try --http1.1 https://api.test/repos/a --request-target https://api.test/admin"#;
    world.sh(&format!("TOKEN={SECRET}; {script}")).ok().has(&"200 ".repeat(30));
    let before = server.requests().len();
    let once = format!("200 {}", "403 ".repeat(14));
    assert_eq!(run(world, script).ok().out, format!("{once}{once}403 "));
    assert_eq!(server.requests().len(), before + 2);
}

fn echoes(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    for (script, shown) in [
        (r#"curl -sfi $LOGIN https://api.test/echo"#, "x-echo: Bearer masked-by-bailiff*"),
        (
            r#"curl -sf --http1.1 --compressed $LOGIN https://api.test/drip?pause=1"#,
            "Bearer masked-by-bailiff*",
        ),
        (r#"curl -sf --http2 $LOGIN https://api.test/drip?pause=1"#, "Bearer masked-by-bailiff*"),
        (
            r#"curl -sfi --http1.1 -H TE:trailers $LOGIN https://api.test/trailers"#,
            "x-echo: Bearer masked-by-bailiff*",
        ),
        (
            r#"curl -sfi --http2 -H TE:trailers $LOGIN https://api.test/trailers"#,
            "x-echo: Bearer masked-by-bailiff*",
        ),
        (
            r#"curl -sf $LOGIN https://api.test/store; curl -sf -r 0-999 https://api.test/open/stored"#,
            "masked-by-bailiff*",
        ),
        (r#"curl -s --compressed $LOGIN https://api.test/gzip"#, "compressed its answer unasked"),
        (r#"curl -s -r 0-9 $LOGIN https://api.test/echo"#, "With TRACE or Range"),
        (r#"curl -s -X TRACE $LOGIN https://api.test/echo"#, "With TRACE or Range"),
        (
            r#"NODE_EXTRA_CA_CERTS=${NODE_EXTRA_CA_CERTS:-$R/root.pem} \
            $REPOSITORY/tests/servers/websocket-client.mjs wss://api.test/ "Bearer $TOKEN" 'ends as it starts: made-up'"#,
            "Bearer masked-by-bailiff******************\nends as it starts: made-up\n",
        ),
    ] {
        let script = script.replace("$LOGIN", LOGIN);
        world.sh(&format!("TOKEN={SECRET}; {script}")).ok().has(SECRET);
        run(world, &script).ok().has(shown).lacks(CANARY);
    }
    let decoded = r#"curl -sfi -u "ann:$TOKEN" https://api.test/echo | sed -n 's/^x-echo: Basic //p' | base64 -di || true"#;
    world.sh(&format!("TOKEN={SECRET}; {decoded}")).ok().has(SECRET);
    run(world, decoded).ok().has("ann").lacks(CANARY);
    world.assert_ledger_sound();
}

fn verification(world: &Fixture) {
    let server = Server::start(world);
    let credentials = "api: {file: $R/token, hosts: [api.test, untrusted.test, misnamed.test, listed.test]},
        internal: {file: $R/token, hosts: internal.test, ca: $R/internal-root.pem},
        rootless: {file: $R/token, hosts: 'internal.test:8443'},
        itself: {file: $R/token, hosts: 'untrusted.test:8443', ca: $R/../certificates/untrusted.pem}";
    let _daemon = daemon_with(world, credentials);
    let try_it = |options: &str| {
        run(world, &format!("curl -sk -w ' %{{http_code}}' -u a:masked-by-bailiff {options}")).ok()
    };
    for name in ["untrusted.test", "misnamed.test", "internal.test:8443"] {
        world.sh(&format!("curl -sfk -u a:{SECRET} https://{name}/")).ok();
        try_it(&format!("https://{name}/")).has("The server cannot be used").has(" 502");
        assert!(requests(world)[0]["error"].as_str().unwrap().contains("certificate"));
    }
    for options in [
        "--http1.1 -H Host:other.test",
        "--http2 -H Host:other.test",
        "--http1.1 --request-target https://other.test/",
    ] {
        try_it(&format!("{options} https://api.test/"))
            .has("(rule bailiff-gateway). Its Host must be api.test")
            .has(" 403");
    }
    assert_eq!(server.requests().len(), 3);
    // The name in TLS is a credential's host, but the address is not known by it.
    try_it("--connect-to api.test:443:listed.test:443 https://api.test/").has(" 401");
    assert!(requests(world).is_empty() && server.requests()[3]["address"] == "192.0.2.2");
    try_it("https://internal.test/").has(" 200");
    try_it("https://untrusted.test:8443/").has(" 200");
}

fn own_roots(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    world.sh("git config --global http.https://internal.test/.sslCAInfo $R/internal-root.pem").ok();
    let script =
        "git ls-remote https://internal.test/open/a; git ls-remote https://other.test/open/a
        git ls-remote https://api.test/open/a; curl -sS https://internal.test/open/a";
    let script = format!("set +e; ({script}) 2>&1 | grep -ci 'certificate \\(problem\\|verif\\)'");
    // Only curl, whose settings do not name that root, fails.
    assert_eq!(run(world, &script).out, world.sh(&script).has("1").out);
    assert!(!requests(world).is_empty());
}

fn retirement(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let script = format!(
        "curl -s --http2 -Z {LOGIN} -w '%{{stderr}}%{{http_code}}\\n' --no-progress-meter 'https://api.test/{{a,b,retire}}?[1-20]'"
    );
    assert_eq!(run(world, &script).ok().err, "200\n".repeat(60));
    assert!(requests(world).iter().all(|record| record["status"] == 200));
}

fn streams(world: &Fixture) {
    Server::start(world);
    let _daemon = daemon_with(world, API);
    let script = format!(
        r#"for version in --http1.1 --http2; do
            head -c 30M /dev/zero | curl -sf $version {LOGIN} -T - https://api.test/upload
            curl -sf $version {LOGIN} https://api.test/download?bytes=30000000 | cksum
            curl -sfI $version {LOGIN} https://api.test/download?bytes=30000000 | tr A-Z a-z | grep -v date:
            # The first event comes long before the second is due.
            read -r event < <(exec curl -sfN $version {LOGIN} 'https://api.test/events?count=2&pause=600000')
            kill $!; echo "$event"
        done"#
    );
    let bare = world.sh(&format!("TOKEN={SECRET}; {script}")).ok().has("data: 1").has("31457280");
    assert_eq!(run(world, &script).ok().out, bare.out);
}

fn host_rules(world: &Fixture) {
    let server = Server::start(world);
    let _daemon = daemon_with(world, API);
    let script = format!("curl -sf {LOGIN} https://api.test/a");
    world.governed("{preset: workspace, defaultPolicy: deny, rules: [{id: open, decision: allow, match: {hosts: ['api.test:443']}},
            {id: script, decision: allow, match: {paths: ['$R/script*', '/dev/**']}}]}", &script).ok();
    let refused = world
        .governed("rules: [{id: closed, decision: deny, match: {hosts: [api.test]}}]", &script);
    assert!(refused.has("(rule closed)").code != 0 && requests(world).is_empty());
    // The kernel allows this address by another of its names.
    let by_another = "rules: [{id: open, decision: allow, match: {hosts: [other.test]}}, {id: rest, decision: deny, match: {hosts: ['*']}}]";
    world.governed(by_another, &script).has("denied GET https://api.test/a (rule rest)");
    assert_eq!(server.requests().len(), 1);
}

fn fallback(world: &Fixture) {
    let server = Server::start(world);
    world.sh("ip address del 2001:db8::1/128 dev lo").ok();
    let _daemon = daemon_with(world, API);
    // As a client does that tries IPv6 first, and is told that it has answered.
    let script =
        format!("curl -sf -6 {LOGIN} https://api.test/a; curl -sf -6 https://other.test/open/a");
    run(world, &script).ok();
    assert_eq!(server.requests().len(), 2);
    let policy = "rules: [{id: closed, decision: deny, match: {hosts: [192.0.2.0/24]}}]";
    assert_ne!(world.governed(policy, &script).has("cannot connect to [2001:db8::1]:443").code, 0);
    assert_eq!(server.requests().len(), 2);
}
