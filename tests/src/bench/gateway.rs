//! What the gateway adds to a request, and how fast it streams. The client is curl and the server
//! nginx. "Direct" is the same client in a session, with the real secret, on another address.

use std::time::Duration;

use bailiff_conformance::cases::credentials::server::{SECRET, daemon_with, name_the_sites};
use bailiff_conformance::harness::{Fixture, User, wait_until};

use crate::report::{Report, Target, figure};

const VERSIONS: [(&str, &str); 2] = [("HTTP/1.1", "--http1.1"), ("HTTP/2", "--http2")];
/// The size of the file `large`, and how many times it is sent each way.
const LARGE: (f64, u32) = ((256 << 20) as f64, 9);

pub fn measure(report: &mut Report, world: &Fixture) {
    name_the_sites(world);
    let mut nginx = world.spawn_with(&[], include_str!("nginx.sh"));
    let listens = || world.sh("curl -s https://api.test/").code == 0;
    wait_until("nginx listens", || listens() || nginx.process.try_wait().unwrap().is_some());
    assert!(listens(), "nginx ended: {:?}", nginx.wait());
    let _daemon = daemon_with(world, "api: {file: $R/token, variable: TOKEN, hosts: [api.test]}");

    let (mut idle, mut busy) = (0.0, 0.0);
    for (name, version) in VERSIONS {
        let open = (3, format!("{version} $SITE/small?[1-1001]"));
        let new = (201, format!("{version} $SITE/small"));
        for (what, (rounds, words), most) in [("an open", open, 1.0), ("a new", new, 10.0)] {
            let Figures { through, direct, memory } = session(world, rounds, &words);
            idle = memory.max(idle);
            let what = format!("{name}, added to a request on {what} connection");
            report.row(&what, (through - direct) * 1e3, "ms", Target::AtMost(most));
            report.row("  direct", direct * 1e3, "ms", Target::None);
        }
    }

    let (size, times) = LARGE;
    for (name, version) in VERSIONS {
        let down = format!("{version} $SITE/large");
        let up = format!("{version} -T $R/site/large $SITE/uploaded");
        for (what, words) in [("down", down), ("up", up)] {
            let Figures { through, direct, memory } = session(world, times, &words);
            busy = memory.max(busy);
            let what = format!("{name}, streamed {what}");
            report.row(&what, size / through / 1e6, "MB/s", Target::AtLeast(200.0));
            report.row("  direct", size / direct / 1e6, "MB/s", Target::None);
        }
    }
    world.sh("cmp $R/site/large $R/site/uploaded").ok();
    report.row("the gateway's peak memory, with small requests", idle, "MB", Target::None);
    let what = format!("  streaming {:.1} GB, the most of the four", size * f64::from(times) / 1e9);
    report.row(&what, busy, "MB", Target::AtMost((idle + 16.0).ceil()));
}

struct Figures {
    /// Median seconds for a request.
    through: f64,
    direct: f64,
    /// The peak of the session's gateway, in MB.
    memory: f64,
}

/// Runs curl with these `words` in one session. The two ways take turns, so that a busy moment slows both.
fn session(world: &Fixture, rounds: u32, words: &str) -> Figures {
    let script = format!(
        r#"get() {{
            SITE=https://$2
            curl -4 -sSf --oauth2-bearer $3 -o /dev/null -w "$1 %{{time_total}}\n" {words}
        }}
        for _ in {{1..{rounds}}}; do get direct other.test {SECRET}; get through api.test $TOKEN; done
        echo > sent; until [ -e measured ]; do sleep 0.1; done; rm sent measured"#
    );
    let mut running = world.spawn_governed("", User::Root, &script);
    while !world.workspace().join("sent").exists() {
        assert!(running.process.try_wait().unwrap().is_none(), "{:?}", running.wait());
        std::thread::sleep(Duration::from_millis(100));
    }
    let memory = peak_memory(world);
    world.sh("touch measured").ok();
    let output = running.wait().ok();
    let median = |label: &str| {
        let lines = output.out.lines().filter_map(|line| line.strip_prefix(label));
        let mut times: Vec<f64> = lines.map(|time| time.trim().parse().unwrap()).collect();
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    };
    Figures { through: median("through"), direct: median("direct"), memory }
}

fn peak_memory(world: &Fixture) -> f64 {
    let script = r#"pid=$(bailiff status --json | jq -e '.processes[] | select(.name == "gateway").pid')
        awk '/^VmHWM/ { print $2 }' /proc/$pid/status"#;
    figure(world.sh(script)) * 1024.0 / 1e6
}
