//! The clients' end of a connection to the daemon.

mod records;
mod start;

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
pub use bailiff_messages::ORDER_TIMEOUT;
pub use bailiff_paths::Connection;
use serde::Serialize;

use bailiff_messages::{Order, Reply};
use bailiff_paths::Paths;
use bailiff_protocol::Request;
pub use records::Records;
pub use start::connect_or_start;

const QUESTION_TIMEOUT: Duration = Duration::from_secs(5);

fn exchange(socket: &Path, timeout: Duration, message: &impl Serialize) -> Result<Reply> {
    match Connection::exchange(socket, timeout, message)? {
        Reply::Failed(cause) => bail!(cause),
        reply => Ok(reply),
    }
}

pub fn ask(request: &Request) -> Result<Reply> {
    exchange(&Paths::from_environment().socket, QUESTION_TIMEOUT, request)
}

pub fn ask_admin(order: &Order) -> Result<Reply> {
    exchange(&Paths::from_environment().admin_socket(), ORDER_TIMEOUT, order)
}

/// Gives an order and prints what the daemon says that it did.
pub fn order(order: &Order) -> Result<u8> {
    match ask_admin(order)? {
        Reply::Done { notes } => {
            Ok(notes.iter().try_for_each(bailiff_terminal::say).map(|()| 0)?)
        }
        _ => Err(unexpected()),
    }
}

pub fn unexpected() -> anyhow::Error {
    anyhow!("the daemon gave an answer of the wrong kind; it may be of another release")
}
