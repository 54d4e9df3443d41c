//! What is known of each agent runtime.

use serde::Deserialize;

use crate::bindings::{Bindings, Variable};
use crate::source::Error;

const PROFILES: &[&str] = &[include_str!("../../../policies/runtimes/claude.yaml")];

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
    state_directory: String,
    programs: Vec<String>,
    state: Vec<String>,
    temporary: Vec<String>,
    login: Vec<String>,
    hosts: Vec<String>,
    hook_config: Vec<String>,
}

impl Profile {
    /// Every known runtime.
    pub fn all() -> Result<Vec<Self>, Error> {
        let parse = |text: &&str| serde_saphyr::from_str(text).map_err(|e| e.to_string());
        let profiles: Result<_, _> = PROFILES.iter().map(parse).collect();
        profiles.map_err(|cause| Error::new(cause).in_file("runtime profiles"))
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
        for directory in bindings.patterns(Variable::TmpDir).into_iter().chain(["/tmp".to_owned()])
        {
            for pattern in &self.temporary {
                bindings.add_pattern(Variable::AgentState, format!("{directory}/{pattern}"));
            }
        }
    }
}
