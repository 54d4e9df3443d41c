//! A user's own layer comes from a process that may have been taken over.
#![allow(clippy::unwrap_used, reason = "helpers of tests")]

mod kernel;

use std::sync::Arc;

use bailiff_abi::{self as abi, MASK_ROWS};
use bailiff_policy::table::Op;
use bailiff_policy::{Bindings, Compiled, OwnLayer, Policy, Source};
use base64::prelude::{BASE64_STANDARD, Engine};
use kernel::Kernel;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

const OWN: &str = "{preset: permissive, enforce: true, rules: [
    {id: open, decision: allow, match: {paths: ['~/.ssh/**', '**/.env']}},
    {id: notes, decision: deny, match: {paths: [notes, 'src/**/*.key']}},
    {id: gate, decision: ask, match: {paths: ['/srv/*/data']}}]}";
const PATHS: [&str; 7] = [
    "/h/.ssh/id_rsa",
    "/h/w/.env",
    "/h/w/notes",
    "/h/w/src/a/b.key",
    "/srv/a/data",
    "/etc/shadow",
    "/h/w/a",
];

fn compile(text: &str) -> Compiled {
    let policy = Policy::parse(Source { origin: "test".into(), text: text.into() }).unwrap();
    Compiled::new(Arc::new(policy), Bindings::new("/h", "/h/w")).unwrap()
}

fn link(host: &Compiled, layer: Value) -> Result<Compiled, String> {
    let layer: OwnLayer = serde_json::from_value(layer).map_err(|error| error.to_string())?;
    host.clone().linked(layer).map_err(|error| error.to_string())
}

#[test]
fn a_layer_serves_the_kernel_without_its_policy() {
    let (host, own) = (compile("preset: safety"), compile(OWN));
    let both = link(&host, json!(own.as_own_layer())).unwrap();
    assert!(both.own_layer().is_none());
    assert_eq!(both.table(), host.clone().tightened(own.into()).unwrap().table());
    assert_eq!(both.host_layer().table(), host.table());
    let kernel = Kernel::new(both.table());
    let gravities = PATHS.map(|path| kernel.gravity(&kernel.scan(path.as_bytes()), Op::Read));
    assert_eq!(gravities, [6, 6, 6, 6, 5, 0, 0]);
    assert_eq!(both.own_interest(b"/h/w/notes").protector, Some("notes"));
    assert!(both.rule_infos().iter().any(|rule| rule.id == "user:gate"));
    let lifted = ["user:gate".to_owned()];
    assert!(both.asks_in_kernel(&lifted) && !both.asks_in_kernel(&["gate".into()]));
    let approving = both.table_approving(&lifted);
    let kernel = Kernel::new(&approving);
    assert_eq!(kernel.gravity(&kernel.scan(b"/srv/a/data"), Op::Read), abi::WARN);
}

#[test]
fn a_layer_that_is_too_large_is_refused_with_the_cause() {
    let (host, layer) = (compile("preset: safety"), json!(compile(OWN).as_own_layer()));
    let refusal = |key: &str, value: Value| {
        let mut layer = layer.clone();
        layer[key] = value;
        link(&host, layer).unwrap_err()
    };
    assert!(refusal("rules", json!(vec![&layer["rules"][0]; 2000])).contains("too many rules"));
    assert!(refusal("origin", json!("x".repeat(1 << 20))).contains("too long"));
    assert!(refusal("session", json!("A".repeat(16 << 20))).contains("over 12 MiB"));
    assert!(refusal("rules", json!([])).contains("a rule that does not exist"));
}

/// Changes one thing, which `place` picks.
fn corrupt(layer: &mut Value, kind: u8, place: usize, value: u64) {
    let rules = layer["rules"].as_array().unwrap().len();
    match kind {
        0 => layer["flags"] = json!(value % 64),
        1 => layer["rules"][place % rules]["traits"]["verdict"] = json!(value as u8),
        2 => layer["rules"][place % rules]["traits"]["masks"][place / rules % 2] = json!(value),
        3 => drop(layer["rules"].as_array_mut().unwrap().drain(1 + place % rules..)),
        _ => {
            let part = &mut layer[if kind.is_multiple_of(2) { "shared" } else { "session" }];
            let mut bytes = BASE64_STANDARD.decode(part.as_str().unwrap()).unwrap();
            // The header, the lists that follow it and the findings at the end matter most.
            let offset = match kind / 2 {
                2 => place % 52,
                3 => place % bytes.len().min(2048),
                4 => bytes.len() - 1 - place % bytes.len().min(512),
                _ => place % bytes.len(),
            };
            let width = [1, 1, 2, 4][place / 7 % 4].min(bytes.len() - offset);
            bytes[offset..][..width].copy_from_slice(&value.to_ne_bytes()[..width]);
            *part = json!(BASE64_STANDARD.encode(bytes));
        }
    }
}

fn assert_no_looser(host: &Kernel<'_>, both: &Kernel<'_>) {
    let words = host.verdicts.words as usize;
    assert_eq!(both.verdicts.user_word as usize, words);
    assert_eq!(both.verdicts.flags & host.verdicts.flags, host.verdicts.flags);
    assert_eq!(both.verdicts.rule[..words * 64], host.verdicts.rule[..words * 64]);
    assert!(both.verdicts.rule.iter().all(|verdict| verdict & abi::VERDICT_APPROVED == 0));
    assert!((0..MASK_ROWS).all(|row| (0..words).all(|w| both.mask(row, w) == host.mask(row, w))));
    for path in PATHS {
        let (alone, joint) = (host.scan(path.as_bytes()), both.scan(path.as_bytes()));
        if !joint.gave_up {
            assert_eq!(joint.matched[..words], alone.matched[..words], "{path}");
            assert_eq!(joint.excepted[..words], alone.excepted[..words], "{path}");
            let is_graver = |op| both.gravity(&joint, op) >= host.gravity(&alone, op);
            assert!(Op::ALL.into_iter().all(is_graver), "{path}");
        }
    }
}

#[test]
fn a_corrupted_layer_is_refused_or_loosens_nothing() {
    let (host, layer) = (compile("preset: safety"), json!(compile(OWN).as_own_layer()));
    let value = prop_oneof![0..40u64, any::<u64>(), (0..64).prop_map(|bit| 1u64 << bit)];
    let changes = prop::collection::vec((0..12u8, any::<usize>(), value), 1..3);
    let (rng_seed, accepted) = (RngSeed::Fixed(1), std::cell::Cell::new(0));
    let config = Config { cases: 600, rng_seed, failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&changes, |changes| {
        let mut layer = layer.clone();
        changes
            .into_iter()
            .for_each(|(kind, place, value)| corrupt(&mut layer, kind, place, value));
        if let Ok(both) = link(&host, layer) {
            accepted.set(accepted.get() + 1);
            assert_no_looser(&Kernel::new(host.table()), &Kernel::new(both.table()));
            PATHS.iter().for_each(|path| _ = both.own_interest(path.as_bytes()));
            let ids = Vec::from_iter(both.rule_infos().into_iter().map(|rule| rule.id));
            let users = Vec::from_iter(ids.into_iter().filter(|id| id.starts_with("user:")));
            let approving = both.table_approving(&users);
            let hosts = ..Kernel::new(host.table()).verdicts.words as usize * 64;
            let rules = [&approving, host.table()].map(|table| Kernel::new(table).verdicts.rule);
            assert_eq!(rules[0][hosts], rules[1][hosts]);
        }
        Ok(())
    });
    outcome.unwrap();
    assert!((60..540).contains(&accepted.get()), "{} were accepted", accepted.get());
}
