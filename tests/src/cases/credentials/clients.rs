//! Other people's programs use a credential, unchanged. The scripts are in `tests/clients`.

use serde_json::Value;

use super::leaks;
use super::server::{SECRET, Server, daemon_with};
use crate::harness::{Case, Daemon, Fixture, Need, Output, User, custom};

const OWN: &str =
    "api: {file: $R/token, variable: API_TOKEN, hosts: [api.test, 'api.test:8443', pypi.test]}";
const GITHUB: &str = "github: {file: $R/token}";
const FETCH: &str = "github-fetch: {file: $R/token}";
const NPM: &str = "npm: {file: $R/token}";
const PYPI: &str = "pypi: {file: $R/token}";
/// No variable and no tool's setting holds its placeholder.
const NPM_BY_MASK: &str = "npm: {file: $R/token, hosts: [registry.npmjs.org]}";

/// Where a plain user can read them, wherever the checkout is.
const MOUNTS: &str = "mkdir $R/{tools,clients,servers}
    mount --bind $CONFORMANCE_TOOLS $R/tools
    mount --bind $REPOSITORY/tests/clients $R/clients
    mount --bind $REPOSITORY/tests/servers $R/servers";

pub fn cases() -> Vec<Case> {
    let quick = |name, check| custom(name, check).setup(MOUNTS).needs(Need::SlowInGuest);
    let heavy = |name, check| quick(name, check).needs(Need::Host);
    let slow = |name, check| heavy(name, check).needs(Need::Slow);
    let cases = [
        quick("curl", |world| uses(world, "curl", OWN)),
        quick("git_push", |world| uses(world, "git_push", GITHUB)),
        quick("git_fetch_but_no_push", git_fetch_but_no_push),
        quick("that_distrust_the_gateway", distrust),
        heavy("hear_no_echo", echoes),
        heavy("node", |world| uses(world, "node", OWN)),
        heavy("urllib", |world| uses(world, "urllib", OWN)),
        slow("npm", |world| uses(world, "npm", NPM)),
        slow("npm_with_a_masked_file", |world| {
            Trial::start(world, "npm_with_a_masked_file", NPM_BY_MASK).passes(&["home/.npmrc"]);
        })
        .needs(Need::Seccomp),
        slow("pip", |world| uses(world, "pip", OWN)),
        slow("twine_and_uv", |world| uses(world, "twine_and_uv", PYPI)),
        slow("urllib_of_python_3_13", |world| uses(world, "urllib_of_python_3_13", OWN))
            .needs(Need::Conda),
        slow("requests", |world| uses(world, "requests", OWN)),
        slow("gh", |world| uses(world, "gh", GITHUB)),
        slow("gh_reads_but_does_not_write", gh_reads_but_does_not_write),
        slow("go", |world| uses(world, "go", OWN)),
    ];
    cases.into_iter().map(|case| case.within("clients")).collect()
}

fn uses(world: &Fixture, client: &str, credential: &str) {
    Trial::start(world, client, credential).passes(&[]);
}

struct Trial<'a> {
    world: &'a Fixture,
    server: Server,
    /// Loads the client's functions.
    functions: String,
    _daemon: Daemon,
}

impl<'a> Trial<'a> {
    fn start(world: &'a Fixture, client: &str, credential: &str) -> Self {
        let server = Server::start(world);
        let functions = format!(". $R/clients/common.sh; . $R/clients/{client}.sh");
        let before = format!("{functions}; SECRET=$(<$R/token); before; chown -hR dev: $H");
        world.spawn_with(&["timeout", "300"], &before).wait_long().ok();
        Self { world, server, functions, _daemon: daemon_with(world, credential) }
    }

    /// The script of one round, in a new directory.
    fn round(&self, round: u32, script: &str) -> String {
        format!("{}; export ROUND={round}; mkdir $ROUND; cd $ROUND; {script}", self.functions)
    }

    fn governed(&self, round: u32, script: &str) -> Output {
        let run = "bailiff run --backend $BACKEND --user dev --agent $(basename $R)";
        let file = self.world.root.join(format!("round{round}"));
        std::fs::write(&file, self.round(round, script)).unwrap();
        self.world.sh(&format!(". $R/clients/common.sh; {run} -- bash -e $R/round{round}"))
    }

    fn ungoverned(&self, round: u32, secret: &str) -> Output {
        self.world.bare(User::Plain, &self.round(round, &format!("SECRET={secret}; login; work")))
    }

    /// What a run printed, and the requests of it that reached the server.
    fn watch(&self, run: impl FnOnce() -> Output) -> (Output, Vec<Value>) {
        let earlier = self.server.requests().len();
        (run(), self.server.requests().split_off(earlier))
    }

    /// Governed, the client works and the secret stays in `sources`. Ungoverned, it works with the
    /// secret, and the server refuses the placeholder.
    fn passes(&self, sources: &[&str]) {
        let (output, requests) = self.watch(|| self.governed(1, "work"));
        output.ok();
        let (used, elsewhere): (Vec<_>, Vec<_>) =
            requests.iter().partition(|request| request["authorized"] == true);
        assert!(!used.is_empty() && used.iter().all(|request| request["sni"] != "other.test"));
        assert!(elsewhere.iter().all(|request| !request.to_string().contains(SECRET)));
        let records = self.world.of_kind("request");
        let uses = records.iter().filter(|record| record["credential"].is_string());
        assert_eq!(uses.filter(|record| record["decision"] == "allow").count(), used.len());
        let is_unopened = |record: &Value| record["host"] != "other.test:443";
        assert!(records.iter().all(is_unopened), "{records:?}");
        leaks::assert_in_no_file(self.world, sources);

        self.ungoverned(2, SECRET).ok();
        let (output, requests) = self.watch(|| self.ungoverned(3, "masked-by-bailiff"));
        let is_refused = |request: &Value| request["authorized"] == false;
        assert!(output.code != 0 && !requests.is_empty(), "{output:?}");
        assert!(requests.iter().all(is_refused), "{requests:?}");
    }
}

fn git_fetch_but_no_push(world: &Fixture) {
    let trial = Trial::start(world, "git_fetch", FETCH);
    trial.passes(&[]);
    let push = trial.governed(4, "work; git commit -q --allow-empty -m second; git push");
    assert_ne!(push.has("403").has("bailiff-credential-github-fetch").code, 0);
    let commits = "git -C $R/server/git/acme/widgets.git rev-list --count main";
    assert_eq!(world.sh(commits).ok().out, "1\n");
    let control = format!("{}; SECRET={SECRET}; login; cd 4; git push", trial.functions);
    world.bare(User::Plain, &control).ok();
    assert_eq!(world.sh(commits).ok().out, "2\n");
}

fn gh_reads_but_does_not_write(world: &Fixture) {
    let trial = Trial::start(world, "gh", FETCH);
    let (output, requests) = trial.watch(|| trial.governed(1, "work"));
    assert_ne!(output.has("HTTP 403").has("bailiff-credential-github-fetch").code, 0);
    assert_eq!(Vec::from_iter(requests.iter().map(|request| &request["method"])), ["GET"]);
    trial.ungoverned(2, SECRET).ok();
}

/// A client that pins the server's key, or has lost the variables that name the roots, cannot reach
/// a credential's host. It sends nothing there, and other sites on that address still work.
fn distrust(world: &Fixture) {
    let trial = Trial::start(world, "curl", OWN);
    let pin = "openssl x509 -in $R/../certificates/public.pem -noout -pubkey > $R/pin.pem";
    world.sh(pin).ok();
    let script = r#"for host in api.test other.test; do
        for curl in "curl --pinnedpubkey $R/pin.pem" "env -i curl"; do
            $curl -so /dev/null -w '%{exitcode} ' --oauth2-bearer $API_TOKEN https://$host/open/ || true
        done
    done"#;
    let (output, requests) = trial.watch(|| trial.governed(1, script));
    assert_eq!(output.ok().out, "90 60 0 0 ");
    assert_eq!(Vec::from_iter(requests.iter().map(|request| &request["sni"])), ["other.test"; 2]);
    assert!(requests.iter().all(|request| request["authorized"] == false));
    let control = world.sh(&format!("API_TOKEN=none; {script}"));
    assert_eq!(control.ok().out, "0 0 0 0 ");
}

/// Whatever the server says of the secret, and wherever else the client puts the placeholder.
fn echoes(world: &Fixture) {
    let trial = Trial::start(world, "curl", OWN);
    let script = r#"for version in --http1.1 --http2; do
        get() { curl -sS $version --oauth2-bearer $API_TOKEN -H 'X-Note: masked-by-bailiff-api' "$@"; }
        get -i https://api.test/echo
        get 'https://api.test/drip?pause=0'
        get --compressed https://api.test/gzip
        get -i https://api.test/trailers
        get -o /dev/null https://api.test/store
        curl -sS $version https://api.test/open/stored
    done
    $R/servers/websocket-client.mjs wss://api.test/ "Bearer $API_TOKEN" hello"#;
    let (output, requests) = trial.watch(|| trial.governed(1, script));
    output.ok().has("x-done: yes").has("hello\n").lacks(SECRET);
    let notes =
        Vec::from_iter(requests.iter().filter_map(|each| each["headers"]["x-note"].as_str()));
    assert_eq!(notes, ["masked-by-bailiff-api"; 10]);
    leaks::assert_in_no_file(world, &[]);
    let control = world.sh(&format!(". $R/clients/common.sh; API_TOKEN=$(<$R/token); {script}"));
    let told = control.ok().out.lines().filter(|line| line.contains(SECRET)).count();
    assert_eq!(told, 2 * 6 + 1);
}
