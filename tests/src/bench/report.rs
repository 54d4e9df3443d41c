//! Prints figures beside their targets.

use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
}

#[derive(Default)]
pub struct Report {
    pub missed: bool,
}

impl Report {
    pub fn row(&mut self, what: &str, value: f64, unit: &str, target: Target) {
        let (target, is_met) = match target {
            Target::None => (String::new(), true),
            Target::AtMost(most) => (format!("target: at most {most}"), value <= most),
            Target::AtLeast(least) => (format!("target: at least {least}"), value >= least),
        };
        self.missed |= !is_met;
        let (digits, verdict) =
            (if value < 10.0 { 3 } else { 1 }, if is_met { "" } else { "  MISSED" });
        println!("{what:62} {value:10.digits$} {unit:6} {target}{verdict}");
    }
}

pub fn median(runs: usize, mut work: impl FnMut()) -> Duration {
    let time = |_| {
        let started = Instant::now();
        work();
        started.elapsed()
    };
    let mut times: Vec<_> = (0..runs).map(time).collect();
    times.sort();
    times[runs / 2]
}

/// The number on the last line that a script printed.
pub fn figure(output: bailiff_conformance::harness::Output) -> f64 {
    let out = output.ok().out;
    out.lines().last().and_then(|line| line.trim().parse().ok()).unwrap_or_else(|| panic!("{out}"))
}
