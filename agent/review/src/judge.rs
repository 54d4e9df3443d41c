//! Whether what a session has left in a reviewed file may stay.

use std::path::Path;

use bailiff_git::{Commit, Setting, pointer_target, programs, put_back};
use bailiff_policy::{Compiled, Review, normalise, redact};
use serde::{Deserialize, Serialize};

use super::files::{self, Content};
use bailiff_terminal::{clip, quote};

const MAX_KEPT_BYTES: usize = 64 << 10;
const MAX_NAMED: usize = 5;

/// A file as the user left it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    digest: Option<String>,
    programs: Vec<Setting>,
    /// It was there before the session changed it, and nothing is known of how.
    is_unknown: bool,
    /// It may hold a login, so it is not stored.
    #[serde(skip)]
    text: Option<Vec<u8>>,
}

/// A change that the user must hear of.
pub struct Planted {
    pub what: String,
    /// What the file should be instead, if that is known. It may be nothing at all.
    pub remedy: Option<Option<Vec<u8>>>,
}

fn is_submodules(path: &Path) -> bool {
    path.to_string_lossy().contains(".git/modules/")
        || path.to_string_lossy().contains("/worktrees/")
}

fn digest(content: &Content) -> Option<String> {
    match content {
        Content::Absent => None,
        Content::Odd(bytes) => Some(format!("odd {}", files::digest(bytes))),
        Content::Bytes(bytes) => Some(files::digest(bytes)),
    }
}

impl Baseline {
    /// For a file that is first heard of as the session changes it.
    pub fn unseen(is_new: bool) -> Self {
        Self { is_unknown: !is_new, ..Self::default() }
    }

    pub fn of(path: &Path, content: &Content) -> Self {
        let Content::Bytes(bytes) = content else {
            return Self { digest: digest(content), ..Self::default() };
        };
        // Only git's own files are ever put back.
        let is_gits = path.to_string_lossy().contains("git");
        Self {
            digest: digest(content),
            programs: if is_gits { programs(bytes, is_submodules(path)) } else { Vec::new() },
            text: (is_gits && bytes.len() <= MAX_KEPT_BYTES).then(|| bytes.clone()),
            is_unknown: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.digest.is_none()
    }

    /// Runs in the session's view.
    pub fn judge(
        &self,
        path: &Path,
        content: &Content,
        review: Review,
        compiled: &Compiled,
    ) -> Option<Planted> {
        let planted = self.compare(path, content, review, compiled)?;
        // What would be taken out may be the user's own.
        Some(match self.is_unknown && planted.remedy.is_some() {
            true => Planted { what: format!("may have {}", planted.what), remedy: None },
            false => planted,
        })
    }

    fn compare(
        &self,
        path: &Path,
        content: &Content,
        review: Review,
        compiled: &Compiled,
    ) -> Option<Planted> {
        let restore =
            |what: &str| Some(Planted { what: what.into(), remedy: Some(self.text.clone()) });
        let is_pointer = path.ends_with(".git") || path.ends_with("commondir");
        match (review, content) {
            (_, Content::Absent) => None,
            _ if digest(content) == self.digest => None,
            (Review::Tracked, _) => (!is_tracked(path)).then(|| Planted {
                what:
                    "changed this file, which runs outside the session and which git does not track"
                        .into(),
                remedy: None,
            }),
            (_, Content::Odd(_)) => {
                restore("put a link or a special file in the place of git's settings")
            }
            (_, Content::Bytes(text)) if is_pointer => {
                match leads_to_reviewed(path, text, compiled) {
                    true => None,
                    false => restore("sent git to settings and hooks that no rule covers"),
                }
            }
            (_, Content::Bytes(text)) => {
                let (text, removed) = put_back(text, &self.programs, is_submodules(path))?;
                Some(Planted { what: describe(&removed), remedy: Some(Some(text)) })
            }
        }
    }
}

fn describe(removed: &[Setting]) -> String {
    let named = |setting: &Setting| {
        clip(&redact(&format!("{} = {}", setting.name(), quote(&redact(&setting.value)))), 200)
    };
    let mut names: Vec<_> = removed.iter().take(MAX_NAMED).map(named).collect();
    names.extend((removed.len() > MAX_NAMED).then(|| "more".to_owned()));
    format!("set {}, by which git would run a program outside the session", names.join(" and "))
}

/// If so, `git diff HEAD` shows whatever was not committed.
fn is_tracked(path: &Path) -> bool {
    let commit = Commit::top_of(path).and_then(Commit::checked_out);
    commit.and_then(|mut commit| commit.content(path)).is_some()
}

fn leads_to_reviewed(pointer: &Path, text: &[u8], compiled: &Compiled) -> bool {
    // git is about to fill it, and can make nothing of an empty one.
    let Some(target) = pointer_target(pointer, text).filter(|_| !text.is_empty()) else {
        return true;
    };
    let real =
        target.canonicalize().unwrap_or_else(|_| normalise("/", &target.to_string_lossy()).into());
    compiled.interest(real.join("config").as_os_str().as_encoded_bytes()).review.is_some()
}
