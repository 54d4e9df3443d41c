//! What is known of each agent runtime.

use std::sync::{LazyLock, OnceLock};

use regex::RegexSet;
use serde::Deserialize;

use crate::bindings::{Bindings, Variable};
use crate::logins::{LoginSettings, LoginVariables};
use crate::places::Found;
use crate::source::Error;

const PROFILES: &[&str] = &[
    include_str!("../../../policies/runtimes/claude.yaml"),
    include_str!("../../../policies/runtimes/codex.yaml"),
    include_str!("../../../policies/runtimes/gemini.yaml"),
    include_str!("../../../policies/runtimes/openclaw.yaml"),
];

/// The programs, files and endpoints of one runtime.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Profile {
    /// What `--agent` calls it.
    pub name: String,
    /// The names that it is started by.
    pub commands: Vec<String>,
    /// Environment variables that hold the URL of a model endpoint or proxy.
    pub endpoint_variables: Vec<String>,
    /// The environment variable that moves its state directory.
    pub state_variable: String,
    pub(crate) login_variables: Vec<LoginVariables>,
    pub(crate) login_settings: Option<LoginSettings>,
    pub(crate) state_directory: String,
    programs: Vec<String>,
    state: Vec<String>,
    temporary: Vec<String>,
    login: Vec<String>,
    settings: Vec<String>,
    hosts: Vec<String>,
    hook_config: Vec<String>,
    housekeeping: Vec<String>,
    #[serde(skip)]
    housekeeping_set: OnceLock<Option<RegexSet>>,
}

impl Profile {
    /// Every known runtime.
    pub fn all() -> Result<Vec<Self>, Error> {
        let parse = |text: &&str| serde_saphyr::from_str(text).map_err(|e| e.to_string());
        let profiles: Result<_, _> = PROFILES.iter().map(parse).collect();
        profiles.map_err(|cause| Error::new(cause).in_file("runtime profiles"))
    }

    /// The runtime that `--agent` calls this.
    pub fn named(name: &str) -> Option<&'static Self> {
        Self::known().iter().find(|profile| profile.name == name)
    }

    /// The runtime that is started by this name.
    pub fn for_command(command: &str) -> Option<&'static Self> {
        Self::known().iter().find(|profile| profile.commands.iter().any(|name| name == command))
    }

    /// As [`Profile::all`], read once.
    pub fn known() -> &'static [Self] {
        static ALL: LazyLock<Vec<Profile>> = LazyLock::new(|| Profile::all().unwrap_or_default());
        &ALL
    }

    /// Whether the runtime is known to run this for itself. It has no say on what is allowed.
    pub fn is_housekeeping(&self, program: &str, arguments: &str) -> bool {
        let set = self.housekeeping_set.get_or_init(|| RegexSet::new(&self.housekeeping).ok());
        let name = program.rsplit('/').next().unwrap_or(program);
        set.as_ref().is_some_and(|set| set.is_match(&format!("{name} {arguments}")))
    }

    /// Marks the files that hook this runtime into bailiff. Every session must leave them alone.
    pub fn bind_hook_config(&self, bindings: &mut Bindings) {
        for pattern in &self.hook_config {
            bindings.add_pattern(Variable::HookConfig, pattern.clone());
        }
    }

    /// Makes this the session's runtime. `moved` is the value of its state variable.
    pub fn bind(&self, bindings: &mut Bindings, moved: Option<&str>) {
        bindings.runtime = Some(self.name.clone());
        let directory = moved.map_or(self.state_directory.clone(), crate::glob::escape);
        for (variable, patterns) in [
            (Variable::AgentPrograms, &self.programs),
            (Variable::AgentState, &self.state),
            (Variable::AgentLogin, &self.login),
            (Variable::AgentHosts, &self.hosts),
        ] {
            for pattern in patterns {
                bindings.add_pattern(variable, pattern.replace("$STATE", &directory));
            }
        }
        let directory = match directory.strip_prefix('~') {
            Some(below) => crate::glob::escape(&bindings.home) + below,
            None => directory,
        };
        for pattern in &self.settings {
            bindings.add_found_pattern(Found::AgentSettings, pattern.replace("$STATE", &directory));
        }
        for directory in bindings.patterns(Variable::TmpDir).into_iter().chain(["/tmp".to_owned()])
        {
            for pattern in &self.temporary {
                bindings.add_pattern(Variable::AgentState, format!("{directory}/{pattern}"));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_profile_tells_its_housekeeping_from_a_command() {
        for profile in Profile::all().unwrap() {
            assert!(profile.is_housekeeping("/usr/bin/git", "status"), "{}", profile.name);
            assert!(!profile.is_housekeeping("/usr/bin/bash", "-c git status"), "{}", profile.name);
        }
    }
}
