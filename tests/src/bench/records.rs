//! Kernel events on their way to the ledger.

use std::time::Instant;

use bailiff_conformance::harness::{Fixture, User};
use nix::sys::signal::Signal;

use crate::report::{Report, Target};

const EVENTS: u32 = 400_000;

/// A session on `seccomp` cannot make events as fast as the daemon takes them. So they gather in a
/// large ring while the daemon is stopped, and it is timed from there until they are durable.
pub fn measure(report: &mut Report, world: &Fixture) {
    let daemon = world.own_daemon(&["--policy", "workspace", "--ring-kib", "262144"]);
    let status = || world.sh("bailiff status --json").json();
    let records = || status()["ledger"]["records"].as_f64().unwrap();
    // A datagram to a new address is a record.
    let flood = format!(
        "echo > ready; until [ -e go ]; do sleep 0.1; done; probe scatter {EVENTS} {EVENTS}; echo > sent"
    );
    let session = world.spawn_governed("", User::Root, &flood);
    world.await_file("ready");
    let before = records();
    daemon.signal(Signal::SIGSTOP);
    world.spawn_with(&[], "touch go; until [ -e sent ]; do sleep 0.1; done").wait_long().ok();
    let started = Instant::now();
    daemon.signal(Signal::SIGCONT);
    session.wait_long().ok();
    let seconds = started.elapsed().as_secs_f64();
    let rate = (records() - before) / seconds;
    report.row("kernel records made durable", rate, "/s", Target::AtLeast(150_000.0));
    report.row("  lost", status()["lost_events"].as_f64().unwrap(), "", Target::AtMost(0.0));
}
