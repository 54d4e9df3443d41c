//! The signed, append-only record.
