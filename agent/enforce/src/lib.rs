//! Holds a session to its compiled policy in the kernel.
