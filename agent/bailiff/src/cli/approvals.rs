//! The arguments of `approvals`.

use clap::{Args, Subcommand};

#[derive(Debug, Subcommand)]
pub enum Approvals {
    /// List the requests that are waiting
    List {
        /// Those that are over too
        #[arg(long)]
        all: bool,
        /// Only this session's
        #[arg(long, value_name = "ID")]
        session: Option<String>,
        #[arg(long)]
        json: bool,
    },
    /// Show exactly what a request would run
    Show {
        id: String,
        #[arg(long)]
        json: bool,
    },
    /// Let each request's call pass once
    Approve(Decide),
    /// Refuse each request's call, and tell the agent why
    Reject(Decide),
}

#[derive(Debug, Args)]
pub struct Decide {
    /// Requests, each by its id or the start of it
    #[arg(required_unless_present = "all", conflicts_with = "all", value_name = "ID")]
    pub ids: Vec<String>,
    /// Every request that is waiting
    #[arg(long)]
    pub all: bool,
    /// With --all: only this session's
    #[arg(long, value_name = "ID", conflicts_with = "ids")]
    pub session: Option<String>,
    /// For the ledger and the agent
    #[arg(long, visible_alias = "reason", value_name = "TEXT")]
    pub note: Option<String>,
}
