//! The environment variables with which a runtime logs in to its model.

use serde::Deserialize;

use crate::profile::Profile;

/// Variables that a runtime cannot do without, if it was given them.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LoginVariables {
    /// Their names.
    pub names: Vec<String>,
    /// The ready-made credential that takes them out of the session.
    pub credential: Option<String>,
    /// If there are any, the runtime uses `names` only where one of these variables is set.
    #[serde(default)]
    pub with: Vec<String>,
}

impl LoginVariables {
    /// Those of the runtime with this profile, or else of the catalogued one that `command` starts.
    pub fn of(runtime: Option<&str>, command: &str) -> Vec<Self> {
        if let Some(profile) = runtime.and_then(Profile::named) {
            let names = profile.endpoint_variables.clone();
            let endpoints = Self { names, ..Self::default() };
            return profile.login_variables.iter().cloned().chain([endpoints]).collect();
        }
        let Some(names) = crate::places::catalogued_variables(command) else { return Vec::new() };
        // Most of these work with any provider.
        let known = Profile::known().iter().flat_map(|profile| &profile.login_variables);
        let mut logins: Vec<_> = known.cloned().collect();
        logins.iter_mut().for_each(|login| login.names.retain(|name| name.ends_with("_API_KEY")));
        logins.push(Self { names, ..Self::default() });
        logins
    }
}
