//! Measures one collector, and an order to every host. Exits 1 if a target is missed.
//!
//! `collect [HOSTS [RECORDS]]`: 200 hosts with 17,000 records each, so that every copy fills a
//! segment of its index. The hosts have real ledgers and links, and no sessions. They ship while the
//! collector is down, so that they take none of its CPU; it is then timed from its start.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a benchmark stops at any fault")]

#[path = "../tests/fleet/stage.rs"]
mod stage;

use std::collections::HashSet;
use std::path::Path;
use std::process::{Child, Command, ExitCode};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bailiff_fleet::Access;
use bailiff_fleet::collection::{Collection, State};
use bailiff_fleet::collector::{self, Settings};
use bailiff_fleet::host::{self, Pace};
use bailiff_fleet::office::Role;
use bailiff_fleet::wire::subject::TALK;
use bailiff_fleet::wire::{Action, FromHost, Says, Signed, unframe};
use bailiff_ledger::copy::check_replica;
use bailiff_ledger::{Checks, Entry};
use futures_util::StreamExt;
use futures_util::future::join_all;
use jiff::Timestamp;
use serde_json::json;
use stage::{DAY, Host, Stage, wait_until};

const TARGET_RATE: f64 = 100_000.0;
const TARGET_MB: f64 = 500.0;
const TARGET_KILL: Duration = Duration::from_secs(1);
/// What each of 200 hosts sends in a second at the target rate.
const BATCH: u64 = 500;
const TICKS_PER_SECOND: f64 = 100.0;

/// Shaped like the daemon's: one in a hundred is a signed call, and the rest are its effects.
fn record(host: usize, n: u64) -> Entry {
    let noise = (n ^ ((host as u64) << 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let word = |shift: u32| {
        ["src", "parser", "target", "debug", "deps", "tests", "lib", "cache"]
            [(noise >> shift) as usize % 8]
    };
    let is_call = n.is_multiple_of(100);
    let fields = match is_call {
        true => {
            json!({ "tool": "Bash", "categories": ["command"], "r6": { "role": { "agent": "coder" } } })
        }
        false => {
            json!({ "op": "read", "attribution": "exact", "by": "call", "pid": 4000 + n / 40, "uid": 1000, "image": n / 40 })
        }
    };
    Entry {
        session: Some(format!("{:012x}", (host as u64) << 24 | (n / 5000))),
        call_id: Some(format!("toolu_{:024x}", (n / 100).wrapping_mul(0xbf58_476d_1ce4_e5b9))),
        target: Some(format!(
            "/home/dev/project/{}/{}/{}-{:08x}.rs",
            word(40),
            word(44),
            word(48),
            noise >> 32
        )),
        decision: Some("allow".into()),
        rule: Some("default".into()),
        fields: fields.as_object().unwrap().clone(),
        signed: is_call,
        ..Entry::new(if is_call { "call" } else { "file" }, Timestamp::now())
    }
}

/// A collector in a process of its own, whose memory and time can be read.
struct Collector(Child);

impl Collector {
    fn start(dir: &Path) -> Self {
        Self(
            Command::new(std::env::current_exe().unwrap())
                .arg("collector")
                .arg(dir)
                .spawn()
                .unwrap(),
        )
    }
}

impl Drop for Collector {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn cpu_seconds(pid: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let times = stat.rsplit_once(") ").unwrap().1.split(' ').skip(11).take(2);
    times.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

fn peak_mb(pid: u32) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
}

fn bytes_in(dir: &Path, ending: &str) -> u64 {
    let size = |path: &Path| match path.is_dir() {
        true => bytes_in(path, ending),
        false if path.to_string_lossy().ends_with(ending) => {
            path.metadata().map_or(0, |file| file.len())
        }
        false => 0,
    };
    dir.read_dir().unwrap().map(|entry| size(&entry.unwrap().path())).sum()
}

/// Runs every host's link until `work` is done.
async fn linked<T>(hosts: &[Arc<Host>], pace: Pace, work: impl Future<Output = T>) -> T {
    let (stop, stopped) = tokio::sync::watch::channel(());
    let links = hosts.iter().map(|host| {
        let mut stopped = stopped.clone();
        host::run(&host.state, host.clone(), pace, async move { drop(stopped.changed().await) })
    });
    let work = async move { (work.await, drop(stop)).0 };
    let (links, outcome) = tokio::join!(join_all(links), work);
    links.into_iter().for_each(Result::unwrap);
    outcome
}

async fn measure(count: usize, each: u64) -> bool {
    let mut stage = Stage::new();
    let dir = stage.appoint("main");
    let names: Vec<_> = (0..count).map(|n| format!("host-{n}")).collect();
    let tokens: Vec<_> = names.iter().map(|name| stage.token(name, Role::Host(DAY))).collect();
    let hosts: Vec<_> = names.iter().map(|name| Host::new(&stage.path(name))).collect();
    stage.start_nats().await;
    let nats = stage.nats.as_ref().unwrap().id();
    let collector = Collector::start(&dir);
    for (host, token) in hosts.iter().zip(&tokens) {
        host.enrol(token).await.unwrap();
    }
    let collection = Collection::open(&dir).unwrap();

    let idle = Pace { beat_every: Duration::from_secs(1), ..Pace::default() };
    let (kills, beat_cost) = linked(&hosts, idle, async {
        let has_beaten = |host: &Arc<Host>| {
            host::Standing::read(&host.state).unwrap().unwrap().collectors.len() == 1
        };
        wait_until("every host is connected", || hosts.iter().all(has_beaten)).await;
        let before = cpu_seconds(collector.0.id());
        tokio::time::sleep(Duration::from_secs(5)).await;
        let beat_cost = (cpu_seconds(collector.0.id()) - before) / (5 * count) as f64;
        let mut kills = Vec::new();
        for _ in 0..5 {
            let (started, kill) =
                (Instant::now(), Action::Kill { until: Timestamp::MAX, spared: Vec::new() });
            let dispatch = stage.office().order(&kill, &[], "").unwrap();
            let delivery = dispatch.send(Duration::from_secs(30)).await.unwrap();
            assert!(delivery.answers.values().all(Option::is_some));
            kills.push(started.elapsed());
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        kills.sort();
        (kills, beat_cost)
    })
    .await;
    wait_until("the hosts have stopped", || {
        collection.hosts().unwrap().iter().all(|host| host.state == State::Stopped)
    })
    .await;
    drop(collector);

    for (index, host) in hosts.iter().enumerate() {
        host.write(&(0..each).map(|n| record(index, n)).collect::<Vec<_>>());
    }
    let total: u64 = hosts.iter().map(|host| host::Machine::pulse(&**host).records).sum();
    let (shipping, nats_before) = (cpu_seconds(std::process::id()), cpu_seconds(nats));
    // In turn, as the batches of hosts that work at the same time would come.
    let busy =
        Pace { batch_every: Duration::from_millis(200), batch_records: BATCH, ..Pace::default() };
    let overhearer = tokens[0].access.connect(Access::options(&dir)).await.unwrap();
    let mut talk = overhearer.subscribe(format!("{TALK}.>")).await.unwrap();
    let all_is_shipped = async {
        let mut done = HashSet::new();
        while done.len() < count {
            let message = talk.next().await.unwrap();
            let said = FromHost::peek(unframe(&message.payload).unwrap().0).unwrap();
            if matches!(said.says, Says::Beat(beat) if beat.shipped == beat.records) {
                done.insert(said.host);
            }
        }
    };
    linked(&hosts, busy, all_is_shipped).await;
    drop((talk, overhearer));
    let buffered = bytes_in(&stage.path("nats"), ".blk");
    let shipping = cpu_seconds(std::process::id()) - shipping;

    let (started, collector) = (Instant::now(), Collector::start(&dir));
    while collection.hosts().unwrap().iter().map(|host| host.records).sum::<u64>() < total {
        assert!(
            started.elapsed() < Duration::from_secs(600),
            "the collector did not get every record"
        );
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let (seconds, cpu, memory) =
        (started.elapsed().as_secs_f64(), cpu_seconds(collector.0.id()), peak_mb(collector.0.id()));
    let (nats_cpu, nats_memory) = (cpu_seconds(nats) - nats_before, peak_mb(nats));
    drop(collector);
    for host in collection.hosts().unwrap().iter().step_by(20) {
        let report = check_replica(&collection.copies(&host.name)[0], Checks::default()).unwrap();
        assert_eq!((report.damage, report.records), (None, host.records));
    }

    let (records, rate) = (total as f64, total as f64 / seconds);
    let micros = |seconds: f64| seconds * 1e6 / records;
    println!(
        "collector: {total} records of {count} hosts in {seconds:.1} s: {rate:.0} a second (target {TARGET_RATE})"
    );
    println!(
        "  CPU {:.1} µs a record, {:.0} µs a beat; peak {memory:.0} MB (target under {TARGET_MB})",
        micros(cpu),
        beat_cost * 1e6
    );
    println!(
        "  {:.0} bytes a record in ledger.db",
        bytes_in(&dir.join("hosts"), ".db") as f64 / records
    );
    println!(
        "NATS: CPU {:.1} µs and {:.0} bytes a record; peak {nats_memory:.0} MB",
        micros(nats_cpu),
        buffered as f64 / records
    );
    println!("hosts: CPU {:.1} µs a record to ship", micros(shipping));
    println!(
        "kill: acknowledged by all after {:.0?}; {:.0?} at worst of 5 (target {TARGET_KILL:?})",
        kills[2], kills[4]
    );
    rate >= TARGET_RATE && memory < TARGET_MB && kills[4] < TARGET_KILL
}

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(16)
        .build()
        .unwrap();
    if let [role, dir] = &words[..]
        && role == "collector"
    {
        let settings = Settings { allow_software: true, ..Settings::new(dir.as_ref()) };
        runtime.block_on(collector::run(settings, || (), std::future::pending())).unwrap();
        return ExitCode::SUCCESS;
    }
    let number = |index: usize, usual| {
        words.get(index).map_or(usual, |word| word.parse().expect("a number"))
    };
    let is_met = runtime.block_on(measure(number(0, 200) as usize, number(1, 17_000)));
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
