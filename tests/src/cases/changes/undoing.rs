//! What an undo brings back, and what it leaves alone.

use super::{listed, play, service, tree, user, users};
use crate::harness::{Background, Case, Fixture, Need, RUNTIME, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("git_clean_and_reset_are_undone", git_clean),
        custom("newer_work_is_a_conflict", conflicts),
        custom("a_users_edits_are_theirs", users_edits),
        custom("a_file_that_an_earlier_call_opened", held_open),
        custom("a_users_own_writer_is_not_the_sessions", users_writer),
        custom("tools_inside_the_runtime_and_what_the_agent_hears", in_process),
        custom("some_paths_and_a_dry_run", some_paths),
        custom("directories_that_are_not_kept", not_kept),
        custom("parallel_calls", parallel),
        custom("an_ambiguous_id_is_refused", ambiguous),
        custom("root_needs_no_daemon", no_daemon),
        custom("outside_the_workspace", outside),
        custom("in_a_sandbox_of_its_own", sandboxed).needs(Need::Host),
    ]
}

/// A session that goes on while the test does things. It signals by files in `$R/out`.
pub fn start(world: &Fixture, script: &str) -> Background {
    users::start(world, "dev", &[], &format!("{RUNTIME}{script}"))
}

pub fn wait_for(world: &Fixture, name: &str) {
    crate::harness::wait_until(name, || world.root.join("out").join(name).exists());
}

pub fn signal(world: &Fixture, name: &str) {
    std::fs::write(world.root.join("out").join(name), "").unwrap();
}

fn git_clean(world: &Fixture) {
    let _daemon = service(world, "");
    let work = "git init -q; echo 'data/' > .gitignore; git add .; git commit -qm first
        echo uncommitted >> notes.txt; echo untracked > draft.md; mkdir -p data/empty; echo ignored > data/db
        ln -s ../notes.txt data/link; chmod 750 data; chmod 600 data/db";
    user(world, work).ok();
    let before = tree(world);
    play(world, "call wipe 'git checkout -q . && git clean -fdxq'");
    let gone = [
        "deleted data/db",
        "deleted data/empty",
        "deleted data/link",
        "deleted draft.md",
        "modified notes.txt",
    ];
    assert_eq!(listed(world, ""), gone);
    user(world, "bailiff undo wipe").ok().has("restored  data/db").has("git's own data");
    assert_eq!(tree(world), before);
    user(world, "bailiff undo wipe").ok().has("nothing of call wipe to undo");

    let undo = world.of_kind("undo");
    assert_eq!(
        (undo.len(), &undo[0]["target"], &undo[0]["uid"]),
        (1, &"wipe".into(), &61000.into())
    );
    let draft = world
        .of_kind("change")
        .into_iter()
        .filter(|it| it["target"].as_str().unwrap().ends_with("draft.md"));
    let hash = world.sh("sha256sum draft.md | head -c 64").ok().out;
    let [deleted, restored] = &Vec::from_iter(draft)[..] else { panic!("not two records of it") };
    assert_eq!((&deleted["before"], &deleted["call_id"]), (&hash.clone().into(), &"wipe".into()));
    assert_eq!((&restored["after"], &restored["call_id"]), (&hash.into(), &undo[0]["call_id"]));
    world.assert_ledger_sound();
}

fn conflicts(world: &Fixture) {
    let _daemon = service(world, "");
    play(
        world,
        "call one 'echo 1 >> notes.txt; echo 1 >> src/a.js; mkdir made; echo 1 > made/x'\ncall two 'echo 2 >> notes.txt'",
    );
    let refused = |words: &str, cause: &str| {
        let before = tree(world);
        assert_eq!(
            user(world, &format!("bailiff undo {words}"))
                .has(cause)
                .has("nothing was changed")
                .code,
            1
        );
        assert_eq!(tree(world), before);
    };
    refused("one", "conflict: notes.txt: two has changed it since");
    refused("--dry-run one", "conflict: notes.txt");
    user(world, "bailiff undo two; cp -p src/a.js $R/out/a.js; echo 9 | dd of=src/a.js conv=notrunc status=none; touch -r $R/out/a.js src/a.js").ok();
    refused("one", "conflict: src/a.js: it has been changed since");
    user(world, "cp $R/out/a.js src/a.js; echo mine > made/mine; bailiff undo one")
        .ok()
        .has("stays: made: it holds other files");
    assert_eq!(
        world.sh("cat notes.txt src/a.js made/*").ok().out,
        "notes\nTOKEN in a source file\nmine\n"
    );
}

fn users_edits(world: &Fixture) {
    let _daemon = service(world, "");
    let session = start(
        world,
        "call one 'echo 1 > first'; : > $R/out/a; await $R/out/b
         call two ': > $R/out/c; until [ -e $R/out/d ]; do sleep 0.05; done; rm -r notes.txt new src'",
    );
    wait_for(world, "a");
    user(world, "echo between >> notes.txt; mkdir -p new/deep; echo new > new/deep/file; echo mine >> first").ok();
    signal(world, "b");
    wait_for(world, "c");
    user(world, "echo during > src/saved; mv src/saved src/a.js; echo other > other; sleep 2").ok();
    let before = tree(world);
    signal(world, "d");
    session.wait().ok();
    assert_eq!(
        listed(world, ""),
        ["created first", "deleted new/deep/file", "deleted notes.txt", "deleted src/a.js"]
    );
    user(world, "bailiff undo two").ok();
    assert_eq!(tree(world), before);
    assert_eq!(user(world, "bailiff undo one").has("conflict: first").code, 1);
}

fn held_open(world: &Fixture) {
    let _daemon = service(world, "");
    user(world, "mkfifo $R/out/{lines,bytes,done}; echo -n 0 > mapped").ok();
    let appender = "(exec 7>> notes.txt 8<> $R/out/lines; echo; while read -ru 8 line; do echo $line >&7; echo; done)";
    let mapper =
        "probe write_mapped mapped <&5 >&6 & echo $! >> $R/out/pids; echo 1 >&5; read -ru 6";
    play(
        world,
        &format!(
            "exec 5<> $R/out/bytes 6<> $R/out/done
             call open '{appender} >&6 & echo $! > $R/out/pids; read -ru 6; {mapper}'
             call two 'echo 2 > $R/out/lines; read -ru 6; echo 2 >&5; read -ru 6'
             call idle true
             call three 'echo 3 > $R/out/lines; read -ru 6; echo 3 >&5; read -ru 6'
             kill $(< $R/out/pids)"
        ),
    );
    assert_eq!(listed(world, "--call idle"), [""; 0]);
    for (call, content) in [("three", "notes\n2\n2"), ("two", "notes\n1"), ("open", "notes\n0")] {
        assert_eq!(
            user(world, &format!("bailiff undo {call} > /dev/null; cat notes.txt mapped")).ok().out,
            content
        );
    }
}

fn users_writer(world: &Fixture) {
    let _daemon = service(world, "");
    let mut log =
        std::fs::File::options().append(true).open(world.workspace().join("notes.txt")).unwrap();
    let session = start(
        world,
        "call one 'echo 1 >> notes.txt'
         call two ': > $R/out/a; until [ -e $R/out/b ]; do sleep 0.05; done'",
    );
    wait_for(world, "a");
    std::io::Write::write_all(&mut log, b"from the user's server\n").unwrap();
    signal(world, "b");
    session.wait().ok();
    assert_eq!(listed(world, "--call two"), [""; 0]);
    assert_eq!(user(world, "bailiff undo one").has("conflict: notes.txt").code, 1);
}

fn in_process(world: &Fixture) {
    let _daemon = service(world, "");
    let session = start(
        world,
        r#"send before edit '"tool":"Write","params":{"file_path":"'$W'/notes.txt","content":"x"}'
           echo edited > notes.txt; after edit; echo own > by-the-runtime
           : > $R/out/a; await $R/out/b; call next 'echo again >> notes.txt'"#,
    );
    wait_for(world, "a");
    assert_eq!(listed(world, "--call edit"), ["modified notes.txt"]);
    assert_eq!(user(world, "bailiff undo edit > /dev/null; cat notes.txt").ok().out, "notes\n");
    signal(world, "b");
    session
        .wait()
        .ok()
        .has("bailiff undid changes of call edit, at the user's wish: ")
        .has("/notes.txt. Read");
    user(world, "bailiff changes").ok().has("by-the-runtime  +1  no call");
    assert_eq!(user(world, "bailiff undo next > /dev/null; cat notes.txt").ok().out, "notes\n");
}

fn some_paths(world: &Fixture) {
    let _daemon = service(world, "");
    user(world, "echo b > src/b.js; ln -s proj ../alias").ok();
    play(world, "call one 'rm -r src; mv notes.txt moved.txt; echo 1 > new'");
    let (before, session) =
        (tree(world), world.of_kind("session")[0]["session"].as_str().unwrap().to_owned());
    user(world, "bailiff undo --dry-run one")
        .ok()
        .has("would move     moved.txt -> notes.txt")
        .has("would remove   new");
    assert_eq!(user(world, "bailiff undo one src/c.js").has("nothing was changed at").code, 1);
    assert_eq!(tree(world), before);
    user(world, "cd ../alias; bailiff undo one ../alias/src/b.js").ok();
    assert_eq!(listed(world, ""), ["renamed moved.txt", "created new", "deleted src/a.js"]);
    user(world, &format!("bailiff undo --session {} moved.txt src/", &session[..5])).ok();
    assert_eq!(listed(world, ""), ["created new"]);
    assert_eq!(world.sh("cat notes.txt src/*").ok().out, "notes\nTOKEN in a source file\nb\n");
}

fn not_kept(world: &Fixture) {
    let _daemon = service(world, "");
    user(world, "git init -q; mkdir -p node_modules/x .venv; echo 1 > node_modules/x/i.js; echo 1 > .venv/cfg").ok();
    let before = tree(world);
    play(
        world,
        "call move 'mv .git old.git.d; mv node_modules deps; mv src .venv/'\ncall drop 'rm -r .venv; echo 1 > new'",
    );
    user(world, "bailiff changes --call drop")
        .ok()
        .has("not kept    .venv/ (")
        .has("can be made again");
    assert_eq!(
        user(world, "bailiff undo drop .venv/cfg").has("is not kept: can be made again").code,
        1
    );
    user(world, "bailiff undo drop").ok().has("not kept, so not undone: .venv/");
    user(world, "bailiff undo move; git status > /dev/null; mkdir .venv; echo 1 > .venv/cfg").ok();
    assert_eq!(tree(world), before);
}

fn parallel(world: &Fixture) {
    let _daemon = service(world, "");
    play(
        world,
        "call left 'for n in 1 2 3 4 5; do echo $n >> left; done; : > $R/out/a; until [ -e $R/out/b ]; do sleep 0.01; done; echo left >> both; : > $R/out/c' &
         call right 'for n in 1 2 3 4 5; do echo $n >> right; done; until [ -e $R/out/a ]; do sleep 0.01; done; exec 7>> both; : > $R/out/b; until [ -e $R/out/c ]; do sleep 0.01; done; echo right >&7'
         wait",
    );
    user(world, "bailiff undo left left; test ! -e left; test -e right").ok();
    assert_eq!(listed(world, ""), ["created both", "created right"]);
    assert_eq!(user(world, "bailiff undo right").has("conflict: both: left").code, 1);
}

fn ambiguous(world: &Fixture) {
    let _daemon = service(world, "");
    play(world, "call same 'echo 1 > one'");
    play(
        world,
        "call same 'echo 2 > two'; CHAT=a call twice 'echo a > a'; CHAT=b call twice 'echo b > b'",
    );
    let (before, first) =
        (tree(world), world.of_kind("session")[0]["session"].as_str().unwrap().to_owned());
    assert_eq!(user(world, "bailiff undo same").has("`same` is ambiguous").has(&first).code, 1);
    assert_eq!(user(world, "bailiff changes --call same").has("ambiguous").code, 1);
    assert_eq!(
        user(world, "bailiff undo twice").has("2 calls of the session have that id").code,
        1
    );
    assert_eq!(
        user(world, "bailiff undo never").has("no changes are kept for a call `never`").code,
        1
    );
    assert_eq!(tree(world), before);
    user(world, &format!("bailiff undo --session {first} same; test ! -e one; test -e two")).ok();
}

fn no_daemon(world: &Fixture) {
    world.leave_shared_daemon();
    world.sh("chown dev:staff notes.txt; chmod 4755 notes.txt").ok();
    let before = tree(world);
    world.play("permissive", "call one 'rm notes.txt'").ok();
    world.sh("test ! -e $R/socket; bailiff changes").ok().has("deleted   notes.txt");
    world.sh("bailiff undo one; stat -c %U:%G notes.txt").ok().has("dev:staff");
    assert_eq!((tree(world), world.of_kind("undo").len()), (before, 1));
    crate::harness::wait_until("the daemon has left", || {
        !world.root.join("state/serving").exists()
    });
    world.assert_ledger_sound();
}

/// On `lsm`, only the workspace and the files that a call names are copied ahead.
fn outside(world: &Fixture) {
    let _daemon = service(world, "");
    user(world, "cd ~/docs; echo 1 > unnamed; mkdir old; echo 2 > old/x; echo 'rm ~/docs/unnamed' > $R/out/script; sleep 0.1").ok();
    play(
        world,
        "call named 'echo more >> ~/docs/report.txt; echo 1 > ~/docs/new'\ncall move 'mv ~/docs/old ~/docs/young'\ncall hidden 'sh $R/out/script'",
    );
    assert_eq!(user(world, "{ bailiff undo named; bailiff undo move; } > /dev/null; cd ~/docs; ls; cat report.txt old/x").ok().out, "old\nreport.txt\nreport\n2\n");
    let undone = user(world, "bailiff undo hidden; cat ~/docs/unnamed");
    if world.suite.backend == "lsm" {
        assert_eq!(undone.has("not put back").has("only the workspace is copied").code, 3);
    } else {
        undone.ok();
    }
}

fn sandboxed(world: &Fixture) {
    let _daemon = service(world, "");
    let before = tree(world);
    play(
        world,
        "call boxed 'bwrap --ro-bind / / --bind $W $W --dev /dev --unshare-all rm -r notes.txt src'",
    );
    user(world, "test ! -e src; bailiff undo boxed").ok();
    assert_eq!(tree(world), before);
}
