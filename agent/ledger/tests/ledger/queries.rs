use std::sync::LazyLock;

use bailiff_ledger::DamageKind::Index;
use proptest::prelude::*;
use proptest::{option, sample::select};
use serde_json::json;

use super::*;

/// One full segment of the index, and part of the next.
const SIZE: u64 = 16_384 + 700;

/// What is true of a record, known without the ledger's own reading of it.
struct Facts {
    entry: Entry,
    agent: &'static str,
    tool: Option<&'static str>,
    category: Option<&'static str>,
}

/// Every 20 records are a call, its effects and its result. Three sessions take turns.
fn facts(seq: u64) -> Facts {
    let (call, step) = (seq / 20, seq % 20);
    let (session, agent) = [("s0", "ada"), ("s1", "bot"), ("s2", "ada")][call as usize % 3];
    let (tool, category) = [("Bash", "command"), ("Read", "file_read")][call as usize % 2];
    let (kind, fields, tool, category) = match step {
        0 => {
            let r6 = json!({ "role": { "agent": agent } });
            (
                "call",
                json!({ "tool": tool, "categories": [category], "r6": r6 }),
                Some(tool),
                Some(category),
            )
        }
        19 => (
            "result",
            json!({ "status": if call % 7 == 0 { "error" } else { "success" } }),
            None,
            None,
        ),
        1 if call % 5 == 0 => ("exec", json!({ "call_agent": "sub" }), None, Some("command")),
        1 => ("exec", json!({}), None, Some("command")),
        _ if step % 2 == 0 => ("file", json!({ "op": "read" }), None, Some("file_read")),
        _ => ("file", json!({ "op": "write" }), None, Some("file_write")),
    };
    let is_action = kind != "result";
    let entry = Entry {
        // The clock is set back now and then.
        time: second(if seq % 1000 == 999 { seq / 2 } else { seq }),
        call_id: Some(format!("c{call}")),
        target: is_action.then(|| {
            format!(
                "/work/dir{}/é{seq}.{}",
                seq % 5,
                ["rs", "env"][usize::from(seq.is_multiple_of(997))]
            )
        }),
        decision: is_action.then(|| if seq.is_multiple_of(97) { "deny" } else { "allow" }.into()),
        fields: fields.as_object().unwrap().clone(),
        ..entry(kind, session)
    };
    Facts { entry, agent, tool, category }
}

static LARGE: LazyLock<(Vec<Facts>, Vec<u8>, Vec<u8>)> = LazyLock::new(|| {
    let (dir, facts) = (TempDir::new().unwrap(), (0..SIZE).map(facts).collect::<Vec<_>>());
    let entries: Vec<_> = facts.iter().map(|facts| facts.entry.clone()).collect();
    let mut writer = Writer::open(dir.path()).unwrap();
    entries.chunks(3001).for_each(|batch| writer.commit(batch).unwrap());
    drop(writer);
    let [database, key] =
        ["ledger.db", "ledger.key"].map(|name| fs::read(dir.path().join(name)).unwrap());
    (facts, database, key)
});

pub fn large() -> TempDir {
    let dir = TempDir::new().unwrap();
    fs::write(dir.path().join("ledger.db"), &LARGE.1).unwrap();
    write_key(dir.path(), &LARGE.2);
    dir
}

/// Each pattern, and what it means.
type Glob = (&'static str, fn(&str) -> bool);
const GLOBS: [Glob; 5] = [
    ("**/*.env", |target| target.ends_with(".env")),
    ("/work/dir3/*", |target| target.starts_with("/work/dir3/")),
    ("/work/*", |_| false),
    ("*é16?00.*", |target| (0..10).any(|digit| target.contains(&format!("é16{digit}00.")))),
    ("/work/dir0/é500.rs", |target| target == "/work/dir0/é500.rs"),
];

fn expected(filter: &Filter) -> Vec<u64> {
    let is = |wanted: &Option<String>, found: Option<&str>| {
        wanted.is_none() || wanted.as_deref() == found
    };
    let matches = |seq: &u64| {
        let own = &LARGE.0[*seq as usize];
        let takes_call = filter.status.is_some() && own.entry.kind == "result";
        let action = if takes_call { &LARGE.0[*seq as usize - 19] } else { own };
        let glob = GLOBS.iter().find(|glob| Some(glob.0) == filter.target.as_deref());
        is(&filter.session, own.entry.session.as_deref())
            && is(&filter.kind, Some(&own.entry.kind))
            && [Some(own.agent), own.entry.fields.get("call_agent").and_then(|a| a.as_str())]
                .into_iter()
                .any(|agent| is(&filter.agent, agent))
            && is(&filter.status, own.entry.fields.get("status").and_then(|s| s.as_str()))
            && is(&filter.tool, action.tool)
            && is(&filter.category, action.category)
            && is(&filter.decision, action.entry.decision.as_deref())
            && glob.is_none_or(|glob| action.entry.target.as_deref().is_some_and(glob.1))
            && filter.since.is_none_or(|since| own.entry.time >= since)
            && filter.until.is_none_or(|until| own.entry.time <= until)
    };
    let all: Vec<_> =
        (filter.from.unwrap_or(0)..filter.before.unwrap_or(SIZE)).filter(matches).collect();
    let skip = filter.last.map_or(0, |last| all.len().saturating_sub(last as usize));
    all.into_iter().skip(skip).take(filter.first.unwrap_or(SIZE) as usize).collect()
}

#[test]
fn random_filters_find_exactly_what_they_describe() {
    let dir = large();
    let word =
        |words: &'static [&str]| option::weighted(0.25, select(words).prop_map(str::to_owned));
    let number = |below| option::weighted(0.2, 0..below);
    let globs = option::weighted(0.3, select(&GLOBS[..]).prop_map(|glob| glob.0.to_owned()));
    let words = (
        word(&["s0", "s1"]),
        word(&["call", "file", "result"]),
        word(&["ada", "bot", "ad", "sub"]),
        word(&["error", "success"]),
        word(&["Bash", "Read"]),
        word(&["command", "file_read", "file_write"]),
        word(&["allow", "deny"]),
        globs,
    );
    let numbers = (number(SIZE), number(SIZE), number(SIZE), number(SIZE), number(99), number(99));
    let answered = std::cell::Cell::new(0);
    let check = |(words, numbers): (_, (Option<u64>, Option<u64>, _, _, _, _))| {
        let (session, kind, agent, status, tool, category, decision, target) = words;
        let (since, until, from, before, last, first) = numbers;
        let (since, until) = (since.map(second), until.map(second));
        let filter = Filter {
            session,
            kind,
            agent,
            status,
            tool,
            category,
            decision,
            target,
            since,
            until,
            from,
            before,
            last,
            first,
            ..Filter::default()
        };
        let found = seqs(dir.path(), &filter);
        answered.set(answered.get() + usize::from(!found.is_empty()));
        let count = Reader::open(dir.path()).unwrap().count(&filter).unwrap();
        prop_assert_eq!(count, found.len() as u64);
        prop_assert!(found == expected(&filter), "{filter:?}");
        Ok(())
    };
    runner().run(&(words, numbers), check).unwrap();
    assert!(answered.get() > 50, "only {} filters matched anything", answered.get());
}

#[test]
fn an_index_that_disagrees_is_named() {
    let original = large();
    assert_eq!(intact(verify(original.path())), (SIZE, 0));
    let denials = "term = CAST(char(3) || 'deny' AS BLOB)";
    for (sql, seq) in [
        (format!("UPDATE postings SET data = substr(data, 1, 4) WHERE {denials}"), Some(97)),
        (format!("DELETE FROM postings WHERE {denials}"), Some(0)),
        ("UPDATE postings SET data = zeroblob(1024) WHERE term = x'09'".into(), None),
        ("DELETE FROM postings WHERE term > x'0a80'".into(), None),
        ("INSERT INTO postings VALUES (0, x'0178', x'')".into(), None),
    ] {
        assert_eq!(finding(verify(tampered(original.path(), &sql).path())), (Index, seq), "{sql}");
    }
}

#[test]
fn search_reads_values_and_content_in_any_case() {
    let dir = TempDir::new().unwrap();
    let with = |content: &str| Entry { content: Some(content.into()), ..entry("result", "s") };
    let entries = [
        Entry { target: Some(r#"echo "Größe" C:\dir"#.into()), ..entry("exec", "s") },
        with(r#"{"stdout":"line one\nLINE two"}"#),
        with("plain \"text\" with 100% (a.b)"),
    ];
    Writer::open(dir.path()).unwrap().commit(&entries).unwrap();
    for (words, expected) in [
        (&["\"GRÖßE\""][..], &[0][..]),
        (&[r"c:\d"], &[0]),
        (&["one\nline", "result"], &[1]),
        (&["nline"], &[]),
        (&["\"text\"", "% (a.b"], &[2]),
        (&["a.b", "echo"], &[]),
        (&["target"], &[]),
        (&["2026"], &[]),
    ] {
        let filter = Filter {
            words: words.iter().map(|word| (*word).into()).collect(),
            ..Filter::default()
        };
        assert_eq!(seqs(dir.path(), &filter), expected, "{words:?}");
    }
}

#[test]
fn a_page_too_long_to_hold_is_found_twice() {
    let dir = TempDir::new().unwrap();
    let long = Entry { target: Some("x".repeat(900_000)), ..entry("file", "s") };
    Writer::open(dir.path()).unwrap().commit(&vec![long; 13]).unwrap();
    let filter = Filter { last: Some(11), first: Some(10), ..Filter::default() };
    assert_eq!(seqs(dir.path(), &filter), Vec::from_iter(2..12));
}
