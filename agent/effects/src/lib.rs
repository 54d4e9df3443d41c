//! From the kernel's events and judged calls to their records. Facts go in and records come out: it has no I/O.
#![forbid(unsafe_code)]

mod calls;
mod discrepancies;
mod observed;
mod records;
mod repeats;
mod spawns;
mod told;

pub use calls::{CallSetting, call};
pub use discrepancies::alert;
pub use observed::Observed;
pub use records::{Circumstances, Grounds, record, trial};
pub use repeats::{Folded, Repeats};
pub use spawns::{is_hook, is_housekeeping};
pub use told::{Hearer, Told};
