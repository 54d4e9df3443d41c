//! The table must agree with an ordinary regex engine.
#![allow(clippy::expect_used, reason = "a test helper")]

mod common;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

fn as_regex(glob: &str) -> regex::Regex {
    let wildcards = regex::Regex::new(r"\*\*/?|\*|\?").expect("a fixed pattern");
    let pattern = wildcards.replace_all(glob, |found: &regex::Captures<'_>| match &found[0] {
        "?" => "[^/]",
        "*" => "[^/]*",
        _ => ".*",
    });
    regex::Regex::new(&format!("(?s)^{pattern}$")).expect("an escaped pattern")
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_first_matching_glob_decides(
        globs in prop::collection::vec(r"/(a|b|é|/|\*|\*\*|\?){1,6}", 1..80),
        paths in prop::collection::vec("(/[abé]{1,3}){1,4}", 40),
    ) {
        let rule = |(index, glob)| json!({ "id": format!("r{index}"), "decision": "deny", "match": { "tools": ["Read"], "targetPatterns": [glob] } });
        let rules: Vec<_> = globs.iter().enumerate().map(rule).collect();
        let policy = common::compile(&json!({ "preset": "permissive", "rules": rules }).to_string());
        let regexes: Vec<_> = globs.iter().map(|glob| as_regex(glob)).collect();
        for path in paths {
            let expected = regexes.iter().position(|regex| regex.is_match(&path)).map_or("default".into(), |index| format!("r{index}"));
            prop_assert_eq!(common::judge(&policy, "Read", &json!({ "file_path": path })).rule, expected, "{}", path);
        }
    }

    #[test]
    fn a_range_holds_exactly_its_addresses(network: u32, length in 0u32..=32, near in prop::collection::vec(0u32..32, 12)) {
        let address = std::net::Ipv4Addr::from;
        let policy = common::compile(&format!("{{preset: permissive, rules: [{{id: r, decision: deny, match: {{hosts: ['{}/{length}']}}}}]}}", address(network)));
        for bit in near {
            let verdict = common::judge(&policy, "WebFetch", &json!({ "url": format!("http://{}/", address(network ^ 1 << bit)) }));
            prop_assert_eq!(verdict.rule == "r", bit < 32 - length);
        }
    }
}

#[test]
fn many_directory_globs_do_not_multiply() {
    let rules: Vec<_> = (0..200).map(|n| json!({ "id": format!("r{n}"), "decision": "deny", "match": { "paths": [format!("**/d{n}/**/*k{n}*")] } })).collect();
    let policy = common::compile(&json!({ "rules": rules }).to_string());
    assert!(policy.table().as_bytes().len() < 1 << 20);
    assert_eq!(policy.protector(b"/d3/d150/x/ak150.txt"), Some("r150"));
    assert_eq!(policy.protector(b"/d3/x/ak150.txt"), None);
}
