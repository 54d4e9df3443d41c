//! `audit last`, `query` and `search`.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use anyhow::Result;
use bailiff_exchange::words::{action, labels, second};
use bailiff_ledger::{Error, Filter, Record};

use crate::cli::Listing;
use bailiff_terminal::{OutputClosed, exact_stdout, inert};

const POLL: Duration = Duration::from_millis(200);

pub fn list(mut filter: Filter, listing: &Listing) -> Result<()> {
    let (reader, mut out) = (crate::client::Records::open()?, BufWriter::new(exact_stdout()));
    loop {
        let mut shown = None;
        let outcome = reader.query_onward(&filter, |record| {
            shown = Some(record.seq);
            show(&mut out, &record, listing.json)
        })?;
        let next = match outcome {
            Err(Error::Output(error)) => return Err(OutputClosed(error).into()),
            // A daemon has started on a ledger that was being read without locks.
            Err(Error::Changed) if listing.follow => shown.map(|seq| seq + 1),
            outcome => Some(outcome?),
        };
        out.flush().map_err(OutputClosed)?;
        if !listing.follow {
            return Ok(());
        }
        if next.is_some() {
            (filter.from, filter.last) = (next, None);
        }
        std::thread::sleep(POLL);
    }
}

fn show(out: &mut impl Write, record: &Record, json: bool) -> io::Result<()> {
    if json {
        return writeln!(out, "{}", record.leaf);
    }
    let (seq, record) = (record.seq, record.typed().map_err(io::Error::other)?);
    let (time, kind, decision) = (second(&record), record.kind(), record.decision());
    let line =
        format!("{seq:>6} {time} {kind:7} {decision:5} {}{}", action(&record), labels(&record));
    writeln!(out, "{}", inert(&line))
}
