use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::table::Subject;
use crate::{Access, Allowance, Opening, Source, Variable, glob};

fn policy(text: String) -> Arc<Policy> {
    Policy::parse_shared(Source { origin: "test".into(), text }).unwrap()
}

const STARTS: [&str; 7] = ["~", "$WORKSPACE", "$PROJECT", "$GIT_DIR", "$CACHES", "/a", "**"];
const TAILS: [&str; 9] = ["", "/", "/**", "/b", "/*", "/A*/b", "/**/b", "/?/**", "/{a,ab}/"];

/// Each start with each tail, in either case and in one.
fn every_shape() -> Arc<Policy> {
    let patterns = STARTS.iter().flat_map(|start| TAILS.map(|tail| format!("{start}{tail}")));
    let both = patterns.flat_map(|pattern| [(pattern.clone(), false), (pattern, true)]);
    let rules = both.enumerate().map(|(n, (pattern, ignore))| {
        let criteria = json!({ "paths": [pattern], "ignoreCase": ignore });
        json!({ "id": format!("r{n}"), "decision": "deny", "match": criteria })
    });
    policy(json!({ "preset": "permissive", "rules": Vec::from_iter(rules) }).to_string())
}

/// So few names that values begin one another, and texts begin with them.
const PATH: &str = "(/(a|b|ab|A)){1,3}";

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn split_automata_match_what_the_whole_patterns_do(
        home in PATH,
        workspace in "/|(/(a|b|ab)){1,2}",
        git in prop::collection::vec(PATH, 0..3),
        caches in prop::option::of(PATH),
        texts in prop::collection::vec("(/(a|b|ab|A)){1,5}/?", 24),
    ) {
        let mut bindings = Bindings::new(&home, &workspace);
        git.iter().for_each(|path| bindings.add_path(Variable::GitDir, path));
        caches.iter().for_each(|path| bindings.add_below(Variable::Caches, path, ""));
        let compiled = Compiled::new(every_shape(), bindings.clone()).unwrap();
        let found = Vec::from_iter(texts.iter().map(|t| compiled.table.scan(Subject::Path, t.as_bytes())));
        for (number, slot) in compiled.slots.iter().enumerate().filter(|(_, s)| s.rule.origin == "test") {
            let m = &slot.rule.criteria;
            let whole = m.paths.iter().flatten().flat_map(|p| glob::path(p, &bindings).unwrap());
            let whole = Vec::from_iter(whole.map(|tokens| glob::in_case(tokens, m.ignore_case)));
            for (text, found) in texts.iter().zip(&found) {
                let expected = whole.iter().any(|tokens| glob::matches(tokens, text.as_bytes()));
                prop_assert_eq!(found.matched(number), expected, "{:?} on {}", m.paths, text);
            }
        }
    }
}

#[test]
fn a_further_session_adds_little_whatever_the_rules_start_with() {
    let rule = |n: usize| {
        let paths = [format!("{}/place{n}/**/*.db", ["~", "$WORKSPACE", "/srv"][n % 3])];
        json!({ "id": format!("r{n}"), "decision": "deny", "match": { "paths": paths } })
    };
    let host = policy(json!({ "rules": Vec::from_iter((0..1000).map(rule)) }).to_string());
    let [ann, bob] = ["ann", "bob"].map(|user| {
        let mut bindings = Bindings::new(&format!("/home/{user}"), &format!("/work/{user}"));
        let open = |access| Opening::new(access, &format!("/srv/place2/{user}.db"));
        let opens = [Access::Read, Access::Write].into_iter().filter_map(open).collect();
        bindings.allowances.push(Allowance { id: user.into(), opens });
        // A copy, as each plain user's session has.
        Compiled::new(Arc::new(Policy::clone(&host)), bindings).unwrap()
    });
    assert!(Arc::ptr_eq(&ann.shared, &bob.shared));
    let added = bob.table().parts().filter(|part| !ann.table().parts().any(|its| its == *part));
    assert!(added.map(|part| part.as_bytes().len()).sum::<usize>() < 12 << 10);
    for (path, for_ann, for_bob) in [
        ("/home/ann/place999/a/b.db", Some("r999"), None),
        ("/work/bob/place1/b.db", None, Some("r1")),
        ("/srv/place2/ann.db", None, Some("r2")),
    ] {
        let found = [&ann, &bob].map(|session| session.protector(path.as_bytes()));
        assert_eq!(found, [for_ann, for_bob], "{path}");
    }
    assert_eq!(
        Vec::from_iter(bob.rule_list().own.values().map(|r| &r.id)),
        ["bailiff-allow-bob"; 2]
    );
}

#[test]
fn rules_that_were_changed_after_parsing_are_compiled_afresh() {
    let first = policy("rules: [{id: r, decision: deny, match: {paths: [/a]}}]".into());
    let mut second = Policy::clone(&first);
    second.rules.retain(|rule| rule.id != "r");
    let [first, second] =
        [first, second.into()].map(|p| Compiled::new(p, Bindings::new("/h", "/w")));
    assert_eq!(first.unwrap().protector(b"/a"), Some("r"));
    assert_eq!(second.unwrap().protector(b"/a"), None);
}
