//! Keeping a copy of a ledger on another machine.
//!
//! An [`Original`] cuts [`Parcel`]s from the ledger, each ending at a checkpoint of its own. A
//! [`Replica`] takes them in, and is then a database that any [`Reader`](crate::Reader) reads. Of
//! the content beside records, only policies are copied.

mod intake;
mod original;
mod parcel;
mod replica;

pub use intake::Vouching;
pub use original::Original;
pub use parcel::{MAX_PARCEL_BYTES, Packed, Parcel};
pub use replica::{Refusal, Replica, Taken, check_replica};
