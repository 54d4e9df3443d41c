//! [`bailiff_abi`], with the types that this crate uses for some of its numbers.

use std::mem::offset_of;

pub use bailiff_abi::*;
use nix::errno::Errno;

/// Raised when events or maps change their layout, so that an upgrade does not misread them. Tables
/// are compiled afresh for each generation of programs.
pub const VERSION: u32 = 1;

pub const NEEDS_STRINGS: Errno = Errno::from_raw(bailiff_abi::NEEDS_STRINGS);
pub const MUST_DIE: Errno = Errno::from_raw(bailiff_abi::MUST_DIE);
pub const GIVE_MASK: Errno = Errno::from_raw(bailiff_abi::GIVE_MASK);

/// Declares fields of [`Globals`] by their offsets, and checks that each has the given type.
macro_rules! fields {
    ($(#[$doc:meta])* $name:ident: $type:ty { $($variant:ident = $field:ident,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy)]
        #[repr(usize)]
        pub enum $name { $($variant = offset_of!(Globals, $field),)* }

        $(const _: fn(Globals) -> $type = |globals| globals.$field;)*
    };
}

fields! {
    /// The 64-bit counters.
    Counter: u64 {
        Lost = lost,
        Taken = taken,
        Durable = durable,
        LastImage = last_image,
        LiveThreads = live_threads,
        PassSeed = pass_seed,
        KnownSeed = known_seed,
        CgroupLevels = cgroup_levels,
        ExecsMadeUp = execs_made_up,
        ExecsGivenUp = execs_given_up,
    }
}

fields! {
    /// The 32-bit settings.
    Setting: u32 {
        ScratchMask = scratch_mask,
        IsExact = is_exact,
        Adopting = adopting,
        Enrolments = enrolments,
        SignalFlag = signal_flag,
        ReadEpoch = read_epoch,
        Verbose = verbose,
    }
}

/// An inode's change time, as the programs count it.
pub fn change_time(seconds: i64, nanoseconds: i64) -> u64 {
    seconds.wrapping_mul(1_000_000_000).wrapping_add(nanoseconds) as u64
}
