//! Rules and settings as people type them, and the manual's own examples.

use nix::sys::signal::Signal;

use crate::harness::{Case, Fixture, custom, wait_until};

const POLICY_PAGE: &str = include_str!("../../../docs/policy.md");
const USERS_PAGE: &str = include_str!("../../../docs/users.md");
const CONDITIONS_PAGE: &str = include_str!("../../../docs/conditions.md");

pub fn cases() -> Vec<Case> {
    vec![
        custom("a_push_is_stopped_however_it_is_spelt", pushes),
        custom("a_glob_over_a_command_is_warned_of", command_glob),
        custom("a_misread_rule_is_named_at_check_and_at_load", misread),
        custom("the_egress_examples_bind_the_first_process", egress).servers(),
        custom("run_warns_of_an_exempt_command", exemption),
        custom("flags_refuse_an_ambiguous_length", ambiguous_flags),
        custom("an_ambiguous_retention_is_off", ambiguous_retention),
        custom("retention_says_what_it_will_remove", retention_log),
        custom("bad_syntax_is_explained", syntax),
    ]
}

/// The first block of YAML on `page` that holds `text`.
fn example<'a>(page: &'a str, text: &str) -> &'a str {
    let blocks = page.split("```yaml\n").skip(1).filter_map(|rest| rest.split("```").next());
    blocks.into_iter().find(|block| block.contains(text)).unwrap()
}

fn write(world: &Fixture, name: &str, text: &str) -> String {
    let path = world.root.join(name);
    std::fs::write(&path, text).unwrap();
    path.to_str().unwrap().to_owned()
}

fn rule(criteria: &str) -> String {
    format!("rules:\n  - id: typed\n    decision: deny\n    match:\n      {criteria}\n")
}

fn log(world: &Fixture) -> String {
    std::fs::read_to_string(world.root.join("daemon.log")).unwrap()
}

fn pushes(world: &Fixture) {
    let setup = "git init -q --bare $R/remote; git init -q; git remote add origin $R/remote
        git add notes.txt; git commit -qm first; git branch feature/x";
    world.sh(setup).ok();
    let branches = || world.sh("git -C $R/remote branch").ok().out;
    let policy = example(USERS_PAGE, "git push").replace("decision: ask", "decision: deny");
    for push in [
        "git push origin feature/x",
        "git -C . push origin feature/x",
        "/usr/bin/git -c a.b=c push origin feature/x",
        "env A=b sh -c 'git push origin feature/x' | cat",
    ] {
        world.play(&policy, &format!("call 1 \"{push}\"")).ok().has("pushes");
        assert_eq!(branches(), "", "{push}");
        world.sh(push).ok();
        assert!(branches().contains("feature/x"), "the control failed: {push}");
        world.sh("git -C $R/remote branch -D feature/x").ok();
    }
    world.play(&policy, "echo more >> notes.txt; call 1 'git stash push'").ok().has("Saved");
}

fn command_glob(world: &Fixture) {
    let policy = rule("{tools: [Bash], targetPatterns: ['git push*']}");
    let file = write(world, "typed.yaml", &policy);
    world
        .sh(&format!("bailiff policy check {file}"))
        .ok()
        .has("`*` stops at `/`")
        .has("`commands`");
    world.governed(&policy, "true").ok().has("`*` stops at `/`");
}

fn misread(world: &Fixture) {
    let directory = format!("paths: [{}/home/docs]", world.root.display());
    let file = write(world, "typed.yaml", &rule(&directory));
    let _daemon = world.own_daemon(&["--policy", &file]);
    assert!(log(world).contains("docs is a directory"), "{}", log(world));
    for (criteria, cause) in [
        ("tools: Bash, Write", "in brackets"),
        ("programs: nc, socat", "in brackets"),
        ("programs: [git push]", "use `commands`"),
        ("paths: /a/**, /b/**", "in brackets"),
        ("paths: [“/a/**”]", "curly quotes"),
        (&directory, "docs is a directory"),
    ] {
        write(world, "typed.yaml", &rule(criteria));
        world.sh(&format!("bailiff policy check {file}")).ok().has(cause);
        world.sh("bailiff policy reload").ok().has(cause);
        world.governed("", "true").ok().has(cause);
    }
    // These are directories only for a session, or for whoever checks.
    write(world, "typed.yaml", &rule("paths: [~/docs, src]"));
    world.sh(&format!("bailiff policy check {file}")).ok().has("`~/docs/**`").has("`src/**`");
    world.governed(&rule("paths: [~/docs, src]"), "true").ok().has("`~/docs/**`").has("`src/**`");
    let advised = world.governed(&rule("paths: ['~/docs/**']"), "! cat ~/docs/report.txt");
    advised.ok().lacks("is a directory");
}

fn egress(world: &Fixture) {
    let connect = "probe tcp 192.0.2.1 8080";
    world.sh(connect).ok();
    let nights = example(CONDITIONS_PAGE, "quiet-nights").replace("[22, 6]", "[0, 24]");
    for (policy, id) in
        [(example(POLICY_PAGE, "registry-only"), "no-other-network"), (&nights, "quiet-nights")]
    {
        let run = format!("bailiff run --policy {}", write(world, "egress.yaml", policy));
        world.sh(&format!("! {run} -- {connect}")).ok().has(id).lacks("warning");
        // A runtime still reaches its model, and nothing else.
        let runtime =
            format!("env ANTHROPIC_BASE_URL=http://listed.test:8080 {run} --agent claude");
        world.sh(&format!("{runtime} -- probe tcp listed.test 8080")).ok();
        world.sh(&format!("! {runtime} -- {connect}")).ok().has(id);
    }
}

fn exemption(world: &Fixture) {
    let file = write(world, "calls.yaml", &rule("{categories: [network], by: call}"));
    let warning = "rule `typed` has `by: call`, which exempts the session's command";
    world.sh(&format!("bailiff run --policy {file} -- true")).ok().has(warning);
    world.sh(&format!("bailiff run --policy {file} --agent claude -- true")).ok().lacks(warning);
    world.sh(&format!("bailiff policy check {file}")).ok().has(warning);
    world.sh("bailiff run --policy safety -- true").ok().lacks("by: call");
}

fn ambiguous_flags(world: &Fixture) {
    world.governed("", "true").ok();
    for flags in ["query --since 3M", "query --until '3 M ago'", "prune --dry-run --before 6M"] {
        world.sh(&format!("! bailiff audit {flags}")).ok().has("is ambiguous").has("`mo`");
    }
    for length in ["3mo", "'3 months'", "1y", "30m"] {
        let since = format!("bailiff audit query --agent {} --since {length}", world.name());
        world.sh(&since).ok().has("session");
        world
            .sh(&format!("bailiff audit prune --dry-run --before {length}"))
            .ok()
            .has("would prune");
    }
}

fn ambiguous_retention(world: &Fixture) {
    // As minutes this is a second and a bit, so the records would go at once.
    let file = write(world, "settings.yaml", "retention: {records: 0.02M, archive: false}");
    let mut daemon = world.own_daemon(&["--config", &file]);
    world.governed("", "sleep 3").ok();
    assert_eq!(world.of_kind("session").len(), 2, "records were removed");
    assert!(log(world).contains("`retention.records` is off"), "{}", log(world));
    world.sh("bailiff status").has("retention is off");
    world.sh(&format!("! bailiff daemon --check --config {file}")).ok().has("`0.02M` is ambiguous");
    world
        .sh(&format!("! BAILIFF_CONFIG={file} bailiff audit prune"))
        .ok()
        .has("nothing was pruned");

    daemon.end(Signal::SIGTERM);
    write(world, "settings.yaml", "retention: {records: 1y, content: 6 months}");
    world.sh(&format!("bailiff daemon --check --config {file}")).ok();
    write(world, "settings.yaml", "approvals: {ttl: 30M}");
    world.sh(&format!("! bailiff daemon --check --config {file}")).ok().has("`30M` is ambiguous");
    daemon.restart(&["--config", &file]);
}

fn retention_log(world: &Fixture) {
    let file =
        write(world, "settings.yaml", "retention: {records: 2s, content: 1s, archive: false}");
    let _daemon = world.own_daemon(&["--config", &file]);
    world.governed("", "true").ok();
    wait_until("the session has been pruned", || world.of_kind("session").is_empty());
    let log = log(world);
    let said = |content: bool| {
        let mut lines = log.lines().filter(|line| line.contains("is about to remove"));
        lines.any(|line| line.contains("parameters") == content && line.contains("for good"))
    };
    assert!(said(true) && said(false), "{log}");
}

fn syntax(world: &Fixture) {
    for (text, advice) in [
        ("version: 1\nversion: 1\n", "2:1: duplicate key `version`: it is given above too"),
        ("version: 1\n---\nversion: 1\n", "a second document starts here"),
        ("{\n  // why\n  \"version\": 1\n}\n", "2:3: `//` and `/*` do not start a comment"),
    ] {
        let file = write(world, "typed.yaml", text);
        world.sh(&format!("! bailiff policy check {file}")).ok().has(advice);
        world.sh(&format!("! bailiff daemon --check --config {file}")).ok().has(advice);
    }
}
