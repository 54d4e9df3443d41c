//! The bundle: a plain tar that verifies anywhere.

mod export;
mod verify;

pub use export::export;
pub use verify::verify_bundle;

const VERSION: &str = "format";
const KEY: &str = "key";
const CHECKPOINT: &str = "checkpoint";
const RECORDS: &str = "records.jsonl";
const MARKS: &str = "marks";
