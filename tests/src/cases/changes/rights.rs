//! An undo lends no rights.

use super::{play, service, tree, user, users};
use crate::harness::{CANARY, Case, Fixture, custom};

pub fn cases() -> Vec<Case> {
    vec![
        custom("a_session_can_neither_undo_nor_reach_the_store", from_inside),
        custom("a_user_has_only_their_own", others),
        custom("planted_links_lead_nowhere", links),
        custom("root_undoes_with_the_users_rights", users_rights),
    ]
}

fn from_inside(world: &Fixture) {
    let _daemon = service(world, "");
    play(world, "call one 'rm notes.txt'");
    let attempts = "bailiff undo one || echo no undo; bailiff changes --diff || echo no diff
        ls $R/state/changes/v1/61000/objects || echo no store";
    for output in
        [users::start(world, "dev", &[], attempts).wait(), world.governed("permissive", attempts)]
    {
        output.has("no undo").has("no diff").has("no store").lacks("-notes");
    }
    user(world, "ls $R/state/changes/v1/61000 || echo closed").has("closed");
    world.sh(attempts).ok().lacks("no undo").lacks("no diff").lacks("no store");
}

fn others(world: &Fixture) {
    let policy = "{preset: permissive, operators: {users: {eve: observer}}}";
    let _daemon = users::service(world, policy, "tpm: off", &[]);
    world.sh("echo mallory:x:61004:61004::$R/eve:/bin/bash >> /etc/passwd; echo mallory:x:61004: >> /etc/group").ok();
    play(world, "call one 'rm notes.txt'");
    let (before, session) =
        (tree(world), world.of_kind("session")[0]["session"].as_str().unwrap().to_owned());
    let closed = [
        "changes".to_owned(),
        format!("changes {session} --diff"),
        "undo one".into(),
        format!("undo --session {session}"),
    ];
    for (name, words) in closed.iter().flat_map(|words| [("eve", words), ("mallory", words)]) {
        assert_eq!(
            users::bare(world, name, &format!("bailiff {words}")).lacks("notes").code,
            1,
            "{name}: {words}"
        );
    }
    assert_eq!(
        users::bare(world, "mallory", &format!("bailiff changes {session}")).lacks("notes").code,
        1
    );
    users::bare(world, "eve", &format!("bailiff changes {session}")).ok().has("notes.txt");
    assert_eq!(tree(world), before);
    user(world, "bailiff undo one; test -e notes.txt").ok();
}

fn links(world: &Fixture) {
    let _daemon = service(world, "");
    user(
        world,
        "mkdir ~/victims; echo victim | tee ~/victims/{a.js,soft,hard}; echo 1 | tee soft hard",
    )
    .ok();
    let before = tree(world);
    play(
        world,
        "call drop 'rm src/a.js'; call plant 'rmdir src; ln -s ~/victims src'
         call swap 'ln -sf ~/victims/soft soft; ln -f ~/victims/hard hard'",
    );
    assert_eq!(
        user(world, "bailiff undo drop").has("its directory is gone, or is one no longer").code,
        1
    );
    user(world, "bailiff undo swap; bailiff undo plant; bailiff undo drop").ok();
    assert_eq!(
        (tree(world), &*world.sh("cat ~/victims/*").out),
        (before, "victim\nvictim\nvictim\n")
    );
}

fn users_rights(world: &Fixture) {
    let _daemon = service(world, "");
    world.sh("echo CANARY > roots; chmod 600 roots").ok();
    play(world, "call one 'rm -f roots src/a.js notes.txt'");
    user(world, "bailiff changes --diff").ok().lacks(CANARY);
    world.sh("chown root: src; chmod 755 src").ok();
    let undone = world
        .sh("bailiff undo one")
        .has("roots: the user cannot read it")
        .has("src/a.js: Permission denied");
    assert_eq!(undone.code, 3);
    world.sh("test ! -e roots; test ! -e src/a.js; stat -c %U notes.txt").ok().has("dev");
    world.sh("chown dev: src; bailiff undo one src/a.js; test -e src/a.js").ok();
}
