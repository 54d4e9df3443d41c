//! `bailiff changes` and `bailiff undo`.

mod faults;
mod property;
mod rights;
mod showing;
mod undoing;

use serde_json::Value;

use super::users;
use crate::harness::{Case, Daemon, Fixture, Output, RUNTIME};

/// `tree` prints all that an undo has to bring back, of what is below the working directory.
const TREE: &str = r#"cat > $R/tree <<'END'
find . -name .git -prune -o -type f -printf '%p f %m %n\0' -o -printf '%p %y %m %l\0' | sort -z | tr '\0' '\n'
find . -name .git -prune -o -type f -print0 | sort -z | xargs -0r cksum
END
chmod 755 $R/tree; rm secrets.txt; mkdir -m 777 $R/out"#;

pub fn cases() -> Vec<Case> {
    let all =
        [property::cases(), undoing::cases(), showing::cases(), rights::cases(), faults::cases()];
    all.into_iter().flatten().map(|case| case.setup(TREE)).collect()
}

/// A daemon of the case's own, so that its calls' ids are nobody else's.
fn service(world: &Fixture, settings: &str) -> Daemon {
    users::service(
        world,
        "preset: permissive",
        &format!("{{tpm: off, changes: {{{settings}}}}}"),
        &[],
    )
}

/// A session of the plain user `dev`, with the functions of `runtime.sh`.
fn play(world: &Fixture, script: &str) -> Output {
    users::start(world, "dev", &[], &format!("{RUNTIME}{script}"))
        .wait_long()
        .ok()
        .lacks("exited with")
}

/// As `dev`, outside any session.
fn user(world: &Fixture, script: &str) -> Output {
    users::bare(world, "dev", script)
}

fn tree(world: &Fixture) -> String {
    world.sh("$R/tree").ok().out
}

/// The lines of `changes --json`.
fn lines(world: &Fixture, options: &str) -> Vec<Value> {
    let out = user(world, &format!("bailiff changes --json {options}")).ok().out;
    out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each as its change and its path in the workspace.
fn listed(world: &Fixture, options: &str) -> Vec<String> {
    let top = format!("{}/", world.workspace().display());
    let brief = |line: Value| {
        format!(
            "{} {}",
            line["change"].as_str().unwrap(),
            line["path"].as_str().unwrap().replace(&top, "")
        )
    };
    lines(world, options).into_iter().map(brief).collect()
}
