//! What a shell command would certainly do, from its text alone.
