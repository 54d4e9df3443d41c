//! Other people's programs use a credential, unchanged.

use super::server::{SECRET, Server};
use crate::harness::{Case, Fixture, custom};

pub fn cases() -> Vec<Case> {
    vec![custom("the_test_server_gives_secrets_away", the_test_server_gives_secrets_away)]
}

/// The control of every case that finds no secret in an answer.
fn the_test_server_gives_secrets_away(world: &Fixture) {
    let server = Server::start(world);
    let curl = |words: &str| {
        world.sh(&format!(r#"curl -sS -H "Authorization: Bearer $(<$R/token)" {words}"#))
    };
    for version in ["--http1.1 -4", "--http2 -6"] {
        let stored = "store https://api.test/open/stored";
        for path in ["echo", "drip?pause=0", "gzip --compressed", stored, "trailers -i"] {
            curl(&format!("{version} https://api.test/{path}")).ok().has(SECRET);
        }
    }
    let requests = server.requests();
    let (first, last) = (&requests[0], requests.last().unwrap());
    assert_eq!([&first["version"], &first["address"]], ["1.1", "192.0.2.1"]);
    assert_eq!([&last["version"], &last["address"]], ["2.0", "2001:db8::1"]);
    world.sh("curl -sS https://api.test/echo").ok().has("Bad credentials");
    curl("--cacert $R/internal-root.pem https://internal.test/echo").ok().has(SECRET);
    for name in ["internal", "untrusted", "misnamed"] {
        assert_eq!(curl(&format!("https://{name}.test/echo")).code, 60, "{name} is trusted");
    }
    let socket = "NODE_EXTRA_CA_CERTS=$R/root.pem $REPOSITORY/tests/servers/websocket-client.mjs";
    let said = world.sh(&format!(r#"{socket} wss://api.test/ "Bearer $(<$R/token)" hello"#)).ok();
    assert_eq!(said.out, format!("Bearer {SECRET}\nhello\n"));
}
