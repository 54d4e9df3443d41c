//! `bailiff hook` as a program of its own. A runtime starts it twice for each tool call, and it
//! starts sooner than `bailiff`, which has much more to load.

// The unwinder would be the only shared library besides libc, and each costs start-up time.
#[cfg(target_env = "gnu")]
#[allow(unsafe_code, reason = "it declares nothing")]
#[link(name = "gcc_eh", kind = "static", modifiers = "+whole-archive")]
unsafe extern "C" {}

fn main() -> std::process::ExitCode {
    bailiff_hook::main().into()
}
