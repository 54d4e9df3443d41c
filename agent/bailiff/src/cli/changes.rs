//! The arguments of `changes` and `undo`.

use std::path::PathBuf;

use clap::Args;

#[derive(Debug, Args)]
pub struct Changes {
    /// The session's id, or the start of it [default: the latest that worked in this directory]
    pub session: Option<String>,
    /// Only what this tool call changed
    #[arg(long, value_name = "ID")]
    pub call: Option<String>,
    /// Print a patch that `git apply` takes
    #[arg(long)]
    pub diff: bool,
    /// Print one line of JSON for each path
    #[arg(long)]
    pub json: bool,
    /// List every file, and fold no directory
    #[arg(long, conflicts_with_all = ["diff", "json"])]
    pub all: bool,
    /// Only these files and directories
    #[arg(last = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
}

#[derive(Debug, Args)]
#[command(
    override_usage = "bailiff undo [OPTIONS] CALL [PATH]...\n       \
        bailiff undo [OPTIONS] --session ID [CALL] [PATH]...",
    after_help = "It exits with 1 if it changed nothing because of a conflict or an error, and with 3 \
        if some files could not be put back."
)]
pub struct Undo {
    /// A call's id, as `bailiff changes` shows it, and then the only files and directories to put back
    #[arg(value_name = "CALL|PATH", required_unless_present = "session")]
    pub words: Vec<PathBuf>,
    /// Undo this whole session, or look for the call in it
    #[arg(long, value_name = "ID")]
    pub session: Option<String>,
    /// Show what would be done, and change nothing
    #[arg(long, short = 'n')]
    pub dry_run: bool,
    /// Print the outcome as JSON
    #[arg(long)]
    pub json: bool,
}
