//! The arguments of `trust`.

use bailiff_policy::{Ring, Role};
use clap::{ArgGroup, Args, Subcommand};

#[derive(Debug, Subcommand)]
pub enum Trust {
    /// Show where each agent stands, or all that is kept of one
    Show {
        agent: Option<String>,
        #[arg(long)]
        json: bool,
    },
    /// List the changes of trust, ring and role, each with its cause
    History {
        agent: Option<String>,
        /// Show only the latest N
        #[arg(long, value_name = "N")]
        limit: Option<usize>,
        /// Print the records as JSON Lines
        #[arg(long)]
        json: bool,
    },
    /// Set an agent's score, ring, role, tensor or budget
    Set(TrustSet),
}

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("what").required(true).multiple(true)))]
pub struct TrustSet {
    pub agent: String,
    /// Short for --score
    #[arg(value_name = "SCORE", group = "what", conflicts_with = "score")]
    pub bare_score: Option<f64>,
    /// From 0 to 1000
    #[arg(long, group = "what")]
    pub score: Option<f64>,
    /// From 0 (full) to 3 (reads only)
    #[arg(long, group = "what")]
    pub ring: Option<Ring>,
    /// observer, contributor, trusted, moderator or admin
    #[arg(long, group = "what")]
    pub role: Option<Role>,
    /// Its tensor in its role, each part from 0 to 1
    #[arg(long, group = "what", value_name = "TALENT,TRAINING,TEMPERAMENT", value_parser = tensor)]
    pub t3: Option<[f64; 3]>,
    /// The ATP that it has free
    #[arg(long, group = "what", value_name = "ATP")]
    pub budget: Option<f64>,
    /// First forget all that is kept of it, but its rate counters
    #[arg(long, group = "what")]
    pub reset: bool,
    /// Why, for its history
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
}

fn tensor(text: &str) -> Result<[f64; 3], &'static str> {
    let parts: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    parts.and_then(|parts| parts.try_into().ok()).ok_or("expected three numbers, as in 0.5,0.5,0.5")
}
