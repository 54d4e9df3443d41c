//! The arguments of `console`.

use clap::Args;

#[derive(Debug, Args)]
pub struct Console {
    /// Print the link and its code as JSON, for a script that uses the API
    #[arg(long)]
    pub json: bool,
    /// End your sign-ins and unused links instead
    #[arg(long, conflicts_with = "json")]
    pub sign_out: bool,
    /// With --sign-out: everyone's (admin only)
    #[arg(long, requires = "sign_out")]
    pub everyone: bool,
}
