//! Starts a command inside a session.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::SigSet;
use serde::{Deserialize, Serialize};

use crate::control::{Control, Request};
use crate::error::{During, Error, Result};
use crate::kernel::pins::CURRENT;
use crate::sys::process::{Entry, detach};
use crate::{Backend, Cgroup, abi, broker};

/// A session that is ready for its command.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Ticket {
    pub(crate) number: u32,
    /// Who judges its file calls.
    pub backend: Backend,
    pub(crate) cgroup: Cgroup,
    pub(crate) pins: PathBuf,
}

/// Whom a command runs as.
#[derive(Debug, Clone)]
pub struct Credentials {
    /// The user.
    pub uid: u32,
    /// The primary group.
    pub gid: u32,
    /// The supplementary groups.
    pub groups: Vec<u32>,
}

/// Runs `command` governed from its first instruction, with `signal_mask` as its signal mask.
///
/// `broker` is a command that calls [`broker::serve`] with the path that is appended to it. The
/// outer error is bailiff's; the inner one says that the command itself could not be run.
pub fn launch(
    ticket: &Ticket,
    mut command: Command,
    user: Option<Credentials>,
    signal_mask: SigSet,
    broker: Command,
) -> Result<io::Result<Child>> {
    let step = format!(
        "open the daemon's programs in {} (they must share a mount)",
        ticket.pins.display()
    );
    let procs = File::options().write(true).open(ticket.cgroup.path().join("cgroup.procs"));
    let (mut entered, entered_writer) = io::pipe().during("make a pipe")?;
    let entry = Entry {
        cgroup_procs: procs.during("open the session's cgroup")?.into(),
        control: Control::open(&ticket.pins.join(CURRENT)).during(step)?.0,
        join: Request::new(abi::Command::Join, [ticket.number.into(), abi::THREAD_FIRST.into()])
            .words(),
        broker: match ticket.backend {
            Backend::Seccomp => Some((broker::filter(), start_broker(broker, ticket)?)),
            Backend::Lsm => None,
        },
        ids: user.map(|user| (user.uid, user.gid, user.groups)),
        signal_mask,
        entered: entered_writer.into(),
    };
    entry.apply_to(&mut command);
    let child = command.spawn();
    drop(command);
    match child {
        Err(error) if entered.read(&mut [0]).unwrap_or(0) == 0 => {
            Err(error).during("enter the session")
        }
        child => Ok(child),
    }
}

/// Gives the socket on which the broker, now ready, awaits its listener.
fn start_broker(mut broker: Command, ticket: &Ticket) -> Result<OwnedFd> {
    let (mut ours, theirs) = UnixStream::pair().during("make a socket pair")?;
    broker
        .arg(&ticket.pins)
        .env_clear()
        .stdin(OwnedFd::from(theirs))
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    // It ends by itself when the session's last process does, which may be after this one.
    drop(detach(&mut broker).spawn().during("start the broker")?);
    drop(broker);
    let mut answer = [0; 512];
    match ours.read(&mut answer).during("hear from the broker")? {
        1 => Ok(ours.into()),
        length => {
            Err(Error::new("the broker did not start", String::from_utf8_lossy(&answer[..length])))
        }
    }
}
