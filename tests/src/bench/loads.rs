//! The same loads under several guards, side by side.

use std::collections::BTreeMap;

use bailiff_conformance::harness::Fixture;

use crate::policy::{path_rule, with_rules};

pub const LOADS: [&str; 4] = ["open", "grep", "exec", "compile"];
pub const PEERS: &str = "$CONFORMANCE_TOOLS/peers";

pub fn prepare(world: &Fixture) {
    world.spawn_with(&[], include_str!("workspace.sh")).wait_long().ok();
    std::fs::write(world.root.join("loads.sh"), include_str!("loads.sh")).unwrap();
}

/// The words that run a command under bailiff, with so many rules on top of `workspace`.
pub fn bailiff(world: &Fixture, rules: usize) -> String {
    std::fs::write(world.root.join(format!("{rules}.json")), with_rules(rules, path_rule)).unwrap();
    format!("bailiff run --policy $R/{rules}.json --")
}

/// The least seconds that each load has taken under one guard.
#[derive(Default)]
pub struct Best(BTreeMap<String, f64>);

impl Best {
    /// Runs the loads once more. A guard that lets the secret be read is not worth timing.
    pub fn run(&mut self, world: &Fixture, guard: &str, size: u32) {
        let script = format!("{guard} bash $R/loads.sh {size}");
        let output = world.spawn_with(&[], &script).wait_long().ok();
        let lines = output.out.lines().filter_map(|line| line.split_once(' '));
        for (name, seconds) in lines.filter_map(|(name, rest)| Some((name, rest.parse().ok()?))) {
            let best = self.0.entry(name.to_owned()).or_insert(seconds);
            *best = best.min(seconds);
        }
        output.has(if guard.is_empty() { "secret_read 1" } else { "secret_read 0" });
    }

    pub fn of(&self, load: &str) -> f64 {
        self.0[load]
    }

    pub fn over(&self, other: &Self, load: &str) -> f64 {
        self.of(load) / other.of(load)
    }
}

/// Prints each guard's times as multiples of the bare ones.
pub fn table<'a>(
    loads: &[&str],
    bare: &Best,
    guards: impl IntoIterator<Item = (&'a str, &'a Best)>,
) {
    let row = |name: &str, cell: &dyn Fn(&str) -> String| {
        let cells: String = loads.iter().map(|load| format!("{:>10}", cell(load))).collect();
        println!("{name:36}{cells}");
    };
    row("", &str::to_owned);
    row("bare, in ms", &|load| format!("{:.1}", bare.of(load) * 1e3));
    for (name, best) in guards {
        row(name, &|load| format!("{:.3}", best.over(bare, load)));
    }
}
