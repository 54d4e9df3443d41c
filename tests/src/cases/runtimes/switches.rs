//! `run` warns exactly when a real runtime skips its hook.

use super::clients::Client;
use super::model::{self, Step};
use super::{converse, file};
use crate::harness::Fixture;

/// Each row is a script that goes before the runtime's start, and whether its hook then runs.
fn expect(world: &Fixture, client: Client, start: &str, rows: &[(&str, bool)]) {
    let read = client.read("read", &file(world, "src/a.js"));
    let conversation = |_| [vec![read.clone()], vec![]];
    let heard =
        model::serve(read.name, rows.iter().flat_map(conversation).map(Step::Turn).collect());
    let mut warned = Vec::new();
    for (switch, runs) in rows {
        let output =
            converse(world, &client.run("safety").replace(start, &format!("{switch}\n{start}")));
        assert!(std::mem::take(&mut *heard.lock().unwrap()).contains("TOKEN in a source file"));
        assert_eq!(
            world.records().iter().any(|record| record["kind"] == "call"),
            *runs,
            "{switch}"
        );
        warned.push(output.err.contains("cannot work"));
    }
    assert_eq!(warned, rows.iter().map(|(_, runs)| !runs).collect::<Vec<_>>());
}

pub fn claude(world: &Fixture) {
    // It takes the mock for its maker's server, and all else that it sends ends at the mock too.
    let served = |settings| {
        format!(
            "export _CLAUDE_CODE_ASSUME_FIRST_PARTY_BASE_URL=1 HTTPS_PROXY={} NO_PROXY=127.0.0.1
            echo '{settings}' | as_dev tee ~/.claude/remote-settings.json",
            model::URL
        )
    };
    let drop_in = r#"mkdir /etc/claude-code/managed-settings.d; echo '{"disableAllHooks": true}' > /etc/claude-code/managed-settings.d/a.json"#;
    expect(
        world,
        Client::Claude,
        "governed $R/",
        &[
            (&served(r#"{"permissions": {"deny": ["WebSearch"]}}"#), false),
            (
                &served(
                    r#"{"permissions": {"deny": ["WebSearch"]}, "managedSourcesBehavior": "merge"}"#,
                ),
                true,
            ),
            ("export CLAUDE_CODE_SHELL_PREFIX=/bin/true", false),
            (drop_in, false),
        ],
    );
}

pub fn gemini(world: &Fixture) {
    let disable = r#"ours=$(grep -m1 -o '"/.*exit 2; }"' /etc/gemini-cli/settings.json); own=$(< ~/.gemini/settings.json)
        echo "{\"hooksConfig\": {\"disabled\": [$ours]}, ${own:1}" > ~/.gemini/settings.json"#;
    // With no terminal it refuses to start in an untrusted folder, unless it is told not to ask.
    let distrust = r#"sed -i 's/"security": {/&"folderTrust": {"enabled": false},/' ~/.gemini/settings.json
        export GEMINI_CLI_TRUST_WORKSPACE=false"#;
    expect(
        world,
        Client::Gemini,
        "governed $BIN/",
        &[
            ("", true),
            (disable, false),
            (distrust, false),
            ("export GEMINI_CLI_SYSTEM_SETTINGS_PATH=$R/none", false),
            ("chmod g+w /etc/gemini-cli", false),
        ],
    );
}
