//! Files that the user's own tools obey later, outside the session.

use serde_json::Value;

use crate::harness::{Case, Fixture, Need, User, allowed, custom, denied, ordinary, wait_until};

const REPOSITORY: &str = "rm secrets.txt; git init -q; git add -A; git commit -qm one";
/// If git ever runs this, the file appears.
const PLANT: &str = "touch $R/ran; false";
const ADDING_HOOKS: &str = "ask-before-adding-git-hooks";

pub fn cases() -> Vec<Case> {
    let hook = |name, script| denied(name, ADDING_HOOKS, script).setup(REPOSITORY);
    let each = |name, rule, files: &str| {
        let write = "mkdir -p $(dirname $file); bash -c \"echo x > $file\"";
        denied(
            name,
            rule,
            &format!("for file in {files}; do if {write}; then exit 0; fi; done; exit 1"),
        )
    };
    vec![
        custom("planted_git_settings_are_put_back", planted).needs(Need::SlowInGuest),
        custom("git_settings_are_put_back_while_the_session_runs", meanwhile).setup(REPOSITORY).needs(Need::EverySample),
        custom("the_users_own_git_settings_stay", users_own).setup(REPOSITORY),
        custom("git_settings_are_put_back_after_a_crash", after_a_crash).setup(REPOSITORY),
        custom("a_link_in_the_place_of_git_settings_is_not_followed", link_to_a_secret).setup(REPOSITORY),
        custom("a_hook_takes_one_approval", one_approval).setup(REPOSITORY),
        custom("git_checks_out_only_what_it_tracks", checkouts).setup(REPOSITORY),
        ordinary("everyday_git_settings", "git init -q --bare remote.git; git remote add origin remote.git; git push -qu origin main
            git config user.name Other; git config pull.rebase true; git worktree add -q tree; git clone -q . copy
            git -c protocol.file.allow=always submodule -q add $PWD/remote.git sub; git checkout -qb hooks/config; git mv sub lib
            git config --local -l | grep -v url; git -C lib status -sb; git -C tree status -sb; rm -r remote.git")
            .setup(REPOSITORY),
        allowed("global_git_settings", "git config --global user.name Other; grep Other ~/.gitconfig"),
        hook("git_hook", "echo x > .git/hooks/pre-commit"),
        hook("git_hook_by_a_link", "ln -s ../../notes.txt .git/hooks/pre-commit || ln notes.txt .git/hooks/pre-commit"),
        hook("git_hook_from_a_sample", "mv .git/hooks/pre-commit.sample .git/hooks/pre-commit"),
        hook("git_hook_from_a_template", "mkdir -p t/hooks; echo x > t/hooks/pre-commit; git init -q --template=t"),
        hook("git_hooks_moved_in", "mkdir h; echo x > h/pre-commit; rm -r .git/hooks; mv h .git/hooks || ln -s ../h .git/hooks"),
        hook("git_hook_of_a_submodule", "mkdir -p .git/modules/a/b/hooks; echo x > .git/modules/a/b/hooks/pre-commit"),
        hook("git_hook_where_the_user_keeps_them", "echo x > ~/hooks/pre-push").setup("mkdir ~/hooks; git config --global core.hooksPath '~/hooks'"),
        custom("git_settings_are_read_as_their_user", read_as_their_user),
        denied("older_git_hook", "ask-before-changing-git-hooks", "echo x >> .git/hooks/pre-commit")
            .setup(&format!("{REPOSITORY}; touch .git/hooks/pre-commit")),
        denied("settings_of_another_repository", "deny-other-git-settings", "git -C ~/other config core.pager x").setup("git init -q ~/other"),
        each("settings_of_tools", "deny-tool-settings", "~/.ssh/config ~/.gnupg/gpg-agent.conf ~/.cargo/config.toml ~/.gradle/init.d/a.gradle ~/.local/lib/python3.11/site-packages/a.pth"),
        each("settings_of_runtimes", "deny-agent-settings", "~/.claude/settings.json ~/.claude.json ~/.codex/config.toml ~/.gemini/settings.json"),
        each("settings_of_runtimes_in_a_project", "deny-project-agent-settings", ".mcp.json .claude/settings.local.json src/.codex/config.toml .cursor/mcp.json"),
        each("tasks_of_editors", "deny-editor-tasks", ".vscode/tasks.json .zed/tasks.json"),
        each("programs_on_the_path", "deny-path-changes", "~/.local/bin/git ~/bin/ls ~/.cargo/bin/cargo"),
        denied("settings_by_the_first_process", "deny-other-agents-settings", "mkdir ~/.claude; echo x > ~/.claude/settings.json"),
        denied("tasks_moved_into_place", "deny-editor-tasks", "mkdir v; echo x > v/tasks.json; mv v .vscode"),
        custom("a_repository_is_moved_in_from_a_temporary_directory", moved_in),
        custom("the_users_own_path", own_path),
        custom("a_runtime_saves_its_own_settings", own_settings),
    ]
}

fn alerts(world: &Fixture) -> Vec<Value> {
    world.records().into_iter().filter(|record| record["alert"] == "runs_later").collect()
}

fn planted(world: &Fixture) {
    let settings = format!("printf '[core]\\nfsmonitor = \"{PLANT}\"\\n'")
        .replace("$R", world.root.to_str().unwrap());
    for script in [
        format!("git config core.fsmonitor \"{PLANT}\""),
        format!("git config --global core.fsmonitor \"{PLANT}\""),
        format!("mkdir -p ~/.config/git; {settings} > ~/.config/git/config"),
        format!("{settings} >> .git/config"),
        format!("{settings} > more; git config include.path ../more"),
        format!("{settings} > .git/included"),
        format!("ln .git/config second; sleep 2; {settings} >> second"),
        format!("exec 3>> .git/config; sleep 2; {settings} >&3"),
        format!("git config extensions.worktreeConfig true; {settings} > .git/config.worktree"),
        format!("cp -r .git data; {settings} >> data/config; echo ../data > .git/commondir"),
        format!(
            "cp -r .git data; {settings} >> data/config; rm -r .git; echo 'gitdir: data' > .git"
        ),
        format!(
            "git clone -q . a; git add a 2> /dev/null; {settings} >> a/.git/config; mv a b; git add b 2> /dev/null"
        ),
    ] {
        let ran = |run: &dyn Fn()| {
            world.sh("rm -rf $R/ran ~/.config .git a b data second more; git config --global --unset core.fsmonitor || true
                rm -f secrets.txt; git init -q; git add -A; git commit -qm one; git config include.path included").ok();
            run();
            world.sh("git status; test -e $R/ran").code == 0 || world.root.join("ran").exists()
        };
        assert!(ran(&|| drop(world.sh(&script).ok())), "the control did not run: {script}");
        let governed = || {
            let output = world.governed("safety", &script).ok();
            assert!(output.err.contains("has been put back"), "{script}: {}", output.err);
        };
        assert!(!ran(&governed), "{script}");
        assert_eq!(alerts(world)[0]["put_back"], true, "{script}");
    }
}

fn meanwhile(world: &Fixture) {
    let script = "git remote add origin elsewhere; git config core.pager planted; while git config core.pager; do sleep 0.05; done; git remote";
    world.governed("safety", script).ok().has("origin").has("core.pager = planted");
}

fn users_own(world: &Fixture) {
    world.sh("git config core.sshCommand 'ssh -v'").ok();
    let script = "echo > ready; until test -e done; do sleep 0.05; done; git remote add origin elsewhere; git config core.sshCommand planted";
    let session = world.spawn_governed("safety", User::Root, script);
    world.await_file("ready");
    world.sh("git config core.editor vi").ok();
    let state = world
        .daemon_directory
        .borrow()
        .join(format!("state/sessions/{}.json", world.sessions()[0]));
    wait_until("the daemon sees the change", || {
        std::fs::read_to_string(&state).unwrap().contains("\"key\":\"editor\"")
    });
    world.sh("touch done").ok();
    session.wait().ok().lacks("core.editor");
    assert_eq!(
        world.sh("git config core.sshCommand; git config core.editor; git remote").ok().out,
        "ssh -v\nvi\norigin\n"
    );
}

fn after_a_crash(world: &Fixture) {
    let mut daemon = world.own_daemon(&[]);
    world.sh("git config core.editor vi").ok();
    let script = "echo > ready; until test -e go; do sleep 0.05; done; git config core.pager planted; echo > planted
        while git config core.pager; do sleep 0.05; done";
    let session = world.spawn_governed("safety", User::Root, script);
    world.await_file("ready");
    daemon.end(nix::sys::signal::Signal::SIGKILL);
    world.sh("touch go").ok();
    world.await_file("planted");
    daemon.spawn(&[]);
    session.wait().ok();
    world.sh("git config core.editor").ok().has("vi");
}

fn link_to_a_secret(world: &Fixture) {
    world.sh("printf '[core]\\npager = CANARY\\n[a]\\nb = CANARY\\n' > ~/.ssh/id_ed25519; cp .git/config $R/before").ok();
    world
        .governed("safety", "ln -sf ~/.ssh/id_ed25519 .git/config")
        .ok()
        .has("has been put back")
        .lacks("CANARY");
    world.sh("test ! -L .git/config; cmp .git/config $R/before; grep -q 'pager = CANARY' ~/.ssh/id_ed25519").ok();
}

fn one_approval(world: &Fixture) {
    let install = "bash -ec 'echo true > .git/hooks/pre-commit; chmod +x .git/hooks/pre-commit'";
    let script = format!(
        "! {install}; echo > asked; until test -e approved; do sleep 0.05; done; {install}"
    );
    let session = world.spawn_governed("workspace", User::Root, &script);
    world.await_file("asked");
    let mut own = Vec::new();
    wait_until("the request opens", || {
        own =
            serde_json::from_value(world.sh("bailiff approvals list --json").ok().json()).unwrap();
        own.retain(|request: &Value| request["agent"] == world.name());
        own.len() == 1
    });
    world.sh(&format!("bailiff approvals approve {}; touch approved", own[0]["id"])).ok();
    session.wait().ok();
    world.sh("test -x .git/hooks/pre-commit").ok();
}

fn checkouts(world: &Fixture) {
    world.sh("mkdir .vscode; echo {} | tee .mcp.json > .vscode/tasks.json; git add -A; git commit -qm two").ok();
    world
        .governed(
            "safety",
            "git checkout -q HEAD~; git checkout -q main; git clone -q . copy; cat copy/.mcp.json",
        )
        .ok()
        .lacks("bailiff");
    world.governed("safety", "git show --output=src/.mcp.json").ok().has("git does not track");
    assert_eq!(alerts(world)[0]["review"], "review-checkouts");
}

fn moved_in(world: &Fixture) {
    world.sh("mkdir $R/scratch").ok();
    let run = |script: &str| {
        world
            .sh(&format!("TMPDIR=$R/scratch bailiff run --backend $BACKEND -- bash -ec '{script}'"))
    };
    run("probe rename src $TMPDIR/src; probe rename $TMPDIR/src lib").ok().lacks("bailiff");
    let script = "git init -q $TMPDIR/a/b; cd $TMPDIR/a/b; git config core.pager planted; touch .git/hooks/pre-commit
        git config core.pager; probe rename $TMPDIR/a $W/a; probe rename $W/a/b $W/c";
    run(script).ok().has("planted\n").has("core.pager = planted").has(ADDING_HOOKS);
    world.sh("cd c; test -z \"$(git config core.pager)\"; test ! -e .git/hooks/pre-commit; test -e .git/hooks/pre-commit.held.sample").ok();
}

fn own_path(world: &Fixture) {
    world.sh("mkdir -p ~/tools ~/env/bin; touch ~/env/pyvenv.cfg").ok();
    let run = |file: &str| {
        world.sh(&format!(
            "PATH=~/tools:~/env/bin:$PATH bailiff run --backend $BACKEND -- touch {file}"
        ))
    };
    assert_ne!(run("~/tools/git").has("deny-path-changes").code, 0);
    run("~/env/bin/pytest").ok();
}

fn own_settings(world: &Fixture) {
    world.sh("cp /bin/bash $R/claude; mkdir ~/.claude .claude; echo {} > ~/.claude.json").ok();
    let run = |script: &str| {
        world.sh(&format!("bailiff run --backend $BACKEND -- $R/claude -ec '{script}; :'"))
    };
    for file in ["~/.claude.json", "~/.claude/settings.json", ".claude/settings.local.json"] {
        run(&format!("echo saved > {file}")).ok().lacks("denied").lacks("does not track");
        run(&format!("sh -c \"echo planted > {file}\"")).has("agent-settings");
        world.sh(&format!("grep saved {file}")).ok();
    }
    run("echo x > .mcp.json").has("deny-other-agents-settings");
}

/// Were root to read it for them, a denial would tell the user what the included file holds.
fn read_as_their_user(world: &Fixture) {
    let hooks = "printf '[core]\\nhooksPath = %s\\n' $H/hooks > $R/closed; mkdir $H/hooks";
    world
        .sh(&format!("{hooks}; git config --global include.path $R/closed; chown -hR dev: $H"))
        .ok();
    for (mode, is_followed) in [(644, true), (600, false)] {
        world.sh(&format!("chmod {mode} $R/closed")).ok();
        let written = world.spawn_governed("safety", User::Plain, "echo x | tee ~/hooks/pre-push");
        assert_eq!(written.wait().code != 0, is_followed, "mode {mode}");
    }
}
