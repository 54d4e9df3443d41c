//! Credentials that a session uses and never holds.

mod clients;
mod faults;
mod leaks;
mod proxies;
mod requests;
mod runtimes;
mod scopes;
pub mod server;
mod sources;
mod turns;

use serde_json::Value;

use crate::cases::users::write;
use crate::harness::{Case, Fixture, Output};
use turns::Turns;

const API: &str = "api: {file: $R/token, variable: TOKEN, hosts: api.test}";
/// For curl.
const LOGIN: &str = "-H \"Authorization: Bearer $TOKEN\"";

pub fn cases() -> Vec<Case> {
    [
        requests::cases(),
        scopes::cases(),
        sources::cases(),
        proxies::cases(),
        faults::cases(),
        clients::cases(),
        runtimes::cases(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// Under the daemon's policy.
fn run(world: &Fixture, script: &str) -> Output {
    world.governed("", script)
}

/// The records of the latest session's requests.
fn requests(world: &Fixture) -> Vec<Value> {
    world.records().into_iter().filter(|record| record["kind"] == "request").collect()
}
