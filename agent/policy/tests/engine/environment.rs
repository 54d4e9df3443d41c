//! `environment`, and the rule that keeps file tools from the environments of processes.

use bailiff_policy::SecretVariables::{Keep, Mask, Warn};
use bailiff_policy::{Environment, LoginVariables, PRESETS, Policy};

use super::common::{expect, parse};

fn read(text: &str) -> Environment {
    let policy = parse(text).unwrap();
    assert_eq!(Environment::in_source(&policy.source).unwrap().as_ref(), policy.environment());
    policy.environment().unwrap().clone()
}

#[test]
fn keep_takes_names_and_patterns() {
    let environment = read("environment: {secrets: mask, keep: [NPM_TOKEN, 'AWS_*']}");
    let names = ["NPM_TOKEN", "npm_token", "AWS_SESSION_TOKEN", "NPM_TOKEN_2"];
    assert_eq!(names.map(|name| environment.treatment(name)), [Keep, Keep, Keep, Mask]);
    assert_eq!(read("Environment:\n  Secrets: Mask\n  keep: NPM_TOKEN, AWS_*"), environment);
    assert_eq!(read("environment: warn").treatment("A"), Warn);
    assert_eq!(read("environment: {secrets: keep}").treatment("A"), Keep);
}

#[test]
fn what_is_unclear_is_refused() {
    for (text, cause) in [
        ("environment:", "needs `secrets: mask`"),
        ("environment: {keep: [A]}", "needs `secrets: mask`"),
        ("environment: {secrets: true}", "expected one of: keep, warn, mask"),
        ("environment: {secrets: masked}", "did you mean `mask`"),
        ("environment: {secrets: mask, keep: [$A]}", "without the `$`"),
        ("environment: {secrets: mask, keep: [A=hunter2]}", "without values; write `A`"),
        ("environment: {secrets: mask, keep: A, B}", "a list needs brackets"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{text}: {error}");
    }
}

#[test]
fn only_a_policy_with_the_key_has_it_in_its_hash() {
    for preset in PRESETS {
        let policy = Policy::parse((*preset).into()).unwrap();
        assert!(!String::from_utf8(policy.canonical()).unwrap().contains("\"environment\""));
        let masking = parse(&format!("{{preset: {}, environment: mask}}", preset.name)).unwrap();
        assert_ne!(masking.hash(), policy.hash());
    }
}

#[test]
fn a_first_installation_masks() {
    let environment = read(include_str!("../../../../packaging/etc/policy.yaml"));
    assert_eq!(environment.treatment("GITHUB_TOKEN"), Mask);
}

#[test]
fn runtimes_have_their_own_logins() {
    let has = |runtime, command, name: &str| {
        let logins = LoginVariables::of(runtime, command);
        logins.iter().any(|login| login.names.iter().any(|listed| listed == name))
    };
    assert!(has(Some("claude"), "node", "ANTHROPIC_API_KEY"));
    assert!(!has(Some("claude"), "claude", "OPENAI_API_KEY"));
    assert!(has(None, "aider", "OPENAI_API_KEY") && has(None, "amp", "AMP_API_KEY"));
    assert!(!has(None, "aider", "SLACK_BOT_TOKEN") && !has(None, "bash", "OPENAI_API_KEY"));
}

#[test]
fn file_tools_are_kept_from_environments_and_commands_are_left_to_the_kernel() {
    let table = "Read /proc/self/environ => deny bailiff-environment
        Read /proc/7/task/8/../9/environ => deny bailiff-environment
        Read /proc/7/status => allow
        Read /h/w/proc/environ => allow
        Bash cat /proc/self/environ => allow";
    expect("preset: safety", table);
}
