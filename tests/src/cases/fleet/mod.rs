//! Real daemons, collectors and NATS servers, which each case starts.

mod console;
mod evidence;
mod orders;
mod shipping;

use crate::harness::{Case, Fixture, Need, custom, setting};

pub fn cases() -> Vec<Case> {
    let cluster = custom("a_cluster_loses_no_record_and_repeats_none", |world| {
        sh(world, include_str!("cluster.sh"));
    });
    let all = [
        shipping::cases(),
        orders::cases(),
        evidence::cases(),
        console::cases(),
        vec![cluster.needs(Need::Slow)],
    ];
    let enrolled = custom("a_kill_holds_for_what_a_rule_enrols", orders::enrolled);
    let enrolled = enrolled.needs(Need::Guest).needs(Need::Lsm).needs(Need::Slow);
    all.into_iter().flatten().map(|case| case.needs(Need::Host)).chain([enrolled]).collect()
}

/// Runs a script that has the functions of `fleet.sh`, and of the identity cases.
#[track_caller]
fn sh(world: &Fixture, script: &str) {
    world.leave_shared_daemon();
    let script = [include_str!("../identity/tpm.sh"), include_str!("fleet.sh"), script].concat();
    let output = world.spawn_with(&[], &script).wait_long().ok();
    if setting("VERBOSE").is_some() {
        println!("{}{}", output.out, output.err);
    }
}
