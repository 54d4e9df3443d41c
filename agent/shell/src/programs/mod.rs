//! What particular programs do with their arguments.

mod destructive;
mod file_table;
mod files;
mod launch;
mod options;
mod wrapper_table;

pub(crate) use destructive::{discards_work, git_subcommand, makes_filesystem, removed_trees};
pub(crate) use files::files;
pub(crate) use launch::{Launch, Runs, Scope, launches};
pub(crate) use options::Options;

/// The tables hold their lists as words separated by spaces.
fn listed(list: &str, name: &str) -> bool {
    list.as_bytes().split(|&byte| byte == b' ').any(|entry| entry == name.as_bytes())
        && !name.is_empty()
}
