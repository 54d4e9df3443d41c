//! What this crate reads, held against the real git.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "test helpers")]

use std::path::Path;
use std::process::Command;

use bailiff_git::{Commit, programs, put_back};
use proptest::prelude::*;

fn try_sh(directory: &Path, script: &str) -> Option<String> {
    let mut shell = Command::new("bash");
    shell.args(["-ec", script]).current_dir(directory).env_clear();
    shell.env("PATH", "/usr/bin:/bin").env("HOME", directory).env("GIT_CONFIG_NOSYSTEM", "1");
    shell
        .env("EMAIL", "test@example.invalid")
        .envs([("GIT_AUTHOR_NAME", "Test"), ("GIT_COMMITTER_NAME", "Test")]);
    let output = shell.output().unwrap();
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

fn sh(directory: &Path, script: &str) -> String {
    try_sh(directory, script).expect(script)
}

fn committed(file: &Path) -> Option<Vec<u8>> {
    Commit::checked_out(Commit::top_of(file)?)?.content(file)
}

/// The file shrinks, so that the newest content is packed as a chain of deltas.
const HISTORY: &str = "cd repo; mkdir -p a/b; for n in 9 8 7 6 5 4; do seq ${n}0000 | sed \"${n}000s/$/x/\" > a/b/file; \
    git add -A; git commit -qm $n; done; cd ..";

#[test]
fn committed_content_is_found_however_it_is_stored() {
    for (init, then, top) in [
        ("", ":", "repo"),
        ("", "git -C repo gc -q --aggressive; git -C repo checkout -q HEAD~2", "repo"),
        ("", "git -C repo -c repack.useDeltaBaseOffset=false gc -q", "repo"),
        ("--object-format=sha256", "git -C repo gc -q", "repo"),
        ("", "git -C repo worktree add -q ../tree HEAD~1", "tree"),
        ("", "git -C repo gc -q; git clone -q --shared repo copy", "copy"),
    ] {
        let scratch = tempfile::tempdir().unwrap();
        sh(scratch.path(), &format!("git init -q {init} repo; {HISTORY}; {then}"));
        let (top, file) = (scratch.path().join(top), scratch.path().join(top).join("a/b/file"));
        let expected = std::fs::read(&file).unwrap();
        sh(&top, "echo more >> a/b/file; echo new > a/staged; git add -A");
        assert!(committed(&file) == Some(expected), "{init} {then}");
        assert_eq!(committed(&top.join("a/staged")), None);
        assert_eq!(committed(&top.join("a/b")), None);
    }
}

#[test]
fn a_damaged_repository_gives_nothing_or_something_and_never_hangs() {
    let scratch = tempfile::tempdir().unwrap();
    sh(
        scratch.path(),
        "git init -q; for n in 9 8 7; do seq ${n}0 > file; git add -A; git commit -qm $n; done; git gc -q; chmod -R u+w .git",
    );
    let file = scratch.path().join("file");
    for stored in sh(scratch.path(), "ls $PWD/.git/objects/pack/*.{idx,pack}").lines() {
        let whole = std::fs::read(stored).unwrap();
        for at in 0..whole.len() {
            let mut damaged = whole.clone();
            damaged[at] ^= 0xc1;
            std::fs::write(stored, damaged).unwrap();
            committed(&file);
        }
        std::fs::write(stored, whole).unwrap();
    }
    assert_eq!(committed(&file), std::fs::read(&file).ok());
    sh(scratch.path(), "rm .git/HEAD; mkfifo .git/HEAD");
    assert_eq!(committed(&file), None);
}

#[test]
fn settings_that_run_programs_are_told_from_everyday_ones() {
    let scratch = tempfile::tempdir().unwrap();
    let count = |setting: &str| {
        let text = sh(scratch.path(), &format!("rm -f c; git config -f c {setting}; cat c"));
        programs(text.as_bytes(), false).len()
    };
    for setting in [
        "core.fsmonitor ./x",
        "core.hooksPath .h",
        "core.hooksPath true",
        "core.sshCommand x",
        "core.pager x",
        "core.editor x",
        "core.askPass x",
        "core.gitProxy x",
        "core.worktree /",
        "sequence.editor x",
        "pager.log x",
        "alias.st '!x'",
        "alias.r 'rebase -x x'",
        "alias.s '-c core.pager=x log'",
        "include.path x",
        "includeIf.gitdir:/.path x",
        "filter.a.clean x",
        "filter.lfs.process 'git-lfs filter-process; x'",
        "diff.a.textconv x",
        "diff.external x",
        "merge.a.driver x",
        "mergetool.a.cmd x",
        "credential.helper store",
        "credential.https://a.invalid.helper x",
        "gpg.ssh.program x",
        "remote.o.uploadpack x",
        "remote.o.url 'ext::sh x'",
        "'url.ext::sh x.insteadOf' https:",
        "protocol.ext.allow always",
        "submodule.a.update '!x'",
        "init.templateDir x",
        "hook.a.command x",
        "interactive.diffFilter x",
        "lfs.customtransfer.a.path x",
        "trailer.a.cmd x",
        "uploadpack.packObjectsHook x",
    ] {
        assert_eq!(count(setting), 1, "{setting}");
    }
    for setting in [
        "user.name 'A B'",
        "user.signingKey x",
        "commit.gpgsign true",
        "gpg.format ssh",
        "remote.o.url git@a.invalid:b",
        "remote.o.url 'http://[::1]/a'",
        "branch.a.remote o",
        "branch.a.merge refs/heads/a",
        "core.fsmonitor true",
        "core.pager cat",
        "core.hooksPath /dev/null",
        "pull.rebase merges",
        "alias.st 'status -s'",
        "submodule.a.path a",
        "submodule.a.update rebase",
        "protocol.file.allow always",
        "filter.lfs.clean 'git-lfs clean -- %f'",
        "color.pager auto",
        "credential.helper ''",
        "some.tool value",
    ] {
        assert_eq!(count(setting), 0, "{setting}");
    }
}

#[test]
fn what_was_replaced_comes_back_and_the_rest_stays() {
    let before = programs(b"[core]\n\tsshCommand = ssh -i \"a b\"\n\teditor = vi\n", false);
    let changed =
        "[core]\n\tsshCommand = x\n\teditor = vi\n\tfsmonitor = y\n[user]\n\tname = A # who\n";
    let (text, removed) = put_back(changed.as_bytes(), &before, false).unwrap();
    let expected = "[core]\n\teditor = vi\n[user]\n\tname = A # who\n\n\n[core]\n\tsshcommand = \"ssh -i a b\"\n";
    assert_eq!(String::from_utf8_lossy(&text), expected);
    assert_eq!(
        removed.iter().map(|s| s.name()).collect::<Vec<_>>(),
        ["core.sshcommand", "core.fsmonitor"]
    );
    assert_eq!(put_back(&text, &before, false), None);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    /// However the file is spelt, git finds no pager in what is left, and could read it if it could before.
    #[test]
    fn git_agrees_on_what_is_left(pieces in prop::collection::vec(prop::sample::select(&[
        "[core]", "[CORE]", "[a \"b\\\"]\"]", "[a.b]", "\n", "\r\n", "\n", "\r", " ", "PAGER=x", "pager = x", "pager = cat", "k=v", "k=\"",
        "\"", "\\\n", "\\\r\n", "\\\\", "#", ";",
    ][..]), 1..10)) {
        let (scratch, text) = (tempfile::tempdir().unwrap(), format!("\u{feff}[core]{}", pieces.concat()));
        let pagers = |text: &[u8]| {
            std::fs::write(scratch.path().join("c"), text).unwrap();
            let listing = try_sh(scratch.path(), "git config -f c -l")?;
            Some(listing.lines().filter(|l| l.starts_with("core.pager=") && *l != "core.pager=cat").count())
        };
        if let Some(count) = pagers(text.as_bytes()) {
            let left = put_back(text.as_bytes(), &[], false).map(|(left, _)| left);
            prop_assert!(count == 0 || left.is_some(), "{text:?}");
            prop_assert_eq!(left.map_or(Some(0), |left| pagers(&left)), Some(0), "{:?}", text);
        }
    }
}

#[test]
fn a_long_heading_is_not_copied_for_each_of_many_settings() {
    let text = format!("[pager \"{}\"]\n{}", "x".repeat(100_000), "a=b\n".repeat(50_000));
    let (left, removed) = put_back(text.as_bytes(), &[], false).unwrap();
    assert!(programs(&left, false).is_empty());
    assert!(removed.iter().map(|setting| setting.name().len()).sum::<usize>() < 5 << 20);
}
