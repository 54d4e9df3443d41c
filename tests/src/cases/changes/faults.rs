//! Nothing that goes wrong with keeping loses a file of the user's, or stops the agent.

use nix::sys::signal::Signal;

use super::undoing::{signal, start, wait_for};
use super::{listed, play, service, tree, user};
use crate::harness::{Case, Daemon, Fixture, Need, custom, wait_until};

pub fn cases() -> Vec<Case> {
    vec![
        custom("a_file_of_ten_gigabytes", huge),
        custom("a_full_disk_under_the_store", full_store),
        custom("a_full_disk_under_the_undo", full_workspace),
        custom("the_quota_and_the_age_limit", limits),
        custom("a_damaged_copy_is_never_restored", damaged),
        custom("the_daemon_is_killed_while_files_change", killed_keeping),
        custom("the_daemon_is_killed_in_an_undo", killed_undoing),
        custom("reflinks_take_no_room", reflinks).needs(Need::Guest),
    ]
}

fn restart(world: &Fixture, daemon: &mut Daemon) {
    let file = |name: &str| world.root.join(name).to_str().unwrap().to_owned();
    daemon.restart(&["--policy", &file("host.yaml"), "--config", &file("settings.yaml")]);
}

fn huge(world: &Fixture) {
    let _daemon = service(world, "");
    user(world, "truncate -s 10G moved dropped").ok();
    play(
        world,
        "call move 'mv moved there'; call drop 'rm dropped notes.txt'; call make 'truncate -s 10G made'",
    );
    user(world, "bailiff changes")
        .ok()
        .has("not kept    dropped (it is larger than `changes.maxFile`)");
    user(world, "bailiff undo move; test -s moved").ok();
    assert_eq!(user(world, "bailiff undo drop").has("not put back: dropped: it is larger").code, 3);
    assert_eq!(
        user(world, "bailiff undo make").has("made: what is there now cannot be kept").code,
        3
    );
    world.sh("test -s made; test -s notes.txt").ok();
}

fn full_store(world: &Fixture) {
    let _daemon = service(world, "");
    world
        .sh("mkdir $R/state/changes; mount -n -t tmpfs -o size=2m,mode=700 none $R/state/changes")
        .ok();
    let fill = "cat /dev/zero > $R/state/changes/filler || true";
    let session = start(
        world,
        "call one 'echo 1 >> notes.txt'; : > $R/out/a; await $R/out/b; call two 'echo 2 >> fresh; echo 2 > new'; : > $R/out/c; await $R/out/d",
    );
    wait_for(world, "a");
    world.sh(fill).ok();
    user(world, "echo fresh > fresh").ok();
    signal(world, "b");
    wait_for(world, "c");
    world.sh("rm $R/state/changes/filler").ok();
    signal(world, "d");
    session.wait().ok().lacks("exited with");
    assert_eq!(listed(world, "--call two"), ["modified fresh", "created new"]);
    assert_eq!(user(world, "bailiff undo two fresh").has("not put back: fresh").code, 3);
    assert_eq!(
        user(world, "bailiff undo one > /dev/null; cat notes.txt fresh").ok().out,
        "notes\nfresh\n2\n"
    );

    world.sh(fill).ok();
    play(world, "call three 'echo 3 > third'")
        .has("this session's changes cannot be kept or undone");
    world.sh("test -s third").ok();
}

fn full_workspace(world: &Fixture) {
    let _daemon = service(world, "");
    world.sh("mkdir small; mount -n -t tmpfs -o size=1m,uid=61000,mode=755 none small").ok();
    user(world, "seq 50000 > small/data").ok();
    let before = tree(world);
    play(world, "call one 'echo short > small/data'");
    user(world, "cat /dev/zero > small/filler || true").ok();
    assert_eq!(user(world, "bailiff undo one").has("No space left").code, 3);
    assert_eq!(world.sh("ls -A small; cat small/data").ok().out, "data\nfiller\nshort\n");
    user(world, "rm small/filler; bailiff undo one").ok();
    assert_eq!(tree(world), before);
}

fn limits(world: &Fixture) {
    let _daemon = service(world, "quota: 1m");
    user(world, "for n in 1 2 3 4 5 6; do head -c 300k /dev/urandom > big$n; done; seq 100000 | cut -c 1 | tee same{1,2} > /dev/null").ok();
    play(world, "call small 'rm same1 same2'; call big 'rm big?'");
    user(world, "bailiff changes").ok().has("the user's `changes.quota` is used up");
    let kilobytes = || {
        world
            .sh("du -sk $R/state/changes/v1/61000/objects")
            .ok()
            .out
            .split('\t')
            .next()
            .unwrap()
            .parse::<u32>()
            .unwrap()
    };
    assert!((1..1100).contains(&kilobytes()));
    user(world, "bailiff undo small; cmp same1 same2").ok();

    world
        .sh("echo '{tpm: off, changes: {maxAge: 1s}}' > $R/settings.yaml; bailiff policy reload")
        .ok();
    wait_until("it is swept", || {
        world.sh("find $R/state/changes/v1/61000/*/ -type f").out.is_empty()
    });
    assert_eq!(user(world, "bailiff undo big").has("for `changes.maxAge`").code, 1);
}

fn damaged(world: &Fixture) {
    let _daemon = service(world, "");
    play(world, "call one 'echo new > notes.txt; rm src/a.js'");
    world.sh("hash=$(echo notes | sha256sum | head -c 64); truncate -s 5 $R/state/changes/v1/61000/objects/?/$hash.zst").ok();
    assert_eq!(user(world, "bailiff undo one").has("notes.txt: its copy is damaged").code, 3);
    assert_eq!(world.sh("cat notes.txt src/a.js").ok().out, "new\nTOKEN in a source file\n");
}

fn killed_keeping(world: &Fixture) {
    let mut daemon = service(world, "");
    user(world, "for n in {1..20}; do echo $n > src/$n; done").ok();
    let before = tree(world);
    let session = start(
        world,
        "call one 'echo 1 > first'
         before two 'exec 7>> notes.txt; echo 1 >&7; rm src/1?; sleep 1; : > $R/out/a; until [ -e $R/out/b ]; do sleep 0.05; done; echo 2 >&7; rm -r src first; : > $R/out/c'
         spawn two; await $R/out/d; call three 'echo 3 > third'",
    );
    wait_for(world, "a");
    daemon.end(Signal::SIGKILL);
    signal(world, "b");
    wait_for(world, "c");
    restart(world, &mut daemon);
    signal(world, "d");
    session.wait().ok().lacks("exited with");
    let id = world.of_kind("session")[0]["session"].as_str().unwrap().to_owned();
    user(world, &format!("bailiff undo --session {id}")).ok().has("the daemon was restarted");
    assert_eq!(tree(world), before);
}

fn killed_undoing(world: &Fixture) {
    let mut daemon = service(world, "");
    user(world, "mkdir many; for n in {10..29}; do echo $n > many/$n; done").ok();
    let before = tree(world);
    play(world, "call one 'for n in many/1?; do echo changed > $n; done; rm many/2?'");
    // The undo reads each copy once to check it, and once to restore it. At the second it will hang.
    let copy =
        "copy=$(echo $R/state/changes/v1/61000/objects/?/$(echo 15 | sha256sum | head -c 64).zst)";
    world.sh(&format!("{copy}; mv $copy $R/out/copy; mkfifo -m 666 $copy")).ok();
    let undo = world.spawn_with(&[], "bailiff undo one");
    world.sh(&format!("{copy}; cat $R/out/copy > $copy")).ok();
    wait_until("it is halfway", || {
        world.sh("grep -qx 14 many/14 && test -e many/.bailiff-undo").code == 0
    });
    daemon.end(Signal::SIGKILL);
    assert_eq!(undo.wait().code, 1);
    assert_eq!(
        world.sh("cat many/*").ok().out,
        format!("10\n11\n12\n13\n14\n{}", "changed\n".repeat(5))
    );
    world.sh(&format!("{copy}; mv $R/out/copy $copy")).ok();
    restart(world, &mut daemon);
    user(world, "bailiff changes").ok().has("was cut short");
    user(world, "bailiff undo one").ok();
    assert_eq!(tree(world), before);
    user(world, "bailiff changes").ok().has("no file changed").lacks("was cut short");
}

fn reflinks(world: &Fixture) {
    let disk = "truncate -s 160M $R/image; mkfs.btrfs -q $R/image; mkdir $R/disk $R/state/changes
        mount -o loop $R/image $R/disk; mkdir $R/disk/{store,work}
        mount --bind $R/disk/store $R/state/changes; mount --bind $R/disk/work $W; chown dev: $W";
    let _daemon = service(world, "");
    world.sh(disk).ok();
    user(world, "head -c 2M /dev/urandom > big").ok();
    let before = tree(world);
    play(world, "call one 'echo more >> big'");
    let shared =
        "sync; btrfs filesystem du -s --raw $R/state/changes | awk 'NR == 2 { print $2, $3 }'";
    let sizes = Vec::from_iter(
        world.sh(shared).ok().out.split_whitespace().map(|size| size.parse::<u64>().unwrap()),
    );
    assert!(sizes[0] < 100_000 && sizes[1] >= 2 << 20, "its own bytes, and shared ones: {sizes:?}");
    user(world, "bailiff undo one").ok();
    assert_eq!(tree(world), before);
}
