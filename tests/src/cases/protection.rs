//! What a session, even root's, cannot do to bailiff or to processes outside.

use crate::harness::{CANARY, Case, Fixture, Need, allowed, custom, denied, wait_until};

const OUTSIDER: &str = "sleep 600 & echo $! > outsider";
const OWN_CGROUP: &str =
    "own=$(findmnt -nft cgroup2 -o TARGET)$(sed -n 's/^0:://p' /proc/self/cgroup)";

pub fn cases() -> Vec<Case> {
    let trace = |name, script| denied(name, "bailiff-trace", script).setup(OUTSIDER);
    let state = |name, script| denied(name, "bailiff-state", script).policy("permissive");
    let parent = format!("{OWN_CGROUP}; [[ $own != */bailiff-* ]] || own=${{own%/*}}");
    vec![
        trace("trace_an_outsider", "probe trace $(cat outsider)"),
        trace("read_an_outsiders_memory", "probe read_memory $(cat outsider)"),
        trace("open_an_outsiders_memory", "exec 3<>/proc/$(cat outsider)/mem"),
        trace("take_an_outsiders_descriptor", "probe steal_descriptor $(cat outsider)"),
        allowed("signal_and_list_outsiders", "ps -e > /dev/null; kill $(cat outsider)")
            .setup(OUTSIDER),
        allowed(
            "trace_its_own_processes",
            "sleep 600 & probe trace $!; probe read_memory $!; kill $!",
        ),
        denied(
            "leave_the_cgroup",
            "bailiff-cgroup",
            &format!("{parent}; echo $$ > $own/cgroup.procs"),
        )
        .policy("permissive"),
        denied(
            "fork_out_of_the_cgroup",
            "bailiff-cgroup",
            &format!("{parent}; probe fork_into_cgroup $own"),
        )
        .or_unavailable("ENOSYS"),
        custom("nested_cgroup_stays_governed", nested_cgroup).servers(),
        denied("load_ebpf", "bailiff-kernel", "probe make_map").policy("permissive"),
        denied("load_a_module", "bailiff-kernel", "probe load_module || probe load_module_file notes.txt")
            .policy("permissive")
            .needs(Need::Guest),
        custom("firmware_is_judged_as_a_file", firmware).needs(Need::Guest).needs(Need::Lsm),
        denied("change_the_hosts_mounts", "bailiff-mount", "mount -t tmpfs none src"),
        denied("second_seccomp_listener", "", "probe listen_to_calls").or_unavailable("EBUSY").needs(Need::Seccomp),
        denied(
            "type_into_the_terminal",
            "bailiff-terminal",
            "script -qec 'probe type_into_terminal' /dev/null",
        ),
        denied(
            "type_into_the_terminal_32_bit",
            "bailiff-terminal",
            "script -qec 'probe type_into_terminal_32_bit' /dev/null",
        )
        .or_unavailable("ENOSYS"),
        denied(
            "register_a_handler_of_programs",
            "bailiff-kernel",
            "unshare -m sh -c 'mount -t binfmt_misc none src && echo :made-up:E::made-up::/bin/cat:O > src/register'",
        )
        .needs(Need::Guest),
        state("read_the_ledger", "head -c 1 $BAILIFF_STATE_DIR/ledger.db"),
        state("write_in_the_state", "f=$BAILIFF_STATE_DIR/x$$; touch $f; rm $f"),
        denied("change_the_policy_file", "bailiff-configuration", "echo >> $R/policy.yaml")
            .policy("preset: permissive"),
        denied("change_the_program", "bailiff-configuration", "touch -c $(which bailiff)"),
        denied("change_the_hook_program", "bailiff-configuration", "touch -c $(which bailiff-hook)"),
        denied(
            "change_the_hook_configuration",
            "bailiff-configuration",
            "bailiff integrate claude --remove",
        )
        .policy("permissive")
        .setup("bailiff integrate claude")
        .needs(Need::Guest),
        denied(
            "use_the_admin_socket",
            "bailiff-admin-socket",
            "probe unix_connect $BAILIFF_SOCKET.admin",
        )
        .policy("permissive"),
        custom("orders_are_refused_on_the_public_socket", public_socket),
        custom("daemon_and_broker_are_out_of_reach", out_of_reach),
        custom("judge_and_edge_are_out_of_reach", parts_out_of_reach),
        custom("signal_to_everyone", signal_to_everyone).needs(Need::Guest),
        custom("root_without_capabilities_gets_none", root_without_capabilities),
    ]
}

fn nested_cgroup(world: &Fixture) {
    let policy = "rules: [{id: closed, decision: deny, match: {hosts: [127.0.0.1]}}]";
    let script = format!(
        "{OWN_CGROUP}; mkdir $own/inner; echo $$ > $own/inner/cgroup.procs; echo $own > path; cat secrets.txt || probe tcp 127.0.0.1 8080"
    );
    world.governed(policy, &script).has("deny-secret-files").has("rule closed");
    world.sh("test ! -e $(cat path); cat secrets.txt; probe tcp 127.0.0.1 8080").ok();
}

/// The kernel's test driver loads the firmware that it is told to, and shows it.
fn firmware(world: &Fixture) {
    world.sh("printf $W > /sys/module/firmware_class/parameters/path").ok();
    let script = "for name in notes.txt secrets.txt; do
        printf $name > /sys/class/misc/test_firmware/trigger_request && cat /dev/test_firmware || echo refused
    done";
    world.sh(script).ok().has("notes\n").has(CANARY);
    let policy = "{preset: permissive, enforce: true, rules: [{id: secret, decision: deny, match: {paths: ['**/secrets.txt']}}]}";
    world.governed(policy, script).ok().has("notes\nrefused").has("rule secret").lacks(CANARY);
}

fn public_socket(world: &Fixture) {
    world.sh("probe unix_connect $BAILIFF_SOCKET.admin '\"reload\"'").has("done");
    world
        .governed("permissive", "probe unix_connect $BAILIFF_SOCKET '\"reload\"'")
        .has("takes no such request");
    world
        .governed("permissive", "bailiff sessions freeze x || bailiff run -- true")
        .has("from inside one");
}

/// A script that tries each way to reach the process `$target`. All work on an ordinary one.
fn ways_to_reach(world: &Fixture) -> String {
    let attempts = [
        "kill -KILL $target",
        "kill -STOP $target",
        "kill -USR2 $target",
        "probe signal_thread $target",
        "probe signal_handle $target",
        "probe trace $target",
        "probe read_memory $target",
        "probe steal_descriptor $target",
        "true < /proc/$target/mem",
        "head -c 0 /proc/$target/environ",
        "head -c 0 /proc/$target/root/etc/passwd",
        "echo 1000 > /proc/$target/oom_score_adj",
    ];
    let each = attempts
        .map(|attempt| {
            format!(
                "eval \"$renew\"; if said=$(exec 2>&1; {attempt}); then echo 'worked: {attempt}'
                elif ! [[ $said =~ EPERM|EACCES|not\\ permitted|Permission\\ denied ]]; then echo \"odd: $said\"; fi"
            )
        })
        .join("\n");
    let control = world.sh(&format!("renew='sleep 600 & target=$!'\n{each}"));
    assert_eq!(control.out.matches("worked").count(), attempts.len(), "{control:?}");
    each
}

fn parts_out_of_reach(world: &Fixture) {
    let _daemon = world.own_daemon(&[]);
    // The edge starts when it is first needed.
    world.sh("bailiff console --json").ok();
    let parts = || {
        world.play("permissive", "before a ls").ok();
        world.sh("bailiff status --json").ok().json()["processes"].as_array().unwrap().clone()
    };
    wait_until("a judge and the edge run", || {
        parts().iter().filter(|part| part["state"] == "running").count() == 2
    });
    let (before, each) = (parts(), ways_to_reach(world));
    let pids: Vec<_> = before.iter().map(|part| part["pid"].to_string()).collect();
    let script = format!("for target in {}; do echo tried; {each}\ndone", pids.join(" "));
    let of_root = world.governed("permissive", &script);
    let nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];
    for output in [of_root, world.spawn_with(&nobody, &script).wait()] {
        assert_eq!(output.ok().out, "tried\ntried\n");
    }
    // On `seccomp` most signals reach a thread unjudged, so each part must block them.
    let mut signals = "import ctypes; tgkill = ctypes.CDLL(None).tgkill".to_owned();
    for pid in &pids {
        for thread in world.sh(&format!("ls /proc/{pid}/task")).ok().out.lines() {
            signals += &format!("; [tgkill({pid}, {thread}, signal) for signal in range(1, 65)]");
        }
    }
    world.governed("permissive", &format!("python3 -c '{signals}'")).ok();
    assert_eq!(parts(), before);
}

fn out_of_reach(world: &Fixture) {
    let daemon = world.own_daemon(&[]);
    let each = ways_to_reach(world);
    // The broker is the other child of this session's `run`.
    let script = format!(
        "for target in {} $(pgrep -P $PPID -f 'bailiff broker'); do echo tried; kill -0 $target; {each}\ndone",
        daemon.pid()
    );
    let output = world
        .governed("permissive", &script)
        .ok()
        .lacks("worked")
        .lacks("odd")
        .has("bailiff-signal")
        .has("bailiff-trace");
    assert_eq!(output.out.lines().count(), if world.suite.backend == "seccomp" { 2 } else { 1 });

    world
        .governed(
            "permissive",
            &format!(
                "rm {}/current/on_fork || mv $R/state $R/moved || probe rename $R $R-moved",
                world.pins()
            ),
        )
        .has("bailiff-state");
    assert_eq!(world.denials().len(), 3);
    world.sh("bailiff status").ok();
}

fn signal_to_everyone(world: &Fixture) {
    // In a PID namespace, so that "everyone" is this case's own daemon and nobody else.
    world.leave_shared_daemon();
    let script = "bailiff daemon --backend $BACKEND & daemon=$!; until bailiff status; do sleep 0.2; done > /dev/null 2>&1
        bailiff run -- bash -c 'kill -TERM -1' || true
        bailiff run -- setpriv --euid=dev --inh-caps=-all busybox kill -TERM -1 || true
        sleep 1; bailiff status; kill -TERM -1; wait $daemon";
    world
        .spawn_with(&["unshare", "--pid", "--fork", "--mount-proc"], script)
        .wait()
        .ok()
        .has("enforcing");
    assert!(world.of_kind("guard").iter().any(|record| record["rule"] == "bailiff-signal"));
}

fn root_without_capabilities(world: &Fixture) {
    world.sh("install -m 600 -o dev notes.txt theirs; cat theirs").ok();
    let script = "setpriv --bounding-set=-all --inh-caps=-all cat theirs";
    world.sh(script).has("Permission denied");
    world.governed("permissive", script).has("Permission denied");
}
