//! Gives one call rights of its own: a rule's grant, or the rules that an approval has lifted.
//!
//! A shell call is rewritten to `bailiff redeem TOKEN COMMAND`. That process asks for nothing: the
//! daemon sees it start, with the arguments and the line of descent that the kernel reports.
//!
//! Nothing is given except for [`Rights`], which only [`Rights::establish`] makes. [`Holdings`] reads
//! no clock and touches no kernel: it is told the time, and returns each [`Action`] that must follow.
#![forbid(unsafe_code)]

mod holdings;
mod rights;
#[cfg(test)]
mod tests;
mod tokens;

pub use holdings::{Action, Holdings};
pub use rights::{Rights, Unfounded};
pub use tokens::{Attempt, BadToken, Tokens, TooManyTokens};
