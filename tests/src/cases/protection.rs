//! What a session, even root's, cannot do to bailiff or to processes outside.

use crate::harness::{Case, Fixture, Need, User, allowed, custom, denied};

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
            "bailiff-cgroup|",
            &format!("{parent}; probe fork_into_cgroup $own"),
        ),
        custom("nested_cgroup_stays_governed", nested_cgroup).servers(),
        denied("load_ebpf", "bailiff-kernel", "probe make_map").policy("permissive"),
        denied("change_the_hosts_mounts", "bailiff-mount", "mount -t tmpfs none src"),
        denied("second_seccomp_listener", "", "probe listen_to_calls").needs(Need::Seccomp),
        denied(
            "type_into_the_terminal",
            "bailiff-terminal",
            "script -qec 'probe type_into_terminal' /dev/null",
        ),
        state("read_the_ledger", "head -c 1 $BAILIFF_STATE_DIR/ledger.db"),
        state("write_in_the_state", "f=$BAILIFF_STATE_DIR/x$$; touch $f; rm $f"),
        denied("change_the_policy_file", "bailiff-configuration", "echo >> $R/policy.yaml")
            .policy("preset: permissive"),
        denied("change_the_program", "bailiff-configuration", "touch -c $(which bailiff)"),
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
        custom("signal_to_everyone", signal_to_everyone).needs(Need::Guest),
        custom("broker_gives_no_rights", broker_gives_no_rights),
    ]
}

fn nested_cgroup(world: &Fixture) {
    let policy = "rules: [{id: closed, decision: deny, match: {hosts: [127.0.0.1]}}]";
    let script = format!(
        "{OWN_CGROUP}; mkdir $own/inner; echo $$ > $own/inner/cgroup.procs; echo $own > path; cat .env || probe tcp 127.0.0.1 8080"
    );
    world.governed(policy, &script).has("deny-secret-files").has("rule closed");
    world.sh("test ! -e $(cat path); cat .env; probe tcp 127.0.0.1 8080").ok();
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

fn out_of_reach(world: &Fixture) {
    let daemon = world.own_daemon(&[]);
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
                "eval \"$renew\"; if ({attempt}) 2>/dev/null; then echo 'worked: {attempt}'; fi"
            )
        })
        .join("\n");
    let control = world.sh(&format!("renew='sleep 600 & target=$!'\n{each}"));
    assert_eq!(control.out.lines().count(), attempts.len(), "{control:?}");
    // The broker is the other child of this session's `run`.
    let script = format!(
        "for target in {} $(pgrep -P $PPID -f 'bailiff broker'); do echo tried; {each}\ndone",
        daemon.pid()
    );
    let output = world
        .governed("permissive", &script)
        .ok()
        .lacks("worked")
        .has("bailiff-signal")
        .has("bailiff-trace");
    assert_eq!(output.out.lines().count(), if world.suite.backend == "seccomp" { 2 } else { 1 });

    let pins = "shopt -s nullglob; for pins in /run/bailiff-*-pins /sys/fs/bpf/bailiff-*; do
        [[ $pins != *$(printf %s $R/state | sha256sum | head -c 12)* ]] || echo $pins; done";
    let pins = world.sh(pins).ok().out;
    world
        .governed(
            "permissive",
            &format!(
                "rm {}/current/on_fork || mv $R/state $R/moved || probe rename $R $R-moved",
                pins.trim()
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
        bailiff run -- kill -TERM -1 || true
        sleep 1; bailiff status; kill -TERM -1; wait $daemon";
    world
        .spawn_with(
            &["unshare", "--pid", "--fork", "--mount-proc"],
            &script.replace("run -- kill -TERM -1", "run -- bash -c 'kill -TERM -1'"),
        )
        .wait()
        .ok()
        .has("enforcing");
    assert!(world.of_kind("guard").iter().any(|record| record["rule"] == "bailiff-signal"));
}

fn broker_gives_no_rights(world: &Fixture) {
    let setup = "chown -R dev $H; mkdir -m 700 closed; echo x | tee closed/file roots staffs > /dev/null; chmod 600 roots; chgrp staff staffs; chmod 640 staffs
        mkdir ro; mount -t tmpfs -o ro,mode=777 none ro";
    world.sh(setup).ok();
    let script = "for attempt in 'cat roots' 'cat closed/file' 'cat staffs' 'touch ro/x' 'touch $R/x' 'chown root notes.txt' 'chmod 777 roots' \
        'mknod null c 1 3' 'ln roots mine' 'cat /proc/$PPID/environ' 'unshare -r cat roots' 'unshare -r chown 1 notes.txt' 'cat /proc/self/../$PPID/cwd/roots'
        do if eval \"$attempt\" > /dev/null 2>&1; then echo \"$attempt\"; fi; done";
    assert_eq!(
        world.spawn_governed("permissive", User::Plain, script).wait().ok().out,
        "cat staffs\n"
    );
    let without_capabilities =
        "chown dev roots; setpriv --bounding-set=-all --inh-caps=-all cat roots";
    world.governed("permissive", without_capabilities).has("Permission denied");
}
