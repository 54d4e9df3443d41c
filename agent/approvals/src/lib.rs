//! Approval requests: opened by an `ask`, decided by a person, and used by one identical retry.
//!
//! [`Approvals`] reads no clock and touches no file or kernel. It is told the time in a [`Context`],
//! saves through a [`Store`], and queues an [`Action`] for whatever else must follow.
#![forbid(unsafe_code)]

mod action;
mod approvals;
mod context;
mod request;
#[cfg(test)]
mod tests;

pub use action::Action;
pub use approvals::{
    Answer, Approvals, AskedRequest, Conclusion, RefusedEffect, Ruling, Spent, Submission,
};
pub use context::{Context, Host, Store};
pub use request::{Asker, Internal, Request, Status};
