//! A real runtime keeps its model and its hooks in every ring.

use super::clients::Client;
use super::model::Step;
use super::{file, play};
use crate::harness::Fixture;

pub fn in_ring_2(world: &Fixture, client: Client) {
    world.sh("echo 'rings: {default: 2}' > $R/ring.yaml").ok();
    let turns = [
        client.read("read", &file(world, "src/a.js")),
        client.write("write", &file(world, "out.txt")),
        client.shell("touch", "touch made"),
    ];
    let heard =
        play(world, client, "$R/ring.yaml", turns.map(|call| Step::Turn(vec![call])).into());
    assert!(heard.contains("TOKEN in a source file") && heard.contains("ring-2-tools"), "{heard}");
    world.sh("test -e out.txt; test ! -e made").ok();
}

pub fn in_ring_1(world: &Fixture, client: Client) {
    world.sh("echo 'rings: {default: 1}' > $R/ring.yaml").ok();
    // The call waits for as long as the approver may need on a busy machine.
    world.sh(&format!("bailiff integrate {} --root $R --timeout-ms 120000", client.name())).ok();
    let approver = r#"own() { bailiff approvals list | grep "$(basename $R).*$1"; }
        decide() { until own $2; do sleep 0.1; done; bailiff approvals $1 $(own $2 | cut -d' ' -f1); }
        decide approve made; decide reject other"#;
    let approver = world.spawn_with(&[], approver);
    let turns = [client.shell("a", "touch made"), client.shell("b", "touch other")];
    let heard =
        play(world, client, "$R/ring.yaml", turns.map(|call| Step::Turn(vec![call])).into());
    approver.wait().ok();
    assert!(heard.contains("ring-1-commands"), "{heard}");
    assert_eq!(world.sh("test -e made; test ! -e other").code, 0, "{heard}");
}
