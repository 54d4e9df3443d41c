//! The members of each kind of record, in the order in which they are stored.
//!
//! An `Option` is left out when it is `None`, a `bool` when it is false, and a `Vec` when it is empty.

pub mod call;
pub mod change;
pub mod effect;
pub mod evidence;
pub mod host;
pub mod request;
pub mod session;
