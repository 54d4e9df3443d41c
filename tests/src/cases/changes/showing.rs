//! What `changes` and `run` show.

use serde_json::json;

use super::{lines, play, service, user, users};
use crate::harness::{CANARY, Case, Fixture, RUNTIME, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("a_busy_session_fits_a_screen", one_screen).servers(),
        custom("json_has_a_line_for_each_path", as_json),
        custom("a_diff_shows_no_secret", secrets),
        custom("odd_names_and_contents_stay_text", odd_names),
        custom("run_ends_with_a_summary_on_a_terminal", summary),
        custom("keeping_can_be_turned_off", turned_off),
    ]
}

fn one_screen(world: &Fixture) {
    let policy = "{preset: permissive, enforce: true, rules: [{id: closed, decision: deny, match: {paths: ['~/docs/**']}}]}";
    let _daemon = users::service(world, policy, "tpm: off", &[]);
    user(world, "git init -q; mkdir lib; for n in {1..40}; do echo $n > lib/$n; done; echo 'cat ~/docs/report.txt' > peek").ok();
    play(
        world,
        "call install 'mkdir -p node_modules/x gen; for n in {1..300}; do echo $n > node_modules/x/$n; echo $n > gen/$n; done'
         call edit 'sed -i s/TOKEN/name/ src/a.js; echo more >> src/a.js; mv lib core; rm notes.txt; echo 1 > tmp; rm tmp'
         call reach 'probe tcp 127.0.0.1 8080; sh peek || true; echo x > .git/hooks/pre-push; echo x > .envrc'",
    );
    let screen = user(world, "bailiff changes").ok().lacks("tmp  ").out;
    let squeezed = Vec::from_iter(
        screen.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")),
    );
    for line in [
        "renamed lib/ -> core/ 40 files edit",
        "created gen/ 300 files install",
        "deleted notes.txt -1 edit",
        "modified src/a.js +2 -1 edit",
        "runs later .envrc in reach, .git/hooks/pre-push in reach",
        "reached localhost:8080",
    ] {
        assert!(squeezed.iter().any(|own| own == line), "no `{line}` in:\n{screen}");
    }
    for part in [
        "301 created, 1 modified, 1 deleted, 40 renamed",
        "in reach (rule closed)",
        "node_modules/ (",
        "edit     Bash  sed -i",
    ] {
        assert!(screen.contains(part), "no `{part}` in:\n{screen}");
    }
    assert!(squeezed.len() <= 24, "{screen}");
    assert!(user(world, "bailiff changes --all").ok().has("gen/299 ").out.lines().count() > 340);
    user(world, "bailiff changes -- gen").ok().has("gen/100 ").has("and 280 more");
    user(world, "bailiff changes --call edit")
        .ok()
        .lacks("gen/")
        .lacks("reached")
        .lacks("runs later");
}

fn as_json(world: &Fixture) {
    let _daemon = service(world, "");
    play(
        world,
        "call one 'mv notes.txt n.txt; echo 2 >> n.txt; chmod 755 src/a.js; mkdir node_modules'\ncall two 'echo 3 >> n.txt'",
    );
    let path = |name: &str| world.workspace().join(name);
    assert_eq!(
        lines(world, ""),
        [
            json!({"path": path("n.txt"), "change": "renamed", "from": path("notes.txt"), "directory": false, "calls": ["one", "two"], "added": 2, "removed": 0}),
            json!({"path": path("src/a.js"), "change": "modified", "directory": false, "calls": ["one"], "added": 0, "removed": 0, "mode": ["644", "755"]}),
            json!({"path": path("node_modules"), "change": "created", "directory": true, "count": 1, "unkept": "can be made again"}),
        ]
    );
    assert_eq!(lines(world, "-- src").len(), 1);
}

fn secrets(world: &Fixture) {
    let _daemon = service(world, "");
    user(world, "echo KEY=CANARY > .env; echo OTHER=CANARY > .env.local").ok();
    play(
        world,
        "call one 'cp .env copy; echo A=1 >> .env; mv .env.local innocent; echo 1 >> innocent; echo shown > plain'",
    );
    let diff = user(world, "bailiff changes --diff; bailiff changes --diff --json; bailiff changes --diff -- copy innocent").ok();
    diff.lacks(CANARY).has("+shown").has("/.env: it is a secret").has("/copy: it is a secret");
    let is_of_secret =
        |record: &serde_json::Value| record["target"].as_str().unwrap().ends_with("/.env");
    let record = world.of_kind("change").into_iter().find(is_of_secret).unwrap();
    assert!(record["before"].is_null() && record["after"].is_null(), "{record}");
    assert_eq!(
        user(world, "bailiff undo one > /dev/null; cat .env .env.local").ok().out,
        "KEY=CANARY\nOTHER=CANARY\n"
    );
    world.assert_ledger_sound();
}

fn odd_names(world: &Fixture) {
    let _daemon = service(world, "");
    let make = r#"for name in $'\e[2Jclear' $'line\nbreak' $'\xff' '"quoted\' "$(printf %0255d 0)"; do printf 'one\r\n\033]0;title\a' > "$name"; done"#;
    std::fs::write(world.root.join("out/make"), make).unwrap();
    play(world, "call one 'bash $R/out/make'");
    user(
        world,
        "script -qec 'bailiff changes; bailiff changes --diff; bailiff undo -n one' /dev/null",
    )
    .ok()
    .lacks("\x1b")
    .has(r"line\nbreak")
    .has(r"\xff");
    user(world, "bailiff changes --diff > $R/out/patch; bailiff undo one $'\\xff'; test ! -e $'\\xff'; bailiff undo one; ls").ok();
    let applied = user(world, "git apply --whitespace=nowarn $R/out/patch; $R/tree").ok().out;
    assert_eq!(applied, user(world, "bash $R/out/make; $R/tree").ok().out);
}

fn summary(world: &Fixture) {
    let _daemon = service(world, "");
    std::fs::write(
        world.root.join("out/agent"),
        format!("{RUNTIME}call one 'echo $$ >> notes.txt; echo $$ > .envrc'"),
    )
    .unwrap();
    let said = user(world, "script -qec 'bailiff run -- bash $R/out/agent' /dev/null").ok();
    said.has("bailiff: files: 1 created, 1 modified")
        .has("runs later: .envrc in one")
        .has("`bailiff undo --session ");
    user(world, "bailiff run -- bash $R/out/agent; script -qec 'bailiff run -- true' /dev/null")
        .ok()
        .lacks("bailiff");
}

fn turned_off(world: &Fixture) {
    let _daemon = service(world, "keep: false");
    play(world, "call one 'rm notes.txt'");
    assert_eq!(user(world, "bailiff undo one").has("no changes are kept").code, 1);
    assert!(!world.root.join("state/changes").exists());
}
