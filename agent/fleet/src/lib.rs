//! Shipping ledgers over NATS, and collecting and witnessing them.
