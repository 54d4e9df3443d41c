//! Policy files as people write and save them.

mod common;
use bailiff_policy::{Policy, Source};
use common::parse;

const CLEAN: &str = "preset: safety\nrules:\n  - id: a\n    priority: 7\n    decision: deny\n    reason: Nö.\n    match:\n      tools: [Read]\n";

#[test]
fn how_a_file_was_saved_or_typed_changes_nothing() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{CLEAN}");
    for bytes in [
        marked.clone().into_bytes(),
        CLEAN.replace('\n', "\r\n").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.replace("safety", "Safety").replace("deny", "DENY").replace('7', "'7'").replace("[Read]", "Read").into_bytes(),
        r#"{"rules": [{"id": "a", "priority": 7, "decision": "deny", "reason": "Nö.", "match": {"tools": ["Read"]}}]}"#.into(),
    ] {
        let policy = Policy::parse(Source::from_bytes("p", &bytes).unwrap()).unwrap();
        assert_eq!(policy.hash(), parse(CLEAN).unwrap().hash());
    }
    assert_ne!(parse(&CLEAN.replace("Read", "Grep")).unwrap().hash(), parse(CLEAN).unwrap().hash());
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (from, to, message) in [
        ("safety", "saftey", "p.yaml:1:9: unknown value `saftey`; did you mean `safety`?"),
        (
            "priority",
            "priorty",
            "p.yaml:4:5: unknown key `priorty` in a rule; did you mean `priority`?",
        ),
        ("7", "high", "p.yaml:4:15: `high` is not a whole number"),
        ("    decision: deny\n", "", "p.yaml:3:5: this rule has no `decision`"),
        ("id: a", "id: warn-network", "p.yaml:3:1: rule id `warn-network` is the preset's"),
        ("tools: [Read]", "hosts: ['10.0.0.0/33']", "p.yaml:8:15: `10.0.0.0/33` in `hosts`"),
        ("tools: [Read]", "hosts: ['a.test:99999']", "is not a port"),
        ("tools: [Read]", "paths: [$WORKSPAC/a]", "did you mean `$WORKSPACE`?"),
        ("tools: [Read]", "{targetPatterns: ['('], targetPatternsAreRegex: true}", "bad regex `(`"),
        ("tools: [Read]", "rateLimit: {maxCount: 1}", "this rate has no `windowMs`"),
        ("[Read]", "[Read", "p.yaml:8:"),
        ("rules:", "preset: strict\nrules:", "p.yaml:2:1: duplicate"),
        ("rules:", "rules:\n  - {id: a, decision: warn, match: {}}", "is used on line 3 too"),
    ] {
        let error = parse(&CLEAN.replace(from, to)).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
    assert!(parse("# nothing\n").unwrap_err().contains("the file is empty"));
    let latin1 = Source::from_bytes("p", b"preset: safety\n# caf\xe9\n").unwrap_err();
    assert!(latin1.to_string().starts_with("p:2:6: this is not UTF-8"));
}

#[test]
fn limits_refuse_bombs() {
    let levels = (1..12).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9)));
    let bomb = format!("a0: &a0 [x]\n{}", levels.collect::<String>());
    assert!(parse(&bomb).unwrap_err().contains("too large"), "{:?}", parse(&bomb).err());
    assert!(parse(&"[".repeat(100_000)).is_err());
    assert!(Source::from_bytes("p", &vec![b' '; 3 << 20]).unwrap_err().message.contains("2 MiB"));
}
