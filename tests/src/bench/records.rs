//! Kernel events on their way to the ledger.

use bailiff_conformance::harness::Fixture;

use crate::report::{Report, Target, figure};

const RATE: u32 = 155_000;
const SECONDS: u32 = 10;

pub fn measure(report: &mut Report, world: &Fixture) {
    let _daemon = world.own_daemon(&["--policy", "workspace"]);
    let status = || world.sh("bailiff status --json").json();
    let records = || status()["ledger"]["records"].as_f64().unwrap();
    let before = records();
    // A datagram to a new address is a record, and does not wait for a broker.
    let flood = format!("probe time 1 1 '' bailiff run -- probe scatter {} {RATE}", RATE * SECONDS);
    let seconds = figure(world.spawn_with(&[], &flood).wait_long());
    let rate = (records() - before) / seconds;
    report.row("kernel records made durable", rate, "/s", Target::AtLeast(150_000.0));
    report.row("  lost", status()["lost_events"].as_f64().unwrap(), "", Target::AtMost(0.0));
}
