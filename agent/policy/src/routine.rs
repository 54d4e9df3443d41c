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

/// Tells a runtime's housekeeping from the work of its file tools. It has no say on what is allowed.
#[derive(Debug)]
pub struct Routine(Option<Matcher>);

impl Routine {
    /// For the session that `bindings` describe.
    pub fn new(bindings: &Bindings) -> Self {
        let patterns = ROUTINE.iter().flat_map(|pattern| glob::path(pattern, bindings)).flatten();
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
