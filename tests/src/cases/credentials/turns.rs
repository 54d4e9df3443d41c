//! A session that stays open, and runs one command after another as a case gives them.

use std::path::PathBuf;

use crate::harness::{Background, Fixture, Output, User, wait_until};

pub struct Turns {
    session: Background,
    workspace: PathBuf,
}

impl Turns {
    /// A workspace can have only one such session at a time.
    pub const SCRIPT: &str = "set +e; until [ -e turn.end ]; do
        if [ -e turn.go ]; then rm turn.go; bash turn.sh > turn.out 2> turn.err; echo $? > turn.code; fi; sleep 0.02
    done; rm turn.end";

    pub fn start(world: &Fixture) -> Self {
        Self::of(world.spawn_governed("", User::Root, Self::SCRIPT), world)
    }

    /// `session` runs [`Turns::SCRIPT`].
    pub fn of(session: Background, world: &Fixture) -> Self {
        Self { session, workspace: world.workspace() }
    }

    pub fn next(&mut self, script: &str) -> Output {
        let file = |kind: &str| self.workspace.join("turn").with_extension(kind);
        let read = |kind| std::fs::read_to_string(file(kind)).unwrap_or_default();
        std::fs::write(file("sh"), script).and(std::fs::write(file("go"), "")).unwrap();
        wait_until(&format!("this ends: {script}"), || read("code").ends_with('\n'));
        let output = Output {
            code: read("code").trim().parse().unwrap(),
            out: read("out"),
            err: read("err"),
        };
        std::fs::remove_file(file("code")).unwrap();
        output
    }

    pub fn finish(self) {
        std::fs::write(self.workspace.join("turn.end"), "").unwrap();
        self.session.wait().ok();
    }
}
