//! What others have published, and a verifier that is not ours, agree with the formats.

use std::convert::Infallible;

use bailiff_ledger::{Entry, Hash, Tree, Writer, leaf_hash, proof};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::{SESSION, write};
use crate::harness::{Fixture, setting};

/// The numbers and the strings of the C++ array `name`, in order, as hex.
fn tokens<'a>(source: &'a str, name: &str) -> Vec<&'a str> {
    let array = source.split_once(&format!(" {name}[")).unwrap().1;
    let body = array.split_once('{').unwrap().1.split_once(';').unwrap().0;
    body.split(|c: char| "{}, \n".contains(c)).filter(|token| !token.is_empty()).collect()
}

fn bytes(token: &str) -> Vec<u8> {
    let digits = token.trim_matches('"');
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

pub fn certificate_transparency(_: &Fixture) {
    let source =
        std::fs::read_to_string(setting("TOOLS").unwrap() + "/merkle_tree_test.cc").unwrap();
    // Each string is followed by its length.
    let strings =
        |tokens: &[&str]| Vec::from_iter(tokens.iter().step_by(2).map(|token| bytes(token)));
    let (leaves, roots) =
        (strings(&tokens(&source, "kInputs")), strings(&tokens(&source, "kSHA256Roots")));
    let root = |leaves: &[Vec<u8>]| {
        let mut tree = Tree::default();
        leaves.iter().for_each(|leaf| tree.append(leaf));
        tree.root()
    };
    assert_eq!(Vec::from_iter((1..=8).map(|size| root(&leaves[..size]).to_vec())), roots);

    let tree = |size: u64| (size, root(&leaves[..size as usize]));
    let subtree = |level: u32, at: u64| {
        Ok::<_, Infallible>(root(&leaves[(at << level) as usize..][..1usize << level]))
    };
    let vectors = |name| {
        let tokens = tokens(&source, name);
        let vector = |vector: &[&str]| {
            let [first, size, length] = [0, 1, 2].map(|at| vector[at].parse::<u64>().unwrap());
            let hashes = strings(&vector[3..]).into_iter().take(length as usize);
            (first, size, Vec::<Hash>::from_iter(hashes.map(|hash| hash.try_into().unwrap())))
        };
        Vec::from_iter(tokens.chunks(9).map(vector).filter(|(first, ..)| *first > 0))
    };
    let (paths, proofs) = (vectors("kSHA256Paths"), vectors("kSHA256Proofs"));
    assert_eq!((paths.len(), proofs.len()), (5, 4));
    for (leaf, size, path) in paths {
        // They count leaves from 1.
        assert_eq!(proof::inclusion(leaf - 1, size, subtree).unwrap(), path);
        assert!(proof::is_included(
            leaf - 1,
            leaf_hash(&leaves[leaf as usize - 1]),
            tree(size),
            &path
        ));
    }
    for (old, new, hashes) in proofs {
        assert_eq!(proof::consistency(old, new, subtree).unwrap(), hashes);
        assert!(proof::is_consistent(tree(old), tree(new), &hashes));
    }
}

/// Records that an ordinary session does not give: each one's kind, target, decision and other members.
fn rare_records() -> Vec<Entry> {
    let rare = [
        ("alert", "", None, json!({ "alert": "breaker_opened", "message": "m" })),
        ("gap", "", None, json!({ "cause": "ring_full", "lost": 3 })),
        ("guard", "process 1", Some("deny"), json!({ "op": "signal", "enforced": true, "pid": 9 })),
        (
            "connect",
            "a.test",
            Some("deny"),
            json!({ "op": "resolve", "enforced": false, "count": 40 }),
        ),
        ("connect", "/run/a.sock", Some("warn"), json!({ "op": "connect", "family": "unix" })),
        ("connect", "[2001:db8::1]:443", Some("ask"), json!({ "op": "connect", "host": "a.test" })),
        (
            "call",
            "ls",
            Some("ask"),
            json!({ "tool": "Bash", "risk": "critical", "approved": true }),
        ),
        ("result", "", None, json!({ "status": "success", "duration_ms": 1.5, "cost_usd": 0.1 })),
        ("approval", "ls", None, json!({ "event": "opened" })),
        (
            "request",
            "GET https://a.test/x",
            Some("allow"),
            json!({ "method": "GET", "host": "a.test:443", "path": "/x", "status": 200, "credential": "a" }),
        ),
        (
            "request",
            "PURGE https://[::1]:8443/<b>",
            Some("ask"),
            json!({ "method": "PURGE", "host": "[::1]:8443", "path": "/<b>", "status": 403, "enforced": true }),
        ),
        ("request", "", Some("deny"), json!({ "reason": "It is malformed.", "enforced": true })),
        ("usage", "", None, json!({ "tokens": 5 })),
    ];
    let entry = |(kind, target, decision, fields): (&str, &str, Option<&str>, Value)| Entry {
        target: Some(target.to_owned()).filter(|target| !target.is_empty()),
        decision: decision.map(Into::into),
        fields: fields.as_object().unwrap().clone(),
        ..Entry::new(kind, Default::default())
    };
    rare.map(entry).into()
}

pub fn ocsf(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    let more = "mkdir d; mv d e; ln notes.txt n; rm n; probe tcp 127.0.0.1 8080 || true";
    world.governed("", &format!("{SESSION}; {more}")).ok();
    daemon.end(Signal::SIGTERM);
    Writer::open(&daemon.directory.join("state")).unwrap().commit(&rare_records()).unwrap();
    world.sh(super::SKILL_LOG).ok();
    write(world, "validate.py", include_str!("validate_ocsf.py"));
    let validate = "PYTHONPATH=$CONFORMANCE_TOOLS/ocsf /usr/bin/python3 -B validate.py";
    world.sh("bailiff audit import log.jsonl; bailiff audit export --format ocsf -o events").ok();
    world.sh(&format!("{validate} < events")).ok().has("[0, 1001, 1007, 2004, 4001, 4002, 6003]");
    world
        .sh(&format!("sed 's/\"severity_id\"/\"severity_no\"/' events | {validate}"))
        .has("invalid at");
}

pub fn second_verifier(world: &Fixture) {
    write(world, "verify.py", include_str!("second_verifier.py"));
    let samples = "$REPOSITORY/agent/ledger/tests/data";
    for (bundle, records) in [("1/bundle", 300), ("2/bundle", 601), ("2/session", 303)] {
        let script =
            format!("b={samples}/format-{bundle}.tar; /usr/bin/python3 verify.py $b ${{b%/*}}/key");
        world.sh(&script).ok().has(&format!("intact: {records} records"));
    }
    let _daemon = world.own_daemon(&[]);
    world.governed("", SESSION).ok();
    world.sh("bailiff audit key > key; bailiff audit prune --before now").ok();
    world.governed("", SESSION).ok();
    world.sh("bailiff audit export -o pruned.tar; /usr/bin/python3 verify.py pruned.tar key").ok();
    world
        .sh("sed -i s/deny/warn/ pruned.tar; /usr/bin/python3 verify.py pruned.tar key")
        .has("AssertionError");
}
