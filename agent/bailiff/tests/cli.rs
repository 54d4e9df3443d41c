//! The commands that need neither root nor a daemon.
#![allow(clippy::unwrap_used, reason = "test helpers")]

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

fn bailiff(directory: &Path, arguments: &[&str]) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bailiff"));
    command
        .current_dir(directory)
        .env("BAILIFF_STATE_DIR", directory.join("state"))
        .env("BAILIFF_SOCKET", directory.join("socket"));
    let output = command.args(arguments).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

#[test]
fn policy_commands_answer_in_json() {
    let directory = tempfile::tempdir().unwrap();
    let json = |arguments: &[&str]| {
        serde_json::from_str::<Value>(
            &bailiff(directory.path(), &[&["policy"], arguments, &["--json"]].concat()).1,
        )
        .unwrap()
    };
    let verdict = json(&["test", "Bash", "rm -fr /", "--policy", "safety"]);
    assert_eq!(
        (&verdict["decision"], &verdict["rule"]),
        (&json!("deny"), &json!("deny-destructive-commands"))
    );
    assert_eq!(
        json(&["test", "Read", "--params", r#"{"path": "a"}"#, "--policy", "strict"])["rule"],
        "allow-read-tools"
    );
    assert_eq!(json(&["status", "--policy", "audit-only"])["enforce"], false);
    assert_eq!(json(&["rules", "--policy", "safety"])[0]["enforcedAt"], "hook");
    for preset in json(&["presets"]).as_array().unwrap() {
        assert_eq!(json(&["check", preset["name"].as_str().unwrap()])["warnings"], json!([]));
    }
}

#[test]
fn failures_have_their_own_exit_codes() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("bad.yaml"), "enforce: perhaps\n").unwrap();
    for (arguments, code, message) in [
        (&["policy", "check", "bad.yaml"][..], 1, "bad.yaml:1:10: unknown value `perhaps`"),
        (&["policy", "check", "saftey"], 1, "neither a file nor a preset"),
        (&["run", "--policy", "bad.yaml", "--", "true"], 125, "bad.yaml:1:10"),
        (&["run", "--bogus"], 125, "--bogus"),
        (&["audit", "verify"], 2, "ledger"),
        (&["status"], 1, "no daemon answers"),
    ] {
        let (found, output) = bailiff(directory.path(), arguments);
        assert!(found == code && output.contains(message), "{arguments:?}: {found} {output}");
    }
}

#[test]
fn integrate_keeps_what_is_there_and_can_be_undone() {
    let root = tempfile::tempdir().unwrap();
    let file = root.path().join("etc/claude-code/managed-settings.json");
    let integrate = |more: &[&str]| {
        bailiff(root.path(), &[&["integrate", "claude", "--root", "."], more].concat())
    };
    let read = || serde_json::from_slice::<Value>(&std::fs::read(&file).unwrap()).unwrap();

    assert_eq!((integrate(&[]).0, integrate(&["--remove"]).0, file.exists()), (0, 0, false));
    let own = json!({ "model": "x", "hooks": { "PreToolUse": [{ "matcher": "Bash", "hooks": [{ "command": "theirs" }] }] } });
    std::fs::write(&file, format!("\u{feff}{own}\r\n")).unwrap();
    integrate(&[]);
    let merged = read();
    let ours = &merged["hooks"]["PreToolUse"][1]["hooks"][0];
    assert_eq!((&merged["model"], &ours["onFailure"]), (&json!("x"), &json!("block")));
    assert!(ours["command"].as_str().unwrap().contains(env!("CARGO_BIN_EXE_bailiff")));
    assert!(integrate(&[]).1.contains("already"));
    integrate(&["--remove"]);
    assert_eq!(read(), own);

    std::fs::write(&file, "{broken").unwrap();
    assert!(integrate(&[]).1.contains("was left as it is"));
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "{broken");
}
