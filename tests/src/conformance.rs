//! Runs the suite against the back end in `CONFORMANCE_BACKEND`. Takes `cargo test`'s options.

use std::process::ExitCode;

use bailiff_conformance::cases;
use bailiff_conformance::harness::{Suite, setting};
use libtest_mimic::{Arguments, Completion, Trial};

fn main() -> ExitCode {
    let number = |name, usual| setting(name).map_or(usual, |text| text.parse().unwrap());
    let (shard, shards) = (number("SHARD", 0), number("SHARDS", 1));
    let suite = Suite::start();
    let trials = cases::all().into_iter().skip(shard).step_by(shards).map(|case| {
        let suite = suite.clone();
        Trial::ignorable_test(case.name.clone(), move || match suite.reason_to_skip(&case) {
            Some(reason) => Ok(Completion::ignored_with(reason)),
            None => suite.run(case).map(|()| Completion::Completed).map_err(Into::into),
        })
    });
    let conclusion = libtest_mimic::run(&Arguments::from_args(), trials.collect());
    suite.finish();
    conclusion.exit_code()
}
