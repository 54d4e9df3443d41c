//! `bailiff-hook`, the small program: it answers as `bailiff hook` does, and `integrate` prefers it.

use super::{RUNTIMES, shell_call};
use crate::harness::Fixture;

pub fn answers_alike(world: &Fixture) {
    for (runtime, _) in RUNTIMES {
        let calls =
            ["ls", "rm -rf src"].map(|command| format!("{:#}", shell_call(runtime, command)));
        for (payload, is_denied) in [(&*calls[0], false), (&calls[1], true), ("{broken", true)] {
            std::fs::write(world.root.join("payload"), payload).unwrap();
            let [small, whole] = ["bailiff-hook", "bailiff hook"]
                .map(|hook| world.sh(&format!("{hook} {runtime} --timeout-ms=60000 < $R/payload")));
            assert_eq!(small.out.contains("deny") || small.out.contains("block"), is_denied);
            assert_eq!((small.code, small.out), (whole.code, whole.out));
        }
    }
    assert_eq!(world.sh("bailiff-hook").has("no runtime was named").code, 2);
    let stalled = "mkfifo never; BAILIFF_HOOK_TIMEOUT_MS=50 bailiff-hook claude <> never";
    assert_eq!(world.sh(stalled).has("did not arrive in time").code, 2);
    let libraries = world.sh("ldd $(command -v bailiff-hook) | grep '=>'").ok().has("libc.so");
    assert_eq!(libraries.out.lines().count(), 1, "{libraries:?}");
}

/// As a tree, each of these would take over 500 MB. With no daemon, only the hook's part is tested.
pub fn stays_small(world: &Fixture) {
    world.leave_shared_daemon();
    let zeros = "0,".repeat(7 << 20);
    for (event, key) in [("before", "params"), ("after", "result")] {
        let payload =
            format!(r#"{{"event":"{event}","id":"a","tool":"T","{key}":{{"n":[{zeros}0]}}}}"#);
        std::fs::write(world.root.join("payload"), payload).unwrap();
        let script = "ulimit -d 70000; bailiff-hook generic --timeout-ms 60000 < $R/payload 2>&1";
        world.sh(script).has("no daemon answers");
    }
}

pub fn integrate_upgrades(world: &Fixture) {
    let integrate = |directory: &str| {
        let script = format!(
            "{directory}/bailiff integrate claude --root $R > /dev/null
            grep -o '[^/]* claude\"' $R/etc/claude-code/managed-settings.json | uniq -c"
        );
        world.sh(&script).ok().out.trim().to_owned()
    };
    world.sh("mkdir $R/bin; cp $(command -v bailiff) $R/bin").ok();
    assert_eq!(integrate("$R/bin"), "6 bailiff hook claude\"");
    // Someone else's file of that name is not the one that came with bailiff.
    world.sh("install -o dev $(command -v bailiff-hook) $R/bin").ok();
    assert_eq!(integrate("$R/bin"), "6 bailiff hook claude\"");
    world.sh("chown root $R/bin/bailiff-hook").ok();
    assert_eq!(integrate("$R/bin"), "6 bailiff-hook claude\"");
    world.sh("bailiff status --root $R").ok().has("claude: installed");
    world.sh("rm $R/bin/bailiff-hook; bailiff status --root $R").has("bailiff-hook is not there");
    assert_eq!(integrate("$R/bin"), "6 bailiff hook claude\"");
}
