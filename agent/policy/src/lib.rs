//! Parses, checks, compiles and evaluates policy.
