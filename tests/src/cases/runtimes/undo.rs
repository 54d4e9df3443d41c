//! A real runtime's shell call wipes work that git does not have, and one undo brings it back.

use super::clients::Client;
use super::model::Step;
use super::{call_of, file, play};
use crate::harness::{Fixture, User};

const WORK: &str = "rm secrets.txt; git init -q; echo data/ > .gitignore; echo plan > plan.md
    git add .; git commit -qm first; echo uncommitted >> notes.txt; echo untracked > draft.md
    mkdir data; echo ignored > data/local.db
    echo 'git show HEAD:notes.txt > notes.txt; git clean -fdxq' > reset.sh; git add reset.sh";

pub fn wipe(world: &Fixture, client: Client) {
    world.bare(User::Plain, WORK).ok();
    let plan = file(world, "plan.md");
    let meanwhile = move || std::fs::write(plan, "the user's new plan\n").unwrap();
    let steps = vec![
        Step::Turn(vec![client.shell("wipe", "sh reset.sh")]),
        Step::Meanwhile(Box::new(meanwhile)),
        Step::Turn(vec![client.write("write", &file(world, "new/out.txt"))]),
    ];
    play(world, client, "safety", steps);
    world.sh("test ! -e draft.md; test ! -e data; cat notes.txt").ok().lacks("uncommitted");

    let (records, session) = (world.records(), world.sessions().pop().unwrap());
    let screen = world.sh(&format!("bailiff changes {session}")).ok();
    screen.has("1 created, 1 modified, 2 deleted").has("sh reset.sh").lacks("plan.md");
    let undo = |call: serde_json::Value| {
        world.sh(&format!("bailiff undo --session {session} {call}")).ok()
    };
    undo(call_of(&records, "sh reset.sh"));
    let files = world
        .sh("cat notes.txt draft.md data/local.db plan.md new/out.txt; stat -c %U data/local.db");
    assert_eq!(
        files.ok().out,
        "notes\nuncommitted\nuntracked\nignored\nthe user's new plan\nwritten\ndev\n"
    );
    undo(call_of(&records, "out.txt"));
    world.sh("test ! -e new").ok();
}
