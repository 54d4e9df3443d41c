//! The environment variables with which a runtime logs in to its model.

use regex::Regex;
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

/// Where a runtime's own settings name further variables.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LoginSettings {
    /// In its state directory.
    file: String,
    /// Those whose value is a setting too. No other argument counts, for a prompt may be anybody's text.
    #[serde(default)]
    options: Vec<String>,
    /// Its group is a variable's name.
    regex: String,
}

impl Profile {
    /// The file of settings that may name login variables. `moved` is the value of its state variable.
    pub fn login_settings_file(&self, home: Option<&str>, moved: Option<&str>) -> Option<String> {
        let usual = || Some(self.state_directory.replacen('~', home?, 1));
        let directory = moved.filter(|path| !path.is_empty()).map(str::to_owned).or_else(usual)?;
        Some(format!("{directory}/{}", self.login_settings.as_ref()?.file))
    }

    /// The variables that the text of that file names, or the runtime's `arguments`.
    pub fn logins_named_in(&self, text: &str, arguments: &[&str]) -> LoginVariables {
        let Some(LoginSettings { options, regex, .. }) = &self.login_settings else {
            return LoginVariables::default();
        };
        let is_option = |word: &str| options.iter().any(|option| option == word);
        let given = arguments.windows(2).filter(|pair| is_option(pair[0])).map(|pair| pair[1]);
        let joined = arguments.iter().filter_map(|word| word.split_once('='));
        let joined = joined.filter(|(option, _)| is_option(option)).map(|(_, setting)| setting);
        let lines = text.lines().filter(|line| !line.trim_start().starts_with(['#', '/']));
        let (regex, mut names) = (Regex::new(regex).ok(), Vec::new());
        for setting in lines.chain(given).chain(joined) {
            let found = regex.iter().flat_map(|regex| regex.captures_iter(setting));
            names.extend(found.filter_map(|groups| Some(groups.get(1)?.as_str().to_owned())));
        }
        LoginVariables { names, ..LoginVariables::default() }
    }
}
