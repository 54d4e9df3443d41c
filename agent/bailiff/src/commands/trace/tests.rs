use bailiff_record::Record;
use serde_json::{Value, json};

use super::fold::SCREEN;
use super::lines;

/// The records of a call whose shell is image 1.
struct Call(Vec<Record>);

impl Call {
    fn new() -> Self {
        let mut call = Self(Vec::new());
        call.add(json!({"kind": "call", "tool": "Bash", "target": "make", "decision": "allow"}));
        call.exec(0, 1, "/bin/sh");
        call
    }

    fn add(&mut self, mut record: Value) {
        record["call_id"] = "c".into();
        self.0.push(record.to_string().parse().unwrap());
    }

    fn exec(&mut self, parent: u64, image: u64, path: &str) {
        self.add(json!({"kind": "exec", "op": "exec", "target": path, "image": image,
            "parent_image": parent, "decision": "allow"}));
    }

    fn file(&mut self, image: u64, op: &str, path: &str) {
        self.add(json!({"kind": "file", "op": op, "target": path, "image": image}));
    }

    fn judged(&mut self, image: u64, decision: &str, rule: &str, path: &str) {
        self.add(json!({"kind": "file", "op": "read", "target": path, "image": image,
            "decision": decision, "rule": rule}));
    }

    fn reads(&mut self, count: usize) {
        (0..count).for_each(|n| self.file(1, "read", &format!("/p/lib/{n}")));
    }

    /// The default trace, which must fit a screen and hold each of these.
    fn shows(&self, wanted: &[&str]) -> String {
        let lines = lines(&self.0, false);
        let text = lines.join("\n");
        assert!(lines.len() <= SCREEN, "{text}");
        wanted.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in\n{text}"));
        text
    }
}

#[test]
fn a_trace_that_fits_is_not_folded() {
    let mut call = Call::new();
    call.reads(SCREEN - 2);
    assert_eq!(lines(&call.0, false), lines(&call.0, true));
    call.reads(1);
    call.shows(&["read 48 files under /p/lib", "`--all`"]);
    assert_eq!(lines(&call.0, true).len(), SCREEN + 1);
}

#[test]
fn a_build_keeps_its_denial_and_its_edit() {
    let mut call = Call::new();
    call.reads(312);
    for n in 10..1010 {
        call.exec(1, n, if n % 4 == 0 { "/bin/as" } else { "/bin/cc1" });
        call.file(n, "read", &format!("/usr/include/{n}.h"));
        call.file(n, "create", &format!("/p/target/debug/{}/{n}.o", n % 3));
    }
    call.exec(1, 2, "/bin/env");
    call.exec(2, 3, "/bin/cat");
    call.judged(3, "deny", "secrets", "/p/.env");
    call.file(1, "write", "/p/src/main.c");
    call.add(json!({"kind": "result", "status": "success"}));
    let expected = "\
call c: Bash make  [allowed at the hook]
├─ exec /bin/sh
│  ├─ read 312 files under /p/lib
│  ├─ 1000 more programs: cc1, as; read 1000 files under /usr/include
│  ├─ changed 1000 files under /p/target/debug (1000 create)
│  ├─ exec /bin/env
│  │  └─ exec /bin/cat
│  │     └─ read /p/.env  [DENIED by secrets]
│  └─ write /p/src/main.c
└─ result: success
This is folded from 3319 records; `--all` gives the rest.";
    assert_eq!(call.shows(&[]), expected);
}

#[test]
fn a_flood_of_denials_hides_no_other_verdict() {
    let mut call = Call::new();
    (0..300).for_each(|n| call.judged(1, "deny", "keys", &format!("/keys/{n}")));
    (0..300).for_each(|_| call.judged(1, "deny", "mail", "/mail/a"));
    call.judged(1, "deny", "mail", "/mail/b");
    call.judged(1, "warn", "keys", "/keys/warned");
    call.add(json!({"kind": "alert", "alert": "credential_access", "target": "/keys/0"}));
    call.shows(&[
        "read /keys/0  [DENIED by keys]",
        "[DENIED by keys]  (and 290 more by this rule)",
        "read /mail/b  [DENIED by mail]  (and 299 more by this rule)",
        "read /keys/warned  [warned by keys]",
        "alert: credential_access",
    ]);
}

#[test]
fn every_host_and_method_stays_even_beyond_a_screen() {
    let mut call = Call::new();
    let mut request = |method: &str, host: &str, path: usize| {
        call.add(json!({"kind": "request", "method": method, "host": host, "image": 1,
            "target": format!("{method} https://{host}/{path}")}));
    };
    (0..200).for_each(|n| request("GET", "api.test", n));
    request("DELETE", "api.test", 7);
    call.shows(&["GET https://api.test/0  (and 199 more to this host)", "DELETE"]);
    for n in 0..80 {
        call.add(json!({"kind": "connect", "op": "connect", "target": format!("h{n}:1")}));
    }
    assert_eq!(lines(&call.0, false).iter().filter(|line| line.contains("connect h")).count(), 80);
}

#[test]
fn the_few_changes_stand_out_wherever_the_many_are() {
    let places: [fn(usize) -> String; 4] = [
        |n| format!("/p/node_modules/{}/{n}", n % 5),
        |n| format!("/p/src/{n}"),
        |n| format!("/p/{n}/out"),
        |n| format!("/{n}"),
    ];
    for place in places {
        let mut call = Call::new();
        (0..3000).for_each(|n| call.file(1, "create", &place(n)));
        call.file(1, "write", "/p/src/a.js");
        call.file(1, "write", "/p/src/b.js");
        call.file(1, "delete", "/p/src/b.js");
        call.shows(&[
            "changed 3000 files",
            "write /p/src/a.js",
            "delete /p/src/b.js  (after 1 write)",
        ]);
    }
}

#[test]
fn a_file_that_is_moved_into_the_bulk_stays_in_view() {
    let mut call = Call::new();
    (0..100).for_each(|n| call.file(1, "create", &format!("/p/target/{n}")));
    call.add(json!({"kind": "file", "op": "rename", "target": "/p/a.c",
        "destination": "/p/target/a", "image": 1}));
    call.shows(&["rename /p/a.c -> /p/target/a"]);
}

#[test]
fn a_deep_chain_of_programs_is_cut_short() {
    let mut call = Call::new();
    (1..5000).for_each(|n| call.exec(n, n + 1, "/bin/env"));
    call.judged(5000, "deny", "secrets", "/p/.env");
    call.shows(&["… exec /bin/env", "[DENIED by secrets]", "4996 more programs: env"]);
}

#[test]
fn a_calls_change_records_are_shown_only_on_request() {
    let mut call = Call::new();
    call.file(1, "write", "/p/a");
    let before = lines(&call.0, false);
    call.add(json!({"kind": "change", "change": "modified", "target": "/p/a"}));
    assert_eq!(lines(&call.0, false), before);
    assert_eq!(lines(&call.0, true).last().unwrap(), "└─ modified /p/a");
}

#[test]
fn an_undo_is_the_root_of_its_changes() {
    let mut undo = Call(Vec::new());
    undo.add(json!({"kind": "change", "change": "modified", "target": "/p/a", "session": "s"}));
    undo.add(json!({"kind": "undo", "target": "t1", "restored": 1, "left": 0, "session": "host"}));
    assert_eq!(undo.shows(&[]), "undo c: t1, 1 restored\n└─ modified /p/a");
    for n in 0..500 {
        undo.add(json!({"kind": "change", "change": "deleted", "target": format!("/p/out/{n}")}));
    }
    undo.shows(&["├─ modified /p/a", "└─ changed 500 files under /p/out (500 deleted)", "`--all`"]);
    undo.0.remove(1);
    undo.shows(&["\nmodified /p/a", "changed 500 files"]);
}

#[test]
fn odd_records_are_folded_too() {
    let mut call = Call(Vec::new());
    for path in ["", "/", "//", "é/é", "a", "/a/", "/a"].repeat(20) {
        call.file(9, "read", path);
        call.file(9, "write", path);
        call.add(json!({"kind": "new", "target": path}));
        call.add(json!({"kind": "file", "decision": "deny", "count": u64::MAX}));
    }
    call.shows(&["`--all`"]);
}
