//! Random file operations in random calls are undone in reverse, and give each earlier tree back.

use super::{play, service, tree, user};
use crate::harness::{Case, Fixture, custom, in_guest, setting};

pub fn cases() -> Vec<Case> {
    let install = format!(
        "cat > $R/shuffle <<'SCRIPT'\n{}SCRIPT\nchmod 755 $R/shuffle",
        include_str!("shuffle.sh")
    );
    vec![custom("random_calls_are_undone_in_reverse", random_calls).setup(&install)]
}

/// `CONFORMANCE_ROUNDS` tries more seeds, from `CONFORMANCE_SEED` on.
fn random_calls(world: &Fixture) {
    let number = |name| setting(name).map(|text| text.parse::<u32>().unwrap());
    let (first, usual) = (number("SEED").unwrap_or(1), if in_guest() { 2 } else { 6 });
    let _daemon = service(world, "");
    for seed in first..first + number("ROUNDS").unwrap_or(usual) {
        round(world, seed);
    }
}

fn round(world: &Fixture, seed: u32) {
    let calls = 4 + seed % 5;
    // The user's own files have one name each: bailiff knows no others of a file that a session has not linked.
    let begin = format!(
        "chmod -Rf u+rwx . $R/out/* || true; find . $R/out -mindepth 1 -delete; $R/shuffle {seed} 50
         chmod -R u+w .; find . -type f -links +1 -delete; cp -a . $R/out/copy; $R/tree > $R/out/0"
    );
    user(world, &begin).ok();
    let call = |call: u32| {
        let (own, operations) = (seed * 100 + call, 1 + (seed * 7 + call * 5) % 12);
        format!("call s{seed}c{call} '$R/shuffle {own} {operations}; $R/tree > $R/out/{call}'\n")
    };
    play(world, &String::from_iter((1..=calls).map(call)));
    let was = |call: u32| std::fs::read(world.root.join(format!("out/{call}"))).unwrap();
    let operations = || world.sh(&format!("grep -av ^{seed}: $R/out/operations")).out;
    let is_as_after = |call: u32, what: &str, counts_names: bool| {
        let (now, then) = (tree(world), String::from_utf8_lossy(&was(call)).into_owned());
        let plain = |tree: &str| {
            let line = |line: &str| {
                line.rsplit_once(" f ").map_or(line.into(), |(name, rest)| {
                    format!("{name} {}", rest.split(' ').next().unwrap())
                })
            };
            if counts_names {
                tree.to_owned()
            } else {
                Vec::from_iter(tree.lines().map(line)).join("\n")
            }
        };
        let (now, then) = (plain(&now), plain(&then));
        let only = |one: &str, other: &str| {
            Vec::from_iter(
                one.lines().filter(|it| !other.lines().any(|line| line == *it)).map(str::to_owned),
            )
        };
        assert!(
            now == then,
            "seed {seed}, {what}: has {:#?} and lacks {:#?}\n{}",
            only(&now, &then),
            only(&then, &now),
            operations()
        );
    };
    let undo = |words: &str| {
        let output = user(world, &format!("bailiff undo --json {words}"));
        let outcome = output.json();
        assert_eq!(
            output.code,
            0,
            "undo {words}: {} {}\n{}",
            outcome["conflicts"],
            outcome["left"],
            operations()
        );
        outcome
    };
    assert_ne!(was(0), was(calls), "the calls changed nothing");

    // git knows no FIFO, no empty directory, and of a mode only whether the owner may run the file.
    let as_git = "find . -type f -printf '%p %M\\0' -o -type l -printf '%p %l\\0' | sed -zE 's/ -..(.).{6}$/ \\1/' | sort -z
                  find . -type f -print0 | sort -z | xargs -0r cksum";
    let patched = format!(
        "bailiff changes --diff > $R/out/patch; cd $R/out/copy; find . -type p -delete
         find . -mindepth 1 -type d -empty -delete; git apply --allow-empty --whitespace=nowarn ../patch; {as_git}"
    );
    assert_eq!(
        user(world, &patched).ok().lacks("left out").out,
        user(world, as_git).ok().out,
        "seed {seed}, the patch"
    );

    let (mut session, mut undos) = (String::new(), Vec::new());
    for call in (1..=calls).rev() {
        let outcome = undo(&format!("s{seed}c{call}"));
        is_as_after(call - 1, &format!("undoing call {call}"), true);
        session = outcome["session"].as_str().unwrap().to_owned();
        undos.extend(outcome["id"].as_str().map(|id| (call, id.to_owned())));
    }
    // Two names of a file that an undo has made anew may come back as two files.
    for (call, id) in undos.into_iter().rev() {
        undo(&id);
        is_as_after(call, &format!("undoing the undo of call {call}"), false);
    }
    undo(&format!("--session {session}"));
    is_as_after(0, "undoing the session", true);
}
