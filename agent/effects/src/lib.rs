//! From the kernel's events to their records. Events go in and records come out: it has no I/O.
#![forbid(unsafe_code)]

mod discrepancies;
mod observed;
mod records;
mod repeats;
mod spawns;
mod told;

pub use discrepancies::alert;
pub use observed::Observed;
pub use records::{Circumstances, Grounds, record, trial};
pub use repeats::{Folded, Repeats};
pub use spawns::{is_hook, is_housekeeping};
pub use told::{Hearer, Told};
