//! `integrate`, below a scratch root.
#![allow(clippy::unwrap_used, reason = "test helpers")]

use std::path::Path;
use std::process::Command;

/// Each runtime's file as someone has edited it, and what must be in it afterwards.
const FILES: [(&str, &str, &str, &[&str]); 4] = [
    (
        "claude",
        "etc/claude-code/managed-settings.json",
        "{\n    \"hooks\": {\n        \"PreToolUse\": [\n            { \"hooks\": [{ \"command\": \"theirs\" }] }\n        ]\n    }\n}\n",
        &["hook claude", "\"onFailure\": \"block\""],
    ),
    (
        "codex",
        "etc/codex/requirements.toml",
        "# theirs\nallowed_sandbox_modes = [\"read-only\"]\n\n[features]\nhooks = false\n\n[[hooks.PreToolUse]]\nmatcher = \"Bash\"\n\n[[hooks.PreToolUse.hooks]]\ncommand = \"theirs\"\n",
        &["hook codex", "onFailure = \"block\"", "hooks = true"],
    ),
    (
        "gemini",
        "etc/gemini-cli/settings.json",
        "{\n  // theirs\n  \"ui\": { \"theme\": \"x\" }\n}\n",
        &["hook gemini ||", "exit 2", "\"timeout\": 10000", "\"enabled\": true"],
    ),
    (
        "openclaw",
        "home/.openclaw/openclaw.json",
        "{\n  // theirs\n  plugins: {\n    allow: ['voice'],\n  },\n}\n",
        &["/etc/bailiff/openclaw-plugin", "'voice', \"bailiff\""],
    ),
];

fn integrate(root: &Path, runtime: &str, more: &[&str]) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bailiff"));
    command
        .args(["integrate", runtime, "--root"])
        .arg(root)
        .args(more)
        .env("HOME", "/home")
        .env_remove("SUDO_USER");
    let output = command.output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn root_with(file: &str, text: &str) -> tempfile::TempDir {
    let root = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
    std::fs::write(root.path().join(file), text).unwrap();
    root
}

#[test]
fn what_was_there_stays_and_comes_back_as_it_was() {
    for (runtime, file, own, wanted) in FILES {
        for own in [own.to_owned(), own.replace('\n', "\r\n")] {
            let root = root_with(file, &own);
            let (run, read) = (
                |more| integrate(root.path(), runtime, more),
                || std::fs::read_to_string(root.path().join(file)).unwrap(),
            );
            assert!(run(&["--timeout-ms", "90000"]).0 && read().contains("90000"), "{}", read());
            assert!(run(&[]).0 && !read().contains("90000"));
            let merged = read();
            for part in wanted.iter().chain(&["theirs", env!("CARGO_BIN_EXE_bailiff")]) {
                assert!(merged.contains(part), "no {part} in {merged}");
            }
            assert!(run(&[]).1.contains("already") && read() == merged);
            assert!(run(&["--remove"]).0);
            assert_eq!(read(), own);
            assert!(!root.path().join("etc/bailiff").exists());
        }
    }
}

#[test]
fn a_new_file_goes_again() {
    for (runtime, file, ..) in &FILES[..3] {
        let root = tempfile::tempdir().unwrap();
        assert!(integrate(root.path(), runtime, &[]).0 && root.path().join(file).exists());
        assert!(
            integrate(root.path(), runtime, &["--remove"]).0 && !root.path().join(file).exists(),
            "{runtime}"
        );
    }
    assert!(
        integrate(tempfile::tempdir().unwrap().path(), "openclaw", &[])
            .1
            .contains("set OpenClaw up first")
    );
}

#[test]
fn a_file_that_cannot_be_merged_is_left_alone() {
    for (runtime, file, ..) in FILES {
        let odd = if runtime == "codex" { "hooks = 3" } else { "{\"hooks\": 3, \"plugins\": 3}" };
        for text in ["{broken", "[1, 2]", odd] {
            let root = root_with(file, text);
            let (is_ok, said) = integrate(root.path(), runtime, &[]);
            assert!(!is_ok && said.contains("was left as it is"), "{runtime} {text}: {said}");
            assert_eq!(std::fs::read_to_string(root.path().join(file)).unwrap(), text);
        }
    }
}
