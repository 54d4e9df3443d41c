//! Times the scanner on 64 KB of several kinds of text, or of each file that is named.
//! It fails if a scan takes a millisecond.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use bailiff_inspect::{Scanner, redact};

const BYTES: usize = 64 << 10;
const RUNS: usize = 501;
const TARGET_MICROS: u128 = 1000;

fn median_micros(work: impl Fn()) -> u128 {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_micros()
    };
    let mut times: Vec<_> = (0..RUNS).map(time).collect();
    times.sort_unstable();
    times[RUNS / 2]
}

fn main() -> std::io::Result<ExitCode> {
    let source = include_str!("../../shell/src/syntax/script.rs");
    let key = format!("export GITHUB_TOKEN=ghp_{}\n", "a1B".repeat(12));
    let mut samples = vec![
        ("prose".to_owned(), include_str!("../../../docs/threat-model.md").to_owned()),
        ("source code".into(), source.into()),
        ("source code with keys".into(), [&source[..2048], &key].concat()),
        ("shell script".into(), include_str!("../../../tests/guest/boot.sh").into()),
        ("lock file".into(), include_str!("../../../Cargo.lock").into()),
        ("near misses only".into(), include_str!("../tests/inspect/ordinary.txt").into()),
    ];
    for path in std::env::args().skip(1) {
        let text = std::fs::read_to_string(&path)?;
        samples.push((path, text));
    }
    let mut slowest = 0;
    for (name, sample) in samples {
        let text = sample.repeat(BYTES / sample.len().max(1) + 1);
        let text = &text[..text.floor_char_boundary(BYTES)];
        let scan = median_micros(|| drop(black_box(Scanner::all().scan(black_box(text)))));
        let redaction = median_micros(|| drop(black_box(redact(black_box(text)))));
        println!("64 KB of {name}: scan {scan} µs, redaction {redaction} µs");
        slowest = slowest.max(scan);
    }
    Ok(if slowest < TARGET_MICROS { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
