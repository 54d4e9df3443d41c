//! The arguments of `policy learn` and `policy import`.

use std::path::PathBuf;

use clap::Args;

#[derive(Debug, Args)]
pub struct PolicyLearn {
    /// The sessions to learn from [default: the latest]
    #[arg(value_name = "SESSION")]
    pub sessions: Vec<String>,
    /// Learn from every session of this agent
    #[arg(long, value_name = "NAME", conflicts_with = "sessions")]
    pub agent: Option<String>,
    /// Write the policy to this new file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}
