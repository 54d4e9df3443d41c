//! The files that a runtime touches for reasons of its own.

use crate::bindings::Bindings;
use crate::glob;
use crate::table::{Automata, Label, Matcher, Subject};

const ROUTINE: &[&str] = &[
    "{$AGENT_STATE,$AGENT_INSTALL,$BAILIFF_PROGRAM}",
    "$GIT_DIR{,/**}",
    "/{usr,bin,lib,lib64,etc,proc,sys,dev}/**",
    "**/{CLAUDE,CLAUDE.local,AGENTS,GEMINI,SOUL,USER,IDENTITY,MEMORY}.md",
    "**/.{gitignore,ignore,geminiignore,gitconfig,editorconfig}",
    "**/.{claude,codex,gemini,openclaw}/**",
    // What a sandbox mounts for itself, and the places that it covers.
    "/(*)/**",
    "{$WORKSPACE,$TMPDIR,/tmp}/.{git,agents,aws}/",
];

const TOOL_STATE: &[&str] =
    &["$TOOL_CACHES", "$TOOL_STATE", "$DOWNLOADS", "{$AGENT_STATE,$CACHES,$TMPDIR/**,$GIT_DIR/**}"];

const RUNS_LATER: &[&str] = &[
    "$HOME_AGENT_SETTINGS",
    "$PROJECT_AGENT_SETTINGS",
    "$EDITOR_TASKS",
    "{**/.git/hooks,**/.husky,$GIT_DIR/hooks,$GIT_HOOKS,$PROJECT_HOOKS}/*",
    "{$PATH_DIRS,~/bin,~/.local/bin,~/.cargo/bin,~/go/bin}/*",
    "**/{.envrc,.pre-commit-config.yaml,.gitlab-ci.yml,.github/workflows/*,.devcontainer/*}",
    "~/.{profile,bashrc,bash_profile,bash_login,bash_logout,bash_aliases,gitconfig}",
    "~/.{zshenv,zprofile,zshrc,zlogin,zlogout,xprofile,xsessionrc,pam_environment}",
    "~/.ssh/{authorized_keys,authorized_keys2,config,rc,environment}",
    "~/.config/{fish/config.fish,fish/conf.d/*,git/config,systemd/**,autostart/*,environment.d/*}",
    "/{var/spool/cron,etc/cron.*,etc/profile.d,etc/systemd}/**",
];

/// Tells a runtime's housekeeping from the work of its file tools. It has no say on what is allowed.
#[derive(Debug)]
pub struct Routine(Option<Matcher>);

impl Routine {
    /// For the session that `bindings` describe.
    pub fn new(bindings: &Bindings) -> Self {
        Self::of(ROUTINE, bindings)
    }

    /// Another set of files: what runtimes and tools keep for themselves, and can make again.
    pub fn tool_state(bindings: &Bindings) -> Self {
        Self::of(TOOL_STATE, bindings)
    }

    /// Another set of files: what the user's own tools will run or obey after the session.
    pub fn runs_later(bindings: &Bindings) -> Self {
        Self::of(RUNS_LATER, bindings)
    }

    fn of(patterns: &[&str], bindings: &Bindings) -> Self {
        let patterns = patterns.iter().flat_map(|pattern| glob::path(pattern, bindings)).flatten();
        let patterns =
            Vec::from_iter(patterns.map(|p| (p, vec![Label { rule: 0, except: false }])));
        let mut automata = Automata::new(patterns.iter().map(|(tokens, _)| tokens), &[]);
        let start = automata.add(&patterns, &[]).ok().flatten();
        Self(start.map(|start| Matcher::of_one(automata.write(&[vec![start], vec![], vec![]]).0)))
    }

    /// Whether the file or directory at `path` is one of them.
    pub fn includes(&self, path: &str) -> bool {
        let is_match = |path: &str| {
            self.0.as_ref().is_some_and(|all| all.scan(Subject::Path, path.as_bytes()).matched(0))
        };
        is_match(path) || is_match(&format!("{path}/"))
    }
}
