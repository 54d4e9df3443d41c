//! Starts the TLS sites of `tests/servers` in a world's own network namespace.
//!
//! Every path answers 401 without [`SECRET`] as Bearer, `token`, either half of Basic, or
//! `x-api-key`. With `/open` before it, a path needs no secret.
//!
//! | Path | Answer |
//! |---|---|
//! | `/echo` | The request's headers and decoded secrets as JSON, and its login in `x-echo` |
//! | `/drip?pause=MS`, `/gzip` | The same body, a byte at a time; compressed whatever was asked |
//! | `/store`, `/stored` | Nothing of the request; the echo of the last request for `/store` |
//! | `/trailers` | The login in the trailer `x-echo`, and `x-done: yes` |
//! | `/redirect?to=URL` | A 302, by default to `https://other.test/open/echo` |
//! | `/upload`, `/download?bytes=N` | The body's `size` and `sha256`; N zero bytes |
//! | `/events?count=N&pause=MS` | Server-sent events, `data: 1` and so on |
//! | `/retire` | A 200, after which its connection of HTTP/2 takes no more requests |
//! | Any, with `Upgrade` | A WebSocket that sends the Authorization in fragments, then echoes |
//! | Any other | The `method`, the `path` and the body's `size` |
//!
//! github.com serves the repositories in `$R/server/git`, registry.npmjs.org is a registry, and
//! upload.pypi.org and pypi.test are one index. api.anthropic.com and api.openai.com pass requests
//! to the scripted model. Port 8443 speaks only HTTP/1.1.

use std::path::PathBuf;
use std::sync::Once;

use serde_json::Value;

use crate::harness::{Daemon, Fixture, wait_until};

/// It holds the canary, so that every check of a ledger looks for it.
pub const SECRET: &str = "made-up-CANARY-7Hq2xV9mK4pL8sT3wZ6b";

/// These have a certificate from the one root in the world's `/etc/ssl`, as have the two addresses.
const TRUSTED: &str = "api.test other.test sub.api.test pypi.test github.com api.github.com \
    uploads.github.com registry.npmjs.org upload.pypi.org api.anthropic.com api.openai.com";
/// One from `$R/internal-root.pem`, one that has signed itself, and one made out to other names.
const UNTRUSTED: &str = "internal.test untrusted.test misnamed.test";

/// Gives every name the addresses 192.0.2.1 and 2001:db8::1, has the world trust `$R/root.pem`, and
/// writes the secret to `$R/token`. The servers' keys are in `$R/../certificates`.
pub fn name_the_sites(world: &Fixture) {
    static CERTIFIED: Once = Once::new();
    CERTIFIED.call_once_force(|_| {
        let script = "$REPOSITORY/tests/servers/certificates.sh $R/../certificates";
        world.sh(&format!("{script} {TRUSTED}")).ok();
    });
    std::fs::write(world.root.join("token"), format!("{SECRET}\n")).unwrap();
    let script = format!(
        "cd $R; chmod 600 token
        for name in {TRUSTED} {UNTRUSTED}; do
            printf '192.0.2.1 %s\\n2001:db8::1 %s\\n' $name $name
        done >>etc/hosts
        echo 'multi on' >etc/host.conf
        cp -r ../certificates/ssl etc/
        cp ../certificates/{{root,internal-root}}.pem ."
    );
    world.sh(&script).ok();
}

/// A daemon of the world's own, with this one credential.
pub fn daemon_with(world: &Fixture, credential: &str) -> Daemon {
    let settings = world.root.join("settings.yaml");
    let credential = credential.replace("$R", world.root.to_str().unwrap());
    std::fs::write(&settings, format!("credentials: {{{credential}}}")).unwrap();
    world.own_daemon(&["--config", settings.to_str().unwrap()])
}

pub struct Server {
    directory: PathBuf,
}

impl Server {
    /// Does [`name_the_sites`] first. The server ends with the world.
    pub fn start(world: &Fixture) -> Self {
        name_the_sites(world);
        let mut node = world.spawn_with(
            &[],
            "mkdir -m 700 $R/server; cd $R/server
            SECRET=$(<../token) exec node $REPOSITORY/tests/servers/main.mjs $R/../certificates",
        );
        let directory = world.root.join("server");
        let is_ready = || directory.join("ready").exists();
        wait_until("the server listens", || {
            is_ready() || node.process.try_wait().unwrap().is_some()
        });
        assert!(is_ready(), "the server ended: {:?}", node.wait());
        Self { directory }
    }

    /// From now on it takes these secrets and no others.
    pub fn accept(&self, secrets: &[&str]) {
        std::fs::write(self.directory.join("accepted"), secrets.join("\n")).unwrap();
    }

    /// What it has been asked so far. Each has `method`, `path`, `headers`, `version` ("1.1" or
    /// "2.0"), `sni`, `address`, `port`, `remotePort` and `authorized`.
    pub fn requests(&self) -> Vec<Value> {
        let log = std::fs::read_to_string(self.directory.join("requests.jsonl"));
        log.unwrap_or_default().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
