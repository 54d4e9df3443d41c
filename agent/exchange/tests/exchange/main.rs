//! The formats, through the crate's public interface.
#![allow(clippy::unwrap_used, reason = "tests")]

mod export;
mod report;
mod skill;
mod web4;
mod witness;

use std::fs;
use std::path::Path;

use bailiff_exchange::import::{Findings, Format, Imported};
use bailiff_ledger::{Entry, Filter, Reader, Record, Writer};
use libtest_mimic::{Arguments, Trial};
use serde_json::{Value, json};
use tempfile::TempDir;

fn read(path: &Path) -> (Findings, Vec<Imported>) {
    let mut records = Vec::new();
    let collect = |record| {
        records.push(record);
        Ok(())
    };
    (Format::of(path).unwrap().read(path, collect).unwrap(), records)
}

/// The sort and the line of the first problem.
fn first_problem(path: &Path) -> Option<(&'static str, Option<u64>)> {
    read(path).0.problems.first().map(|problem| (problem.name, problem.line))
}

fn entry(kind: &str, time: &str, mut members: Value) -> Entry {
    let fields = members.as_object_mut().unwrap();
    let [session, call_id, target, decision] = ["session", "call_id", "target", "decision"]
        .map(|name| fields.shift_remove(name).map(|text| text.as_str().unwrap().to_owned()));
    Entry {
        session,
        call_id,
        target,
        decision,
        fields: fields.clone(),
        ..Entry::new(kind, time.parse().unwrap())
    }
}

fn ledger(entries: &[Entry]) -> (Reader, Vec<Record>, TempDir) {
    let (dir, mut records) = (TempDir::new().unwrap(), Vec::new());
    Writer::open(dir.path()).unwrap().commit(entries).unwrap();
    let reader = Reader::open(dir.path()).unwrap();
    let collect = |record| {
        records.push(record);
        Ok(())
    };
    reader.query(&Filter::default(), collect).unwrap();
    (reader, records, dir)
}

macro_rules! trials {
    ($($test:path),* $(,)?) => {
        vec![$(Trial::test(stringify!($test), || { $test(); Ok(()) })),*]
    };
}

fn main() {
    let mut trials = trials![
        export::csv_holds_no_formula_under_either_separator,
        export::daily_files_gain_each_record_once,
        export::a_file_rotates_and_follows_no_link,
        export::a_target_cannot_forge_a_journal_field,
        export::the_journal_has_a_requests_credential_and_status,
        report::what_was_stopped_is_counted_alike_for_calls_and_effects,
        report::calls_are_joined_with_their_results,
        skill::logs_are_read_as_people_save_them,
        web4::damage_that_its_own_verifier_passes_is_named,
        web4::a_restart_leaves_earlier_signatures_unchecked,
        witness::events_and_work_orders_are_read,
        witness::damage_to_the_chain_is_named,
    ];
    let (samples, why) =
        (web4::samples().is_dir(), "needs the plugin's samples, in $BAILIFF_SAMPLES/data");
    let of_samples = trials![
        web4::the_plugins_samples_give_its_own_figures,
        web4::every_cut_of_a_sample_is_caught
    ];
    trials.extend(of_samples.into_iter().map(|trial| match samples {
        true => trial,
        false => trial.with_ignored_flag(true).with_kind(why),
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
