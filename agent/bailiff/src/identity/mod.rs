//! The host's identity: the TPM's part in the ledger, and the commands about it.
//!
//! The [`Notary`](notary::Notary) decides what the TPM signs and records the outcome. It runs on
//! the [`Service`]'s thread, and asks the TPM through a [`worker`] process, so nothing else waits.

mod attester;
mod audit;
mod commands;
pub mod files;
mod history;
mod notary;
mod seed;
mod service;
mod show;
mod status;
mod verify;
mod wear;
pub mod worker;

pub use attester::Attester;
pub use audit::Audit;
pub use commands::{ensure, identity};
pub use notary::Task;
pub use service::Service;
pub use status::{State as TpmState, TpmStatus, doctor};
