//! Names the action for each thing that a shell command may destroy.
//!
//! The text alone does not say where a link leads, or whether `git checkout a` means a file. A hook
//! looks at [`ToolCall::shell_paths`] from beside the runtime, and passes on what it sees.

use std::collections::BTreeSet;

use bailiff_shell::{BranchOrFile, Loss, Place, Removal, Target, normalise, survey};

use super::remade::{Grounds, WILDCARDS};
use crate::bindings::Bindings;
use crate::hook::targets::{MAX_PATH_BYTES, MAX_PATHS};
use crate::hook::{REAL_PATHS_KEY, ToolCall};
use crate::rule::Action;
use crate::tool::{Category, kin};

/// An action, and the path that rules see as its operand.
pub(super) type Destruction = (Action, Option<String>);

impl ToolCall<'_> {
    /// The absolute paths whose presence and links bear on what a shell call destroys.
    ///
    /// A hook passes on each under [`REAL_PATHS_KEY`] as a [`crate::Destination::Opened`], with no
    /// `paths` if nothing is there. One that is not passed on is judged by its name.
    pub fn shell_paths(self, home: &str) -> BTreeSet<String> {
        let is_shell = kin::classify(self.tool, self.params).1 == Category::Command;
        let text = is_shell.then(|| super::text_of(self, Category::Command)).flatten();
        let found = text.and_then(|text| survey(&text, Place { cwd: self.cwd, home }).ok());
        let losses = found.iter().flat_map(|found| found.losses.iter().flatten());
        let paths = losses.flat_map(paths_of).filter(|path| path.len() <= MAX_PATH_BYTES);
        paths.take(MAX_PATHS).collect()
    }
}

fn paths_of(loss: &Loss) -> Vec<String> {
    match loss {
        Loss::Tree(removal) => {
            let all = [&removal.targets, &removal.if_cd_fails, &removal.otherwise];
            let paths = all.into_iter().flatten().filter_map(path_of);
            paths.map(|path| split_at_directory(path).0.to_owned()).collect()
        }
        Loss::Work { repository: Target::Path(directory), unless_branch } => {
            let named = unless_branch.iter().flat_map(|it| file_and_branch(directory, &it.name));
            named.chain([directory.clone()]).collect()
        }
        _ => Vec::new(),
    }
}

fn path_of(target: &Target) -> Option<&str> {
    match target {
        Target::Path(path) | Target::Found(path) => Some(path),
        _ => None,
    }
}

/// The directories that `rm` passes through, as far as they are spelt out, and the rest. It follows
/// a last name only if a slash comes after it.
fn split_at_directory(path: &str) -> (&str, &str) {
    let fixed = path.split(WILDCARDS).next().unwrap_or(path);
    path.split_at(fixed.rfind('/').map_or(0, |slash| slash + 1))
}

fn file_and_branch(directory: &str, name: &str) -> [String; 2] {
    [format!("{directory}/{name}"), format!("{directory}/.git/refs/heads/{name}")]
}

pub(super) struct Assessor<'a> {
    call: ToolCall<'a>,
    grounds: Grounds<'a>,
}

/// What a hook saw at a path.
struct Seen<'a> {
    exists: bool,
    leads_to: Option<&'a str>,
}

impl<'a> Assessor<'a> {
    pub fn new(call: ToolCall<'a>, bindings: &'a Bindings) -> Self {
        Self { call, grounds: Grounds::new(bindings) }
    }

    pub fn destructions(&self, loss: &Loss) -> Vec<Destruction> {
        match loss {
            Loss::Tree(removal) => self.removal(removal),
            Loss::Filesystem => vec![(Action::MakeFilesystem, None)],
            Loss::Work { repository, unless_branch } => {
                let is_lost = unless_branch.as_ref().is_none_or(|it| self.is_file(repository, it));
                Vec::from_iter(is_lost.then(|| self.discarding(repository)))
            }
            Loss::History => vec![(Action::DiscardHistory, None)],
            Loss::Remote => vec![(Action::OverwriteRemote, None)],
        }
    }

    /// Reads a [`crate::Destination::Opened`] in place, since every operand may ask for the same one.
    fn seen(&self, path: &str) -> Option<Seen<'a>> {
        let told = &self.call.params[REAL_PATHS_KEY][path];
        let (paths, links) = (told["paths"].as_array()?, told["links"].as_array()?);
        let leads_to = links.last().and_then(|link| link.as_str());
        // No path is that long, so it says nothing.
        let is_path = leads_to.is_none_or(|link| link.len() <= MAX_PATH_BYTES);
        is_path.then_some(Seen { exists: !paths.is_empty(), leads_to })
    }

    fn removal(&self, removal: &Removal) -> Vec<Destruction> {
        let is_reached = |target| {
            let seen = path_of(target).and_then(|path| self.seen(split_at_directory(path).0));
            seen.is_some_and(|directory| directory.exists)
        };
        let cd_may_fail = !removal.targets.iter().all(is_reached);
        let instead = removal.if_cd_fails.iter().filter(|_| cd_may_fail);
        let is_sure = instead.chain(&removal.otherwise).all(|target| self.can_be_remade(target));
        let mut destructions = Vec::new();
        for target in &removal.targets {
            let is_clean_up = is_sure && self.can_be_remade(target);
            let action = if is_clean_up { Action::RemoveTree } else { Action::RemoveWork };
            let (spelt, real) = (self.spelt(target), self.behind_links(target));
            // A search of the workspace can come upon the workspace itself, or its history.
            if !is_clean_up && matches!(target, Target::Found(_)) {
                destructions.push((action, None));
            } else {
                destructions.push((action, spelt));
                destructions.extend(real.map(|real| (action, Some(real))));
            }
        }
        destructions
    }

    fn can_be_remade(&self, target: &Target) -> bool {
        match (target, self.behind_links(target).or_else(|| self.spelt(target))) {
            (_, Some(path)) => self.grounds.can_be_remade(&path),
            (Target::InTmpDir(rest), None) => {
                rest.starts_with('/') && self.grounds.is_harmless_at_the_top(&normalise("/", rest))
            }
            _ => *target == Target::Fresh,
        }
    }

    fn spelt(&self, target: &Target) -> Option<String> {
        match target {
            Target::InTmpDir(rest) => Some(normalise("/", &(self.grounds.tmp_dir.clone()? + rest))),
            _ => path_of(target).map(|path| normalise("/", path)),
        }
    }

    fn behind_links(&self, target: &Target) -> Option<String> {
        let (directory, rest) = split_at_directory(path_of(target)?);
        Some(normalise(self.seen(directory)?.leads_to?, rest))
    }

    fn is_file(&self, repository: &Target, operand: &BranchOrFile) -> bool {
        let paths = path_of(repository).map(|directory| file_and_branch(directory, &operand.name));
        match paths.map(|paths| paths.map(|path| self.seen(&path))) {
            // Of the two, git prefers the branch.
            Some([Some(file), Some(branch)]) => file.exists && !branch.exists,
            _ => operand.looks_like_file,
        }
    }

    fn discarding(&self, repository: &Target) -> Destruction {
        let real = path_of(repository).and_then(|path| self.seen(path)?.leads_to);
        let directory = real.map(str::to_owned).or_else(|| self.spelt(repository));
        let is_elsewhere = directory.as_ref().is_some_and(|path| self.grounds.is_elsewhere(path));
        let action = if is_elsewhere { Action::DiscardElsewhere } else { Action::DiscardWork };
        // Rules name a directory with a slash.
        (action, directory.map(|path| format!("{}/", path.trim_end_matches('/'))))
    }
}
