//! Importing and learning policies, and the migration guide.
//!
//! Some cases check against the predecessors' own documents and decisions, which are not part of
//! this project. `BAILIFF_SAMPLES` names the directory that has them; without it they are ignored.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "tests")]

mod decisions;
mod documents;
mod guide;
mod import;
mod learn;
mod world;

use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Trial};

macro_rules! trials {
    ($($module:ident: [$($name:ident),* $(,)?]),* $(,)?) => {
        vec![$($(Trial::test(concat!(stringify!($module), "::", stringify!($name)), || {
            $module::$name();
            Ok(())
        })),*),*]
    };
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

fn samples() -> PathBuf {
    std::env::var_os("BAILIFF_SAMPLES").map_or_else(|| repository().join("../shared"), Into::into)
}

fn main() {
    let own = trials! {
        import: [
            openclaw_configuration_with_both_plugins, a_file_as_people_save_it_gives_the_same_policy,
            taken_ids_are_renamed, unknown_settings_are_listed_without_their_values,
            faults_are_refused_where_they_stand, resource_limits_and_rings_are_carried,
            guardrail_modes, a_manifest_is_read_like_an_env_file, schemas_come_from_their_files,
        ],
        learn: [
            a_trial_beside_a_denial_opens_nothing,
            many_paths_become_few_patterns, made_up_names_are_widened_but_never_to_a_home,
            what_was_refused_is_not_learned, the_runtimes_own_access_is_not_given_to_calls,
            names_from_an_agent_stay_names, tool_calls_pass_the_hook_again,
            neighbours_and_kindred_tools_are_allowed,
        ],
        guide: [every_row_names_a_test_that_exists],
    };
    let with_samples = trials! {
        decisions: [agree_or_differ_as_the_guide_says],
        documents: [web4_readme, web4_architecture, governance_skill, witness, moltbook_guardrails],
    };
    let is_missing = !samples().join("data/web4-decisions.jsonl").exists();
    let with_samples = with_samples.into_iter().map(|trial| match is_missing {
        true => trial.with_ignored_flag(true).with_kind("needs BAILIFF_SAMPLES"),
        false => trial,
    });
    libtest_mimic::run(&Arguments::from_args(), own.into_iter().chain(with_samples).collect())
        .exit();
}
