//! `fleet` and `collector`. The operator's commands need no root, and none needs a daemon.

mod collected;
mod collector;
mod host;
mod operator;
mod records;
mod verify;

use std::path::Path;

use anyhow::Result;
use bailiff_fleet::wire::Action;
use bailiff_fleet::{MAX_TOKEN_BYTES, Token};
pub use collector::collector;
use serde::Serialize;

use crate::cli::{Fleet, FleetPolicy};
use crate::commands::identity::files;
use bailiff_terminal::say;

pub fn fleet(command: &Fleet) -> Result<u8> {
    match command {
        Fleet::Init(options) => operator::init(options)?,
        Fleet::Token(options) => operator::token(options)?,
        Fleet::Policy(FleetPolicy::Push { policy, unchecked, order }) => {
            return operator::push(policy, *unchecked, order);
        }
        Fleet::Policy(FleetPolicy::Withdraw(order)) => {
            return operator::give(&Action::Withdraw, order);
        }
        Fleet::Kill { hold, exclude, order } => {
            let until = jiff::Timestamp::now().checked_add(*hold)?;
            return operator::give(&Action::Kill { until, spared: exclude.clone() }, order);
        }
        Fleet::Resume(order) => return operator::give(&Action::Resume, order),
        Fleet::Revoke { names, collector, reason, office } => {
            operator::revoke(names, *collector, reason.as_deref(), office)?
        }
        Fleet::Enrol { token, wait } => host::enrol(&read_token(token)?, *wait)?,
        Fleet::Status { json } => host::status(*json)?,
        Fleet::Leave => host::leave()?,
        Fleet::Hosts { json, place } => collected::hosts(place, *json)?,
        Fleet::Alerts { host, limit, json, place } => {
            collected::alerts(place, host.as_ref(), *limit, *json)?
        }
        Fleet::Query { limit, json, hosts, conditions } => {
            records::query(hosts, conditions.filter(), *limit, *json)?
        }
        Fleet::Export(options) => records::export(options)?,
        Fleet::Verify { json, hosts } => return verify::verify(hosts, *json),
        Fleet::Key(place) => say(bailiff_fleet::collector::witness(&place.dir)?.public)?,
    }
    Ok(0)
}

fn read_token(path: &Path) -> Result<Token> {
    let path = if path == "-" { "/dev/stdin".as_ref() } else { path };
    files::load(path, MAX_TOKEN_BYTES, |bytes| Ok(Token::parse(bytes)?))
}

fn block_on<T>(work: impl Future<Output = T>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(work);
    // A name that is slow to resolve must not keep the command from ending.
    runtime.shutdown_background();
    Ok(outcome)
}

/// An enum's variant, as its JSON spells it.
fn word(variant: impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().to_owned()
}
