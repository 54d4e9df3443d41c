//! Hosts that are set up in other ways, and the claims that the documents make.

use crate::harness::{CANARY, Case, Fixture, Need, custom, repository};

pub fn cases() -> Vec<Case> {
    vec![
        custom("doctor_names_the_back_end", doctor),
        custom("lsm_is_not_active", lsm_is_not_active).needs(Need::Boot("no-lsm")),
        custom("lsm_programs_can_be_skipped", skippable).needs(Need::Boot("preempting-6.1")),
        custom("hybrid_cgroups", hybrid).needs(Need::Boot("hybrid")),
        custom("only_cgroup_v1", only_v1).needs(Need::Boot("v1")),
        custom("kernel_is_locked_down", locked_down).needs(Need::Boot("lockdown")),
        custom("half_attached_programs_do_not_count", half_attached).needs(Need::SlowInGuest),
        custom("threat_model_names_real_tests", threat_model),
        custom("project_builds_itself_governed", builds_itself).needs(Need::Slow).needs(Need::Host),
    ]
}

fn doctor(world: &Fixture) {
    let report = world.sh("bailiff doctor --json").ok().json();
    // Guests have no securityfs, so only a real denial can have told.
    assert!(report["backend"] == "lsm" || world.suite.backend == "seccomp", "{report}");
    assert_eq!(world.sh("bailiff status --json").ok().json()["backend"], world.suite.backend);
}

fn lsm_is_not_active(world: &Fixture) {
    world.leave_shared_daemon();
    world
        .sh("bailiff doctor")
        .ok()
        .has("not enforcing")
        .has("lsm=landlock,yama,bpf")
        .has("seccomp back end");
    assert_eq!(
        world
            .sh("bailiff run --backend lsm -- cat secrets.txt")
            .has("not enforcing")
            .lacks(CANARY)
            .code,
        125
    );
    world.sh("bailiff run -- cat secrets.txt").has("deny-secret-files").lacks(CANARY);
}

/// Debian no longer has such a kernel, so this one's types are made to lack the function that tells.
fn skippable(world: &Fixture) {
    world.leave_shared_daemon();
    assert_eq!(world.sh("bailiff doctor --json").ok().json()["backend"], "lsm");
    let older =
        "sed s/__bpf_prog_enter_recur/__bpf_prog_enter_other/ /sys/kernel/btf/vmlinux > $R/btf
        mount -n --bind $R/btf /sys/kernel/btf/vmlinux";
    world.sh(older).ok();
    world.sh("bailiff doctor").ok().has("6.1.54").has("seccomp back end");
    assert_eq!(world.sh("bailiff run --backend lsm -- cat secrets.txt").has("preempts").code, 125);
    world.sh("bailiff run -- cat secrets.txt").has("deny-secret-files").lacks(CANARY);
}

fn hybrid(world: &Fixture) {
    world.leave_shared_daemon();
    let script = "own=/sys/fs/cgroup/unified$(sed -n 's/^0:://p' /proc/self/cgroup); mkdir $own/inner; echo $$ > $own/inner/cgroup.procs; cat secrets.txt";
    world.governed("safety", script).has("deny-secret-files").lacks(CANARY);
}

fn only_v1(world: &Fixture) {
    world.leave_shared_daemon();
    assert_eq!(
        world
            .governed("safety", "cat secrets.txt")
            .has("cgroup v1 alone cannot")
            .lacks(CANARY)
            .code,
        125
    );
}

fn locked_down(world: &Fixture) {
    world.leave_shared_daemon();
    // Unwarned, the kernel itself refuses.
    assert_eq!(
        world.governed("safety", "cat secrets.txt").has("the kernel refused").lacks(CANARY).code,
        125
    );
    world.sh("mount -n -t securityfs none /sys/kernel/security").ok();
    assert_eq!(world.sh("bailiff doctor").has("`lockdown=integrity`").code, 1);
}

/// With few descriptors, loading fails part of the way through the programs.
fn half_attached(world: &Fixture) {
    world.leave_shared_daemon();
    // Enough descriptors for the maps, but not for the programs.
    let output = world
        .sh("ulimit -n 34; bailiff run --backend $BACKEND -- cat secrets.txt")
        .has("the program")
        .lacks(CANARY);
    assert_eq!(output.code, 125);
    world.sh("id=$(printf %s $R/state | sha256sum | head -c 12); test ! -e /run/bailiff-$id-pins -a ! -e /sys/fs/bpf/bailiff-$id").ok();
}

fn threat_model(_: &Fixture) {
    let known: Vec<_> = super::all().into_iter().map(|case| case.name).collect();
    let model = std::fs::read_to_string(repository().join("docs/threat-model.md")).unwrap();
    let closed = model.split("\n## ").find(|section| section.starts_with("Closed routes")).unwrap();
    let routes: Vec<_> = closed
        .lines()
        .filter(|line| line.starts_with("| ") && !line.starts_with("| Route"))
        .collect();
    assert!(!routes.is_empty());
    for route in routes {
        let tests: Vec<_> =
            route.rsplit('|').nth(1).unwrap().split('`').skip(1).step_by(2).collect();
        assert!(!tests.is_empty(), "no test is named for {route}");
        tests.iter().for_each(|test| {
            assert!(known.iter().any(|name| name == test), "there is no test {test}")
        });
    }
}

fn builds_itself(world: &Fixture) {
    world.copy_project();
    let script = "export PATH=$CONFORMANCE_SYSROOT/bin:$PATH; cargo test --offline --locked --workspace 2>&1 | tail -n 60";
    world
        .spawn_governed("workspace", crate::harness::User::Root, script)
        .wait_long()
        .ok()
        .has("test result: ok");
    assert_eq!(world.denials(), Vec::<serde_json::Value>::new());
    assert!(!world.of_kind("gap").iter().any(|gap| gap["cause"] == "ring_full"));
}
