//! Records for spreadsheets, log collectors and the journal.

pub mod csv;
mod daily;
pub mod journal;
pub mod ocsf;
mod rotated;

pub use daily::DailyFiles;
pub use rotated::RotatedFile;
