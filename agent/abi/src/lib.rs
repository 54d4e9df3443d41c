//! The constants and types that the eBPF programs share with user space.
//!
//! All of it is generated from `ebpf/shared.h`, `ebpf/layout.h` and `ebpf/request.h`, which
//! document it. Clang works out every value, size and offset, and the build fails if Rust would lay
//! a struct out differently.
#![no_std]
#![allow(missing_docs, reason = "the headers have the comments")]

include!(concat!(env!("OUT_DIR"), "/abi.rs"));
