//! Measures what `docs/performance.md` reports, and exits 1 if a target is missed.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bailiff_conformance::harness::{Fixture, Suite, User, in_guest};
use bailiff_policy::{Bindings, Compiled, Policy, Source, ToolCall};
use serde_json::{Value, json};

fn median(runs: usize, mut work: impl FnMut()) -> Duration {
    let time = |_| {
        let started = Instant::now();
        work();
        started.elapsed()
    };
    let mut times: Vec<_> = (0..runs).map(time).collect();
    times.sort();
    times[runs / 2]
}

fn path_rule(n: usize) -> Value {
    let shapes = [
        format!("**/vault{n}/**"),
        format!("**/*.ext{n}"),
        format!("/srv/app{n}/*/config.yaml"),
        format!("**/*token{n}*"),
        format!("~/data{n}/**/*.db"),
        format!("**/cache{n}-*.tmp"),
    ];
    json!({ "tools": ["Read"], "targetPatterns": [shapes[n % shapes.len()]] })
}

fn mixed_rule(n: usize) -> Value {
    match n % 4 {
        0 => {
            json!({ "tools": ["Bash"], "targetPatterns": [format!(r"^tool{n}\s+(push|delete)\b")], "targetPatternsAreRegex": true })
        }
        1 => json!({ "programs": [format!("program{n}")] }),
        _ => path_rule(n),
    }
}

fn compile(count: usize, criteria: fn(usize) -> Value) -> Compiled {
    let rules: Vec<_> = (0..count)
        .map(|n| json!({ "id": format!("r{n}"), "decision": "deny", "match": criteria(n) }))
        .collect();
    let source = Source { origin: "bench".into(), text: json!({ "rules": rules }).to_string() };
    Compiled::new(
        Arc::new(Policy::parse(source).unwrap()),
        Bindings::new("/home/dev", "/home/dev/project"),
    )
    .unwrap()
}

type Part = fn(&mut Report, &Fixture);

#[derive(Default)]
struct Report {
    missed: bool,
}

impl Report {
    fn row(&mut self, what: &str, value: f64, unit: &str, under: Option<f64>) {
        let target = under.map_or(String::new(), |limit| {
            format!("target: under {limit}{}", if value < limit { "" } else { "  MISSED" })
        });
        self.missed |= under.is_some_and(|limit| value >= limit);
        println!("{what:58} {value:9.1} {unit:6} {target}");
    }
}

fn in_process(report: &mut Report) {
    let compiling = median(5, || drop(compile(1000, path_rule)));
    report.row(
        "parse and compile 1,000 mixed path rules",
        compiling.as_secs_f64() * 1e3,
        "ms",
        Some(1000.0),
    );
    let policy = compile(100, mixed_rule);
    for (tool, key, target) in [
        ("Read", "file_path", "/home/dev/project/src/main.rs"),
        ("Bash", "command", "cargo test --workspace && git status"),
        ("Bash", "command", "grep -n 'fn main' src/main.rs | head"),
    ] {
        let params = json!({ key: target });
        let call = ToolCall { tool, params: &params, cwd: "/home/dev/project" };
        let deciding = median(20_001, || drop(std::hint::black_box(policy.judge(call))));
        report.row(
            &format!("100 rules: {tool} {target}"),
            deciding.as_secs_f64() * 1e6,
            "µs",
            Some(30.0),
        );
    }
}

fn governed(report: &mut Report, world: &Fixture) {
    let daemon = world.own_daemon(&[]);
    let resident = || {
        world
            .sh(&format!("sleep 1; awk '/VmRSS/ {{ print $2 }}' /proc/{}/status", daemon.pid()))
            .out
            .trim()
            .parse::<f64>()
            .unwrap()
            * 1024.0
            / 1e6
    };
    report.row("idle daemon, resident", resident(), "MB", Some(30.0));

    let timed = |script: &str| {
        format!("start=$EPOCHREALTIME; {script}; awk \"BEGIN {{ print $EPOCHREALTIME - $start }}\"")
    };
    let seconds = |output: bailiff_conformance::harness::Output| {
        output.ok().out.lines().last().unwrap().parse::<f64>().unwrap()
    };
    let opening = timed("probe read_many notes.txt 50000");
    report.row("open and close, bare", seconds(world.sh(&opening)) * 20.0, "µs", None);
    report.row(
        "open and close, governed",
        seconds(world.governed("workspace", &opening)) * 20.0,
        "µs",
        None,
    );
    report.row(
        "run -- true, beside a daemon",
        seconds(world.sh(&timed("for n in $(seq 20); do bailiff run -- true; done"))) * 50.0,
        "ms",
        None,
    );

    world.copy_project();
    let build =
        timed("PATH=$CONFORMANCE_SYSROOT/bin:$PATH cargo build -q --offline --locked -p bailiff");
    report.row(
        "governed cargo build of bailiff",
        seconds(world.spawn_governed("workspace", User::Root, &build).wait_long()),
        "s",
        None,
    );
    report.row("  its records", world.records().len() as f64, "", None);
    report.row("  its denials", world.denials().len() as f64, "", Some(1.0));
    let lost = world.sh("bailiff status --json").json()["lost_events"].as_f64().unwrap();
    report.row("  events lost", lost, "", Some(1.0));
    report.row("idle daemon afterwards, resident", resident(), "MB", Some(30.0));
}

fn many_calls(report: &mut Report, world: &Fixture) {
    let daemon = world.own_daemon(&[]);
    std::fs::write(world.root.join("calls.py"), include_str!("harness/many_calls.py")).unwrap();
    let run = format!("bailiff run -- /usr/bin/python3 $R/calls.py {}", daemon.pid());
    let output = world.spawn_with(&[], &run).wait_long().ok();
    let sizes: Vec<_> =
        output.out.lines().map(|kib| kib.parse::<f64>().unwrap() * 1024.0 / 1e6).collect();
    report.row("daemon after 20,000 calls, half with no result", sizes[0], "MB", None);
    report.row("  after 60,000", sizes[2], "MB", None);
    report.row("  after 100,000", sizes[4], "MB", Some((sizes[0] * 1.1).ceil()));
}

/// From the order until the cgroup is empty, as the daemon records it.
fn killing(report: &mut Report, world: &Fixture) {
    let script = "for n in $(seq 20); do setsid -f sleep 600; done; probe hop; probe hop; echo > ready; sleep 600";
    let mut times: Vec<_> = (0..9)
        .map(|_| {
            world.sh("rm -f ready").ok();
            let session = world.spawn_governed("safety", User::Root, script);
            world.await_file("ready");
            let id = world.sessions().pop().unwrap();
            world.sh(&format!("bailiff sessions kill {id}")).ok();
            assert_eq!(session.wait().code, 137);
            world.of_kind("admin").pop().unwrap()["took_ms"].as_f64().unwrap()
        })
        .collect();
    times.sort_by(f64::total_cmp);
    report.row(
        "kill of 20 detached and 2 fast-forking processes, median",
        times[4],
        "ms",
        Some(100.0),
    );
    report.row("  slowest of 9", times[8], "ms", None);
}

/// An argument picks one part by its name.
fn main() -> ExitCode {
    let is_wanted = |name: &str| std::env::args().nth(1).is_none_or(|wanted| wanted == name);
    let mut report = Report::default();
    if !in_guest() && is_wanted("policy") {
        in_process(&mut report);
    }
    let suite = Suite::start();
    let parts: [(&str, bool, Part); 3] =
        [("work", false, governed), ("calls", false, many_calls), ("kill", true, killing)];
    for (_, _, measure) in
        parts.iter().filter(|(name, guest, _)| *guest == in_guest() && is_wanted(name))
    {
        std::thread::scope(|scope| {
            scope.spawn(|| measure(&mut report, &Fixture::new(&suite))).join()
        })
        .unwrap();
    }
    suite.finish();
    ExitCode::from(u8::from(report.missed))
}
