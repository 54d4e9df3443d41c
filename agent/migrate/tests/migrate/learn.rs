//! `policy learn`, on made-up records. The conformance suite runs real builds under its drafts.

use bailiff_migrate::Learner;
use bailiff_policy::yaml::Node;
use serde_json::{Value, json};

use crate::world::World;

fn file(op: &str, path: &str) -> Value {
    json!({ "kind": "file", "op": op, "target": path.replace('~', "/home/u") })
}

fn with(mut record: Value, key: &str, value: impl Into<Value>) -> Value {
    record[key] = value.into();
    record
}

fn learn(records: impl IntoIterator<Item = Value>) -> String {
    let mut learner = Learner::default();
    assert!(learner.draft().unwrap().is_none());
    learner.begin(&json!({ "session": "s", "workspace": "/home/u/project" }), "/home/u").unwrap();
    for record in records.into_iter().chain([json!({ "kind": "exec", "target": "/usr/bin/make" })])
    {
        learner.observe(&with(record, "session", "s"), &str::to_owned).unwrap();
    }
    learner.draft().unwrap().unwrap().text
}

fn criteria(policy: &str, id: &str) -> Value {
    let policy = Node::parse(policy).unwrap().to_json().unwrap();
    let rule = policy["rules"].as_array().unwrap().iter().find(|rule| rule["id"] == id);
    rule.map_or(Value::Null, |rule| rule["match"].clone())
}

pub fn a_trial_beside_a_denial_opens_nothing() {
    let denied = with(file("create", "/srv/closed/x"), "decision", "deny");
    let trial = with(with(denied.clone(), "enforced", false), "trial", true);
    assert!(learn([with(denied.clone(), "enforced", false)]).contains("/srv/closed"));
    assert!(!learn([trial, with(denied, "enforced", true)]).contains("/srv/closed"));
}

pub fn many_paths_become_few_patterns() {
    let policy = learn((0..3000).flat_map(|n| {
        [
            file("read", &format!("~/.cargo/registry/src/crate{}/{n}.rs", n % 50)),
            file("read", &format!("~/.config/tool{}", n % 5)),
            file("create", &format!("~/project/target/debug/{n}.o")),
        ]
    }));
    assert_eq!(criteria(&policy, "writes")["paths"], json!(["$WORKSPACE/target/**"]));
    let reads = json!([
        "**/",
        "$WORKSPACE/**",
        "~/.cargo/registry/src/**",
        "~/.config/{tool0,tool1,tool2,tool3,tool4}"
    ]);
    assert_eq!(criteria(&policy, "reads")["paths"], reads);
}

pub fn made_up_names_are_widened_but_never_to_a_home() {
    let passing = |path| [file("create", path), file("delete", path)];
    let records =
        ["~/.state.4711", "~/project/sedAb3xQz", "~/.tool.lock", "/tmp/cc1.s"].map(passing);
    let left_behind =
        learn([file("create", "~/project/tmpzrf6ikn4"), file("create", "~/project/tmp.rs")]);
    assert_eq!(criteria(&left_behind, "writes")["paths"], json!(["$WORKSPACE/tmp*"]));
    let policy = learn(records.concat());
    assert_eq!(
        criteria(&policy, "writes")["paths"],
        json!(["$WORKSPACE/*", "~/{.state.*,.tool.lock}"])
    );
    assert_eq!(criteria(&policy, "temporary-files")["paths"], json!(["/tmp/**"]));
}

pub fn what_was_refused_is_not_learned() {
    let refused = with(with(file("read", "~/.ssh/id_rsa"), "decision", "deny"), "enforced", true);
    let policy = learn([refused, json!({ "kind": "gap" })]);
    assert!(
        !policy.contains("id_rsa")
            && policy.contains("stays refused")
            && policy.contains("were lost")
    );
}

pub fn the_runtimes_own_access_is_not_given_to_calls() {
    let connect =
        |host: &str| json!({ "kind": "connect", "target": "192.0.2.1:443", "host": host });
    let by_runtime = [connect("model.test"), connect("pkg.test"), file("write", "~/.agent/state")];
    let policy = learn(
        by_runtime
            .map(|record| with(record, "by", "runtime"))
            .into_iter()
            .chain([connect("pkg.test")]),
    );
    assert_eq!(criteria(&policy, "hosts"), json!({ "hosts": ["pkg.test:443"] }));
    assert_eq!(
        criteria(&policy, "runtime-hosts"),
        json!({ "hosts": ["model.test:443"], "by": "runtime" })
    );
    assert_eq!(criteria(&policy, "runtime-writes")["by"], "runtime");
    assert_eq!(criteria(&policy, "writes"), Value::Null);
}

pub fn names_from_an_agent_stay_names() {
    let long = format!("/srv/data/{}", "a/".repeat(2000));
    let names = [
        "~/*",
        "~/{a,b}",
        "~/**/x",
        "~/a\nenforce: false\n#",
        "~/b ",
        "~/\u{fffd}\u{fffd}z",
        &long,
    ];
    let world = World::new(&learn(names.map(|name| file("read", name))));
    let blocks = |path: &str| {
        world.judge("Read", &json!({ "file_path": path.replace('~', "/home/u") })).blocks()
    };
    for name in names {
        assert!(!blocks(name), "{name}");
    }
    for other in ["~/a", "~/b", "~/docs/x", "~/docs/z", "/srv/data/b"] {
        assert!(blocks(other), "{other}");
    }
}

pub fn tool_calls_pass_the_hook_again() {
    let call = |target: &str| json!({ "kind": "call", "tool": "Bash", "target": target });
    World::new(&learn([call("make"), call("rm -rf target"), file("create", "~/project/target/a")]))
        .expect(
            "Bash make > target/log => allow
        Bash rm -rf target => allow
        Bash rm -rf ~ => deny
        Bash cat .env => deny
        WebFetch https://example.com => deny
        Task {} => deny",
        );
}

pub fn neighbours_and_kindred_tools_are_allowed() {
    let exec = |path: &str| json!({ "kind": "exec", "target": path });
    let policy = learn([
        file("read", "~/data/in/a.csv"),
        file("read", "~/letter.txt"),
        file("write", "~/.cache/stamp"),
        with(file("create", "~/project/summary.md"), "by", "runtime"),
        with(file("write", "~/project/.agent/settings"), "by", "runtime"),
        file("create", "~/report-20260304.txt"),
        json!({ "kind": "call", "tool": "Edit" }),
        exec("/usr/bin/cat"),
        exec("/usr/bin/x86_64-linux-gnu-as"),
        exec("/usr/libexec/gcc/14/cc1"),
    ]);
    World::new(&policy).expect("Write other.md => allow\nGrep src => allow\nBash ls => deny");
    assert_eq!(
        criteria(&policy, "reads")["paths"],
        json!(["**/", "$WORKSPACE/**", "~/letter.txt", "~/data/in/*"])
    );
    assert_eq!(
        criteria(&policy, "writes")["paths"],
        json!(["$WORKSPACE/*", "~/report-*", "~/.cache/stamp"])
    );
    assert_eq!(
        criteria(&policy, "programs")["paths"],
        json!(["/usr/bin/{make,x86_64-linux-gnu-*}", "/usr/libexec/gcc/14/**"])
    );
}
