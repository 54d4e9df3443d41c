//! Runs the suite against the back end in `CONFORMANCE_BACKEND`. Takes `cargo test`'s options.

use std::process::ExitCode;

use bailiff_conformance::cases;
use bailiff_conformance::harness::{Suite, setting};
use libtest_mimic::{Arguments, Completion, Trial};

fn main() -> ExitCode {
    let number = |name, usual| setting(name).map_or(usual, |text| text.parse().unwrap());
    let (shard, shards) = (number("SHARD", 0), number("SHARDS", 1));
    // A bad option ends the process, which must not leave a daemon behind.
    let arguments = Arguments::from_args();
    let suite = Suite::start();
    let (mut chosen, mut left_out) = (Vec::new(), Vec::new());
    let mut shared = 0;
    for case in cases::all() {
        // Emulation is slow, so a quick run takes only some of the cases that the host runs too.
        // The Makefile takes the turn from the commit, so that none is always left out.
        let is_shared = suite.reason_to_skip(&case).is_none() && !case.is_for_guests();
        shared += usize::from(is_shared);
        let is_left_out = is_shared && (shared + number("TURN", 0)) % number("ONE_IN", 1) != 0;
        // Only the cases that run are dealt out in turn, so that slow neighbours go to different guests.
        let is_run = !is_left_out && suite.reason_to_skip(&case).is_none();
        if is_run { &mut chosen } else { &mut left_out }.push((case, is_left_out));
    }
    let cases = chosen.into_iter().chain(left_out).skip(shard).step_by(shards);
    let trials = cases.map(|(case, is_left_out)| {
        let suite = suite.clone();
        let reason = is_left_out.then_some("not in this guest's sample: `make test-all` runs it");
        Trial::ignorable_test(case.name.clone(), move || {
            match reason.or(suite.reason_to_skip(&case)) {
                Some(reason) => Ok(Completion::ignored_with(reason)),
                None => suite.run(case).map(|()| Completion::Completed).map_err(Into::into),
            }
        })
    });
    let conclusion = libtest_mimic::run(&arguments, trials.collect());
    suite.finish();
    conclusion.exit_code()
}
