//! What a policy's variables stand for in one session.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::glob;
use crate::places::{self, Found};
use crate::rule::keywords;
use crate::source::suggestion;

keywords! {
    /// A name that a pattern can start with.
    pub Variable {
        /// The user's home; also `~`.
        Home = "$HOME",
        /// The directory that the session works in.
        Workspace = "$WORKSPACE",
        /// The workspace's git directory, and the main one if it is a worktree.
        GitDir = "$GIT_DIR",
        /// The temporary directory named by the environment.
        TmpDir = "$TMPDIR",
        /// Cache files that the environment has moved, as with `CARGO_HOME`.
        Caches = "$CACHES",
        /// Where the session's command is installed.
        AgentInstall = "$AGENT_INSTALL",
        /// Programs that belong to the runtime.
        AgentPrograms = "$AGENT_PROGRAMS",
        /// Programs that an enrolment rule picks.
        Enrolled = "$ENROLLED",
        /// Files that the runtime keeps.
        AgentState = "$AGENT_STATE",
        /// The runtime's own credentials.
        AgentLogin = "$AGENT_LOGIN",
        /// The runtime's model endpoints, for `hosts`.
        AgentHosts = "$AGENT_HOSTS",
        /// The files that hook runtimes into bailiff.
        HookConfig = "$HOOK_CONFIG",
        /// bailiff's ledger, keys and pins.
        BailiffState = "$BAILIFF_STATE",
        /// bailiff's policy files and listening sockets.
        BailiffConfig = "$BAILIFF_CONFIG",
        /// bailiff's own executable, and the `bailiff-hook` beside it.
        BailiffProgram = "$BAILIFF_PROGRAM",
        /// The socket that takes administrative requests.
        BailiffAdmin = "$BAILIFF_ADMIN",
        /// The certificates that a session with credentials is given to trust.
        BailiffRoots = "$BAILIFF_ROOTS",
    }
}

impl Variable {
    pub(crate) fn named(name: &str) -> Result<Self, String> {
        let found = Self::NAMES.iter().find(|(known, _)| *known == name);
        found.map(|(_, variable)| *variable).ok_or_else(|| {
            let known = Self::NAMES.iter().map(|(known, _)| *known).chain(places::names());
            format!("unknown variable; {}", suggestion(name, known))
        })
    }
}

/// The facts about one session that turn a policy into absolute names.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Bindings {
    /// The user's home, absolute.
    pub home: String,
    /// The workspace, absolute.
    pub workspace: String,
    patterns: BTreeMap<Variable, Vec<String>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) found: BTreeMap<Found, Vec<String>>,
    /// The user's umask makes every file owner-only, so a mode tells nothing of what a file holds.
    #[serde(default, skip_serializing_if = "crate::rule::is_false")]
    pub is_all_private: bool,
    /// Names in the policy that lead through a symbolic link, with the real path of each.
    pub real_paths: BTreeMap<String, String>,
    /// Bare program names, with the files that they stand for on the search path.
    pub real_programs: BTreeMap<String, Vec<String>>,
    /// Symbolic links that a rule protects: the rule's id and the link's target.
    pub link_targets: Vec<(String, String)>,
    /// The runtime whose profile applies.
    #[serde(default)]
    pub runtime: Option<String>,
    /// Of the rules that the agent and the time switch, those that the kernel tries now.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub in_force: BTreeSet<String>,
    /// The exceptions that a person has made for this user and workspace.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allowances: Vec<crate::Allowance>,
    /// What the variables stand for in a user's own policy, where they are the user's to choose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub own: Option<Box<Bindings>>,
    /// For the table of one call: the rule whose grant it holds.
    #[serde(skip)]
    pub granted: Option<String>,
}

impl Bindings {
    /// Bindings with only a home and a workspace.
    pub fn new(home: &str, workspace: &str) -> Self {
        // Services often have `/` for a home, which must not make every file a document.
        let home = if home.len() > 1 { home } else { "/nonexistent" };
        Self { home: home.to_owned(), workspace: workspace.to_owned(), ..Self::default() }
    }

    /// Adds one path to what a variable stands for.
    pub fn add_path(&mut self, variable: Variable, path: &str) {
        self.add_pattern(variable, glob::escape(path.trim_end_matches('/')));
    }

    /// Adds everything below `directory` whose name starts with `prefix`.
    pub fn add_below(&mut self, variable: Variable, directory: &str, prefix: &str) {
        let directory = glob::escape(directory.trim_end_matches('/'));
        self.add_pattern(variable, format!("{directory}/{}**", glob::escape(prefix)));
    }

    /// Adds a program by its path or, in any directory, by its name.
    pub fn add_program(&mut self, variable: Variable, program: &str) {
        let anywhere = if program.starts_with('/') { "" } else { "**/" };
        self.add_pattern(variable, format!("{anywhere}{}", glob::escape(program)));
    }

    /// Adds a host to `$AGENT_HOSTS`, if it is one.
    pub fn add_agent_url(&mut self, url: &str) {
        if let Some(host) = crate::host::pattern_of_url(url) {
            self.add_pattern(Variable::AgentHosts, host);
        }
    }

    /// Whether some of the session's connections go to a gateway.
    pub fn has_gateway(&self) -> bool {
        self.patterns.contains_key(&Variable::BailiffRoots)
    }

    pub(crate) fn add_pattern(&mut self, variable: Variable, pattern: String) {
        let pattern = match pattern.strip_prefix("~/") {
            Some(rest) => format!("{}/{rest}", glob::escape(&self.home)),
            None => pattern,
        };
        let patterns = self.patterns.entry(variable).or_default();
        if !patterns.contains(&pattern) {
            patterns.push(pattern);
        }
    }

    pub(crate) fn patterns(&self, variable: Variable) -> Vec<String> {
        let fixed = |path: &str| vec![glob::escape(path.trim_end_matches('/'))];
        match variable {
            Variable::Home => fixed(&self.home),
            Variable::Workspace => fixed(&self.workspace),
            // Derived here, so that it also holds for the sessions that an older release began.
            Variable::BailiffProgram => {
                let programs = self.patterns.get(&variable).into_iter().flatten();
                programs.flat_map(|path| [path.clone(), format!("{path}-hook")]).collect()
            }
            _ => self.patterns.get(&variable).cloned().unwrap_or_default(),
        }
    }
}
