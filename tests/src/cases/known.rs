//! `lsm` remembers the reads that it has allowed. It must forget them when anything changes.

use crate::harness::{Case, Fixture, Need, User, custom};

const POLICY: &str =
    "rules: [{id: vault, decision: deny, match: {paths: ['**/vault/**', '**/*.closed']}}]";

pub fn cases() -> Vec<Case> {
    [
        custom("file_renamed", |world| changed(world, POLICY, "", "mv open/a/f open/a/f.closed")),
        custom("parent_renamed", |world| changed(world, POLICY, "", "mv open vault")),
        custom("mount_moved", |world| {
            let mount = "mount -t tmpfs none open; mkdir open/a; echo text > open/a/f";
            changed(world, POLICY, mount, "mkdir vault; mount --move open vault; rm -r open");
        }),
        custom("policy_reloaded", reloaded).needs(Need::SlowInGuest),
        custom("not_for_another_role_or_program", others),
    ]
    .map(|case| case.needs(Need::Lsm))
    .into()
}

fn reloaded(world: &Fixture) {
    let file = world.root.join("live.yaml");
    std::fs::write(&file, POLICY).unwrap();
    let _daemon = world.own_daemon(&["--policy", file.to_str().unwrap()]);
    changed(world, "", "", "sed -i s/vault/open/2 $R/live.yaml; bailiff policy reload");
}

/// One process reads one file: after `first`, and again after `change`. Both are made from outside.
fn changed(world: &Fixture, policy: &str, first: &str, change: &str) {
    world.sh("mkdir -p open/a; echo text > open/a/f; mkfifo go").ok();
    let script = "exec 7<> go; echo > ready; for step in 1 2; do read -r file <&7
        for n in 1 2 3; do read -r text < $file || text=closed; done; echo $text > did$step; done";
    let session = world.spawn_governed(policy, User::Root, script);
    world.await_file("ready");
    let step = |n: u32, script: &str| {
        // The control: outside, it can be read either time.
        world
            .sh(&format!("{script}\nfile=$(echo */a/f*); cat $file; echo $file > go"))
            .ok()
            .has("text");
        world.await_file(&format!("did{n}"))
    };
    assert_eq!([step(1, first), step(2, change)], ["text", "closed"]);
    session.wait().ok();
    assert!(world.denials().iter().any(|denial| denial["rule"] == "vault"));
}

fn others(world: &Fixture) {
    let policy = "rules:
  - {id: runtimes, decision: deny, match: {paths: ['/etc/hosts'], by: call}}
  - {id: heads, decision: deny, match: {paths: ['/etc/group'], programs: [head]}}";
    let script = "read -r _ < /etc/hosts; read -r _ < /etc/hosts; cat /etc/hosts || echo one
        cat /etc/group /etc/group; head /etc/group || echo two
        cat notes.txt notes.txt; cat notes.txt";
    world.sh(script).ok().lacks("one").lacks("two");
    world.governed(policy, script).ok().has("staff").has("one").has("two").lacks("localhost");
    let is_notes = |target: &str| target.ends_with("/notes.txt");
    let records = world.records();
    assert_eq!(records.iter().filter(|r| r["target"].as_str().is_some_and(is_notes)).count(), 2);
}
