//! The signed, append-only record.
//!
//! One [`Writer`] appends [`Entry`]s to an RFC 6962 tree kept in SQLite and signs a checkpoint over
//! every commit. Any number of [`Reader`]s query, verify and export it, with or without a writer.
//! `docs/ledger.md` specifies the formats.

mod bundle;
mod chain;
mod checkpoint;
mod entry;
mod error;
mod host_key;
mod leaf;
mod merkle;
mod note;
mod reader;
mod report;
mod store;
mod verify;
mod writer;

pub use bundle::verify_bundle;
pub use entry::{Entry, MAX_CONTENT_BYTES};
pub use error::Error;
pub use leaf::{KEY_KIND, MAX_LEAF_BYTES};
pub use note::VerifierKey;
pub use reader::{Filter, Reader, Record};
pub use report::{Damage, DamageKind, Report};
pub use writer::Writer;

/// The version of the database and bundle formats that this crate writes, and the newest it reads.
pub const FORMAT: u32 = 1;

fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(Error::Random)?;
    Ok(bytes)
}
