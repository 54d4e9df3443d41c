//! The files that a runtime touches for reasons of its own.

use regex::bytes::{RegexSet, RegexSetBuilder};

use crate::bindings::Bindings;
use crate::glob::{self, Token};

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
pub struct Routine(Option<RegexSet>);

impl Routine {
    /// For the session that `bindings` describe.
    pub fn new(bindings: &Bindings) -> Self {
        let piece = |token: Token| match token {
            Token::Byte(byte) | Token::Letter(byte) => format!(r"\x{byte:02x}"),
            Token::Lead => "[^/]".to_owned(),
            Token::Trail => r"[\x80-\xbf]*".to_owned(),
            Token::Star => "[^/]*".to_owned(),
            Token::Any => ".*".to_owned(),
        };
        let patterns = ROUTINE.iter().flat_map(|pattern| glob::path(pattern, bindings)).flatten();
        let regexes = patterns
            .map(|tokens| format!(r"\A{}\z", tokens.into_iter().map(piece).collect::<String>()));
        Self(RegexSetBuilder::new(regexes).unicode(false).dot_matches_new_line(true).build().ok())
    }

    /// Whether the file or directory at `path` is one of them.
    pub fn includes(&self, path: &str) -> bool {
        let is_match =
            |path: &str| self.0.as_ref().is_some_and(|set| set.is_match(path.as_bytes()));
        is_match(path) || is_match(&format!("{path}/"))
    }
}
