//! Looks for the secret wherever a session, or a reader of its records, could find it.

use crate::harness::{Fixture, Output};

const SEARCH: &str = "/usr/bin/python3 $REPOSITORY/tests/src/cases/credentials/search.py $R/token";

/// Exports the ledger in every format, and searches the whole world: the home, the state directory,
/// the daemon's log and what each script printed. Only the server's log and `sources` may hold it.
pub fn assert_in_no_file(world: &Fixture, sources: &[&str]) {
    world.assert_ledger_sound();
    let found = world.sh(&format!(
        "mkdir -p $R/exports
        for format in bundle jsonl daily csv ocsf; do
            bailiff audit export --format $format -o $R/exports/$format
        done >&2
        grep -q '\"kind\":\"request\"' $R/exports/jsonl
        {SEARCH} files $R"
    ));
    let mut expected = [&["server/requests.jsonl", "token"], sources].concat();
    expected.sort_unstable();
    assert_eq!(Vec::from_iter(found.ok().out.lines()), expected);
}

/// Searches every process in the cgroup of `pid`, which must be in a session of this world. The
/// output has a line for each place that holds the secret, and the errors name what was searched.
pub fn in_processes(world: &Fixture, pid: &str) -> Output {
    let script = format!(
        "cgroup=$(findmnt -nft cgroup2 -o TARGET)$(sed -n 's/^0:://p' /proc/{pid}/cgroup)
        pids=$(find $cgroup -name cgroup.procs -exec cat {{}} +)
        # Only this world's processes are in its network namespace.
        for pid in $pids; do
            [ /proc/$pid/ns/net -ef /proc/self/ns/net ] || [ ! -e /proc/$pid/ns/net ] || exit 1
        done
        {SEARCH} processes $pids"
    );
    world.spawn_with(&["timeout", "300"], &script).wait_long().ok()
}
