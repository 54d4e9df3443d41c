//! What particular programs do with their arguments.

mod destructive;
mod file_table;
mod files;
mod git;
mod launch;
mod options;
mod search;
mod wrapper_table;

pub(crate) use destructive::{makes_filesystem, removed_trees};
pub(crate) use files::files;
pub(crate) use git::{Aliases, Discards, Git, git_subcommand, looks_like_file};
pub(crate) use launch::{Launch, Runs, Scope, Supply, is_wrapper, launches};
pub(crate) use options::Options;
pub(crate) use search::Search;

/// The tables hold their lists as words separated by spaces.
fn listed(list: &str, name: &str) -> bool {
    list.as_bytes().split(|&byte| byte == b' ').any(|entry| entry == name.as_bytes())
        && !name.is_empty()
}
