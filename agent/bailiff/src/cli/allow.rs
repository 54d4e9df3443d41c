//! The arguments of `allow`.

use std::time::Duration;

use clap::Args;

use bailiff_allowances::parse_id;
use bailiff_settings::length::Length;

#[derive(Debug, Args)]
pub struct Allow {
    /// The id that the denial printed
    #[arg(required_unless_present = "list", value_parser = parse_id)]
    pub id: Option<String>,
    /// How long it lasts, such as 30m, 8h or 7d [default: until it is removed]
    #[arg(long = "for", value_name = "TIME", value_parser = lasting)]
    pub lasts: Option<Duration>,
    /// In every workspace of that user
    #[arg(long)]
    pub everywhere: bool,
    /// Do not ask first
    #[arg(long, short)]
    pub yes: bool,
    /// List the allowances
    #[arg(long, conflicts_with_all = ["id", "lasts", "everywhere", "remove"])]
    pub list: bool,
    /// With --list
    #[arg(long, conflicts_with = "id")]
    pub json: bool,
    /// Take the allowance with this id back
    #[arg(long, conflicts_with_all = ["lasts", "everywhere"])]
    pub remove: bool,
}

fn lasting(text: &str) -> Result<Duration, String> {
    let expected = "expected a length of time, such as 30m, 8h or 7d";
    let length = Length::parse(text, expected)?;
    length.is_positive().then(|| length.duration()).ok_or_else(|| expected.to_owned())
}
