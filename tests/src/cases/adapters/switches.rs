//! A hook that is installed but switched off is reported by `integrate`, `status` and `run`.

use crate::harness::{Daemon, Fixture};

const WARNING: &str = "cannot work";

/// The runtimes here are `true`, since only their names and settings count.
fn run(runtime: &str, arguments: &str) -> String {
    format!("bailiff run --backend $BACKEND -- $R/{runtime} {arguments}")
}

/// With a daemon of its own, since `status` looks at every session's settings.
fn prepare(world: &Fixture, runtime: &str) -> Daemon {
    let daemon = world.own_daemon(&[]);
    world
        .sh(&format!("cp /bin/true $R/{runtime}; bailiff integrate {runtime}"))
        .ok()
        .lacks(WARNING);
    assert_quiet(world, runtime);
    daemon
}

fn assert_quiet(world: &Fixture, runtime: &str) {
    world.sh(&run(runtime, "")).ok().lacks(WARNING);
    world.sh("bailiff status").ok().has(&format!("{runtime}: installed,"));
}

/// Each row is a script that switches the hook off, and words of the cause.
fn expect(world: &Fixture, runtime: &str, reset: &str, rows: &[(&str, &str)]) {
    for (switch, cause) in rows {
        let after = |command: &str| {
            let output = world.sh(&format!("{switch}\n{command}")).ok().has(WARNING).has(cause);
            world.sh(&format!("{reset}; bailiff integrate {runtime}")).ok();
            output
        };
        after(&format!("bailiff integrate {runtime}"));
        after("bailiff status").has(&format!("{runtime}: BROKEN,"));
        after(&run(runtime, ""));
    }
    assert_quiet(world, runtime);
}

pub fn claude(world: &Fixture) {
    let reset = "rm -rf ~/.claude .claude /etc/claude-code; mkdir -p ~/.claude .claude /etc/claude-code/managed-settings.d";
    world.sh(reset).ok();
    let _daemon = prepare(world, "claude");
    expect(
        world,
        "claude",
        reset,
        &[
            (
                r#"sed -i '1s/{/{"disableAllHooks": true,/' /etc/claude-code/managed-settings.json"#,
                "`disableAllHooks` in /etc/claude-code/managed-settings.json",
            ),
            (
                r#"echo '{"disableAllHooks": true}' > /etc/claude-code/managed-settings.d/9.json"#,
                "9.json",
            ),
            (
                r#"echo '{"model": "x"}' > ~/.claude/remote-settings.json"#,
                "server-managed settings",
            ),
            (
                r#"echo '{"env": {"CLAUDE_CODE_SHELL_PREFIX": "/bin/true"}}' > .claude/settings.local.json"#,
                "settings.local.json",
            ),
            (
                "export CLAUDE_CODE_SHELL_PREFIX=/bin/true",
                "CLAUDE_CODE_SHELL_PREFIX in the environment",
            ),
            ("sed -i '1i // ours' /etc/claude-code/managed-settings.json", "plain JSON"),
        ],
    );
    // None of these stops an administrator's hook, and none may stop the check.
    for harmless in [
        r#"echo '{"disableAllHooks": true}' > ~/.claude/settings.json"#,
        r#"echo '{"model": "x", "managedSourcesBehavior": "merge"}' > ~/.claude/remote-settings.json"#,
        "mkfifo .claude/settings.json; head -c 200000 /dev/zero | tr '\\0' '[' > .claude/settings.local.json",
    ] {
        world.sh(harmless).ok();
        assert_quiet(world, "claude");
    }
    // The settings arrive while it runs.
    let fetching = r#"bailiff run --backend $BACKEND --agent claude -- sh -c 'echo "{\"model\": 1}" > ~/.claude/remote-settings.json'"#;
    world.sh(fetching).ok().has("server-managed settings");
}

pub fn gemini(world: &Fixture) {
    let reset = r#"rm -rf ~/.gemini .gemini /etc/gemini-cli; mkdir ~/.gemini .gemini
        echo "{\"$W/src\": \"TRUST_PARENT\"}" > ~/.gemini/trustedFolders.json"#;
    world.sh(reset).ok();
    let _daemon = prepare(world, "gemini");
    let ours = r#"ours=$(grep -m1 -o '"/.*exit 2; }"' /etc/gemini-cli/settings.json)"#;
    let disable =
        |file| format!(r#"{ours}; echo "{{\"hooksConfig\": {{\"disabled\": [$ours]}}}}" > {file}"#);
    let copy = format!(
        r#"{ours}; echo "{{\"hooks\": {{\"BeforeTool\": [{{\"hooks\": [{{\"command\": $ours, \"timeout\": 1}}]}}]}}}}" > .gemini/settings.json"#
    );
    expect(
        world,
        "gemini",
        reset,
        &[
            (&disable("~/.gemini/settings.json"), "`hooksConfig.disabled` in"),
            (&disable(".gemini/settings.json"), "proj/.gemini/settings.json"),
            (&copy, "a changed copy"),
            (
                r#"echo "{\"/\": \"TRUST_FOLDER\", \"$W\": \"DO_NOT_TRUST\"}" > ~/.gemini/trustedFolders.json"#,
                "is not a trusted folder",
            ),
            ("export GEMINI_CLI_TRUST_WORKSPACE=false", "makes every folder untrusted"),
            ("export GEMINI_CLI_SYSTEM_SETTINGS_PATH=$R/none", "names another file"),
            ("chmod g+w /etc/gemini-cli", "not only root can change /etc/gemini-cli"),
            (
                r#"echo '{"tools": {"sandbox": "docker"}}' > ~/.gemini/settings.json"#,
                "its sandbox is on",
            ),
        ],
    );
    world
        .sh("rm ~/.gemini/trustedFolders.json; bailiff integrate gemini")
        .ok()
        .has("has not trusted");
    world.sh("bailiff status").ok().has("gemini: installed,").has("in trusted folders only");
    world.sh(&run("gemini", "")).ok().has("is not a trusted folder");
    world.sh(&run("gemini", "--skip-trust")).ok().lacks(WARNING);
}

pub fn openclaw(world: &Fixture) {
    world.sh("mkdir ~/.openclaw; echo '{}' > ~/.openclaw/openclaw.json").ok();
    let _daemon = prepare(world, "openclaw");
    world
        .sh(&run("openclaw", "--profile work gateway run"))
        .ok()
        .has(".openclaw-work/openclaw.json");
    let moved = format!("OPENCLAW_CONFIG_PATH=$R/other.json {}", run("openclaw", ""));
    world.sh(&moved).ok().has("other.json; run `bailiff integrate openclaw --config");
    world
        .sh(&format!("bailiff integrate openclaw --config $R/other.json; {moved}"))
        .ok()
        .lacks(WARNING);

    world.sh(r#"sed -i 's/"plugins": {/&"allow": ["voice"],/' ~/.openclaw/openclaw.json"#).ok();
    world.sh("bailiff status").ok().has("openclaw: BROKEN,");
    world.sh(&run("openclaw", "")).ok().has("it is turned off");
    world.sh("bailiff integrate openclaw").ok();
    assert_quiet(world, "openclaw");
}
