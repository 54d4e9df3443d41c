//! Every case, by subject.

mod adapters;
mod approvals;
mod attribution;
mod audit;
mod changes;
mod conduct;
pub mod console;
pub mod credentials;
mod crowds;
mod edge;
mod environment;
mod everyday;
mod exec;
mod faults;
mod files;
mod fleet;
mod grants;
mod hooks;
mod hosts;
mod identity;
mod known;
mod later;
mod learn;
mod lineage;
mod logins;
mod migrate;
mod network;
mod older;
mod presets;
mod projects;
mod protection;
mod restarts;
mod rights;
mod rings;
mod rules;
mod run;
mod runtimes;
mod secrets;
mod service;
mod sessions;
mod threads;
mod trials;
mod unstuck;
mod users;
mod work;

use crate::harness::Case;

pub fn all() -> Vec<Case> {
    let groups = [
        ("files", files::cases()),
        ("known", known::cases()),
        ("exec", exec::cases()),
        ("network", network::cases()),
        ("presets", presets::cases()),
        ("secrets", secrets::cases()),
        ("environment", environment::cases()),
        ("later", later::cases()),
        ("older", older::cases()),
        ("everyday", everyday::cases()),
        ("unstuck", unstuck::cases()),
        ("projects", projects::cases()),
        ("logins", logins::cases()),
        ("rules", rules::cases()),
        ("trials", trials::cases()),
        ("protection", protection::cases()),
        ("lineage", lineage::cases()),
        ("threads", threads::cases()),
        ("rights", rights::cases()),
        ("work", work::cases()),
        ("run", run::cases()),
        ("hooks", hooks::cases()),
        ("audit", audit::cases()),
        ("changes", changes::cases()),
        ("rings", rings::cases()),
        ("conduct", conduct::cases()),
        ("faults", faults::cases()),
        ("crowds", crowds::cases()),
        ("service", service::cases()),
        ("sessions", sessions::cases()),
        ("restarts", restarts::cases()),
        ("users", users::cases()),
        ("identity", identity::cases()),
        ("fleet", fleet::cases()),
        ("hosts", hosts::cases()),
        ("migrate", migrate::cases()),
        ("learn", learn::cases()),
        ("adapters", adapters::cases()),
        ("attribution", attribution::cases()),
        ("grants", grants::cases()),
        ("credentials", credentials::cases()),
        ("approvals", approvals::cases()),
        ("console", console::cases()),
        ("edge", edge::cases()),
        ("runtimes", runtimes::cases()),
    ];
    groups
        .into_iter()
        .flat_map(|(group, cases)| cases.into_iter().map(move |case| case.within(group)))
        .collect()
}
