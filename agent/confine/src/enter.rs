//! The child's side: giving up every right.

use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::{fs, io};

use nix::sys::prctl;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::Signal;
use nix::unistd::{Gid, Uid, getppid, setgroups, setresgid, setresuid, setsid};
use rustix::thread::{CapabilitySet, CapabilitySets};

use crate::timer::OUT_OF_TIME;
use crate::{Channel, Profile, filter, ids, sys};

const MAX_THREADS: u64 = 64;
/// Address space for what the cap on data does not count: the first stack, and resolver libraries.
const OTHER_MAPPINGS: u64 = 48 << 20;

/// The step of [`enter`] that failed. The process must end, for it may still have rights.
#[derive(Debug, thiserror::Error)]
#[error("cannot {step}: {cause}")]
pub struct EnterError {
    step: &'static str,
    cause: io::Error,
}

fn step<T>(step: &'static str, outcome: Result<T, impl Into<io::Error>>) -> Result<T, EnterError> {
    outcome.map_err(|cause| EnterError { step, cause: cause.into() })
}

/// Confines a process that [`start`](crate::start) began, and gives its channel to the core.
///
/// Call it first, before any thread is started or file opened. `memory` is how many bytes the heap
/// and the stacks of further threads may take together.
pub fn enter(profile: Profile, memory: u64) -> Result<Channel, EnterError> {
    step("close inherited descriptors", sys::close_inherited())?;
    step("block signals", sys::block_signals_except(OUT_OF_TIME))?;
    let socket =
        UnixStream::from(step("take the channel", io::stdin().as_fd().try_clone_to_owned())?);
    let core = rustix::net::sockopt::socket_peercred(&socket);
    let core = step("find the daemon, which alone starts this command", core)?.pid;
    // The terminal of a daemon in the foreground must not reach this process, nor the reverse.
    step("leave the daemon's terminal", setsid())?;
    // The unit spares the core when memory runs out. Its children are the ones to give way.
    let _ = fs::write("/proc/self/oom_score_adj", "0");
    step("set limits", set_limits(profile, memory))?;
    step("take an id without rights", drop_rights(ids::own()))?;
    // A change of id resets both of these, so they come after it.
    step("forbid tracing", prctl::set_dumpable(false))?;
    step("follow the daemon", prctl::set_pdeathsig(Signal::SIGKILL))?;
    if getppid().as_raw() != core.as_raw_nonzero().get() {
        step("follow the daemon", Err(io::Error::other("it has ended")))?;
    }
    step("forbid new privileges", prctl::set_no_new_privs())?;
    step("filter system calls", filter::apply(profile).map_err(io::Error::other))?;
    Ok(socket.into())
}

fn set_limits(profile: Profile, memory: u64) -> io::Result<()> {
    let status = fs::read_to_string("/proc/self/status")?;
    let field = |name: &str| {
        let value = status.lines().find_map(|line| line.strip_prefix(name));
        let number = value.and_then(|value| value.split_whitespace().next()?.parse::<u64>().ok());
        number.ok_or_else(|| io::Error::other(format!("/proc/self/status lacks {name}")))
    };
    if field("Threads:")? != 1 {
        return Err(io::Error::other("another thread would keep its rights"));
    }
    let descriptors = match profile {
        Profile::Judge => 16,
        Profile::Edge | Profile::Gateway => 4096,
    };
    // The cap on data leaves out shared and read-only mappings, so the whole space has one too.
    let space = memory.saturating_add((field("VmSize:")? << 10) + OTHER_MAPPINGS);
    for (resource, wanted) in [
        (Resource::RLIMIT_DATA, memory.saturating_add(field("VmData:")? << 10)),
        (Resource::RLIMIT_AS, space),
        (Resource::RLIMIT_STACK, 8 << 20),
        (Resource::RLIMIT_CORE, 0),
        (Resource::RLIMIT_NPROC, MAX_THREADS),
        (Resource::RLIMIT_NOFILE, descriptors),
    ] {
        let most = wanted.min(getrlimit(resource)?.1);
        setrlimit(resource, most, most)?;
    }
    Ok(())
}

fn drop_rights(id: u32) -> io::Result<()> {
    for capability in (0..u64::BITS).map(|bit| CapabilitySet::from_bits_retain(1 << bit)) {
        // That needs CAP_SETPCAP. Without it the set stays, and no_new_privs makes it useless.
        let _ = rustix::thread::remove_capability_from_bounding_set(capability);
    }
    let (user, group) = (Uid::from_raw(id), Gid::from_raw(id));
    setgroups(&[])?;
    setresgid(group, group, group)?;
    setresuid(user, user, user)?;
    // A change of id keeps the inheritable set, and under some security bits the others too.
    let none = CapabilitySet::empty();
    let sets = CapabilitySets { effective: none, permitted: none, inheritable: none };
    Ok(rustix::thread::set_capabilities(None, sets)?)
}
