//! A user's own policy can mask more variables than the host's, and never fewer.

use super::{service, spawn, write};
use crate::harness::{Case, Fixture, custom};

pub fn cases() -> Vec<Case> {
    vec![custom("own_policy_only_masks_more", only_masks_more)]
}

fn only_masks_more(world: &Fixture) {
    let _daemon = service(world, "environment: {secrets: mask, keep: [B_TOKEN]}", "", &[]);
    let run = |own: &str| {
        let file = write(world, "own.yaml", own);
        let options = if own.is_empty() { &[][..] } else { &["--policy", &file] };
        let prefix = [&["env", "A_TOKEN=one", "B_TOKEN=two", "bailiff", "run"], options, &["--"]];
        let output = spawn(world, "dev", &prefix.concat(), "echo $A_TOKEN $B_TOKEN").wait().ok();
        (output.out.trim().replace("masked-by-bailiff", "-"), output.err)
    };
    let quietly = |seen: &str| (seen.to_owned(), String::new());
    assert_eq!(run(""), quietly("- two"));
    assert_eq!(run("preset: workspace"), quietly("- two"));
    assert_eq!(run("environment: keep"), quietly("- two"));
    assert_eq!(run("{preset: permissive, environment: mask}"), quietly("- -"));
    let (seen, said) = run("environment: {secrets: mask, keep: [A_TOKEN, B_TOKEN]}");
    assert!(seen == "- two" && said.contains("the host's policy masks A_TOKEN,"), "{seen} {said}");

    write(world, "host.yaml", "preset: safety");
    world.sh("bailiff policy reload").ok();
    let (seen, said) = run("");
    assert!(seen == "one two" && said.contains("secrets in A_TOKEN, B_TOKEN"), "{seen} {said}");
    assert_eq!(run("environment: keep"), quietly("one two"));
    assert_eq!(run("environment: {secrets: mask, keep: B_TOKEN}"), quietly("- two"));
}
