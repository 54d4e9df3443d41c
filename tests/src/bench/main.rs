//! Measures what `docs/performance.md` reports, and exits 1 if a target is missed.

mod changes;
mod gateway;
mod loads;
mod lsm;
mod memory;
mod policy;
mod records;
mod report;
mod seccomp;
mod waiting;

use std::process::ExitCode;

use bailiff_conformance::harness::{Fixture, Suite, in_guest};
use report::Report;

type Measure = fn(&mut Report, &Fixture);

/// Each part's name, and whether it needs a guest.
const PARTS: [(&str, bool, Measure); 12] = [
    ("policy", false, |report, _| policy::measure(report)),
    ("seccomp", false, seccomp::measure),
    ("waiting", false, waiting::run_and_hook),
    ("records", false, records::measure),
    ("sessions", false, memory::sessions),
    ("processes", false, memory::processes),
    ("calls", false, memory::calls),
    ("gateway", false, gateway::measure),
    ("changes", false, changes::measure),
    ("changes", true, changes::measure),
    ("lsm", true, lsm::measure),
    ("kill", true, waiting::kill),
];

/// Arguments pick parts by their names.
fn main() -> ExitCode {
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|wanted| wanted == name);
    let (mut report, suite) = (Report::default(), Suite::without_daemon());
    for (_, _, measure) in
        PARTS.iter().filter(|(name, guest, _)| *guest == in_guest() && is_wanted(name))
    {
        let outcome = std::thread::scope(|scope| {
            scope.spawn(|| measure(&mut report, &Fixture::new(&suite))).join()
        });
        report.missed |= outcome.is_err();
    }
    suite.finish();
    ExitCode::from(u8::from(report.missed))
}
