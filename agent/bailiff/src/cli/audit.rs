//! The arguments of `audit`.

use std::path::PathBuf;

use clap::{Args, Subcommand};

#[derive(Debug, Args)]
pub struct Query {
    #[arg(long, value_name = "ID")]
    pub session: Option<String>,
    /// A tool call's id
    #[arg(long, value_name = "ID")]
    pub call: Option<String>,
    /// call, result, exec, file, connect, guard, session, policy, gap, admin or key
    #[arg(long)]
    pub kind: Option<String>,
    #[arg(long, value_parser = ["allow", "warn", "ask", "deny"])]
    pub decision: Option<String>,
    #[arg(long, value_name = "ID")]
    pub rule: Option<String>,
    /// Only the newest N
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// One JSON record per line
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Subcommand)]
pub enum Audit {
    /// Show the newest records
    Last {
        #[arg(default_value_t = 20)]
        count: u64,
        #[arg(long)]
        json: bool,
    },
    /// Show the records that match
    Query(Query),
    /// Draw one tool call as a tree of what the kernel saw
    Trace {
        call: String,
        /// Only in this session
        #[arg(long, value_name = "ID")]
        session: Option<String>,
    },
    /// Check the ledger: exit 0 if intact, 1 if not, 2 if it could not be checked
    Verify {
        session: Option<String>,
        /// Check an exported bundle instead
        #[arg(long, value_name = "FILE")]
        bundle: Option<PathBuf>,
        /// The key that must have signed it, as `audit key` prints it
        #[arg(long, value_name = "FILE")]
        key: Option<PathBuf>,
        #[arg(long)]
        json: bool,
    },
    /// Write the ledger as a bundle that verifies anywhere
    Export {
        #[arg(long, value_parser = ["bundle"], default_value = "bundle")]
        format: String,
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Print the key that this host signs with
    Key,
}
