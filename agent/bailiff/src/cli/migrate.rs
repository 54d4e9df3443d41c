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

#[derive(Debug, Args)]
pub struct PolicyImport {
    /// OpenClaw's configuration (web4-governance, Witness), governance-rules.yaml, or the
    /// guardrails' .env; several make one policy
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Write the policy to this new file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write the daemon's settings to this new file
    #[arg(long, value_name = "FILE")]
    pub settings: Option<PathBuf>,
    /// Where the guardrails' schemas are [default: src/schemas beside the first FILE]
    #[arg(long, value_name = "DIR")]
    pub schemas: Option<PathBuf>,
    /// Print the policy and what was not carried over as JSON
    #[arg(long, conflicts_with = "output")]
    pub json: bool,
}
