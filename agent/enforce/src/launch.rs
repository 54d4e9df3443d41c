//! Starts a command inside a session.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::SigSet;
use serde::{Deserialize, Serialize};

use crate::broker::Lifeline;
use crate::control::{Control, Request};
use crate::error::{During, Error, Result};
use crate::kernel::pins::CURRENT;
use crate::sys::process::{Entry, Way, detach, receive_descriptor, send_descriptor};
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
#[derive(Debug, Clone, Serialize, Deserialize)]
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
    command: Command,
    user: Option<Credentials>,
    signal_mask: SigSet,
    broker: Command,
) -> Result<io::Result<Child>> {
    let (started, _) = launch_as_root(ticket, command, user, signal_mask, broker, None)?;
    Ok(started.map(|(child, _)| child))
}

/// As [`launch`], some 15 ms sooner. It gives the id of a child that the caller must wait for.
pub fn launch_by_id(
    ticket: &Ticket,
    command: Command,
    user: Option<Credentials>,
    signal_mask: SigSet,
    broker: Command,
) -> Result<io::Result<u32>> {
    Ok(launch_with_lifeline(ticket, command, user, signal_mask, broker)?.map(|(id, _)| id))
}

/// As [`launch_by_id`], and also gives the means to learn that the broker has died.
pub fn launch_with_lifeline(
    ticket: &Ticket,
    command: Command,
    user: Option<Credentials>,
    signal_mask: SigSet,
    broker: Command,
) -> Result<io::Result<(u32, Lifeline)>> {
    let cgroup = File::open(ticket.cgroup.path()).during("open the session's cgroup")?;
    let (started, lifeline) =
        launch_as_root(ticket, command, user, signal_mask, broker, Some(cgroup.into()))?;
    Ok(started.map(|(mut child, twin)| {
        (twin.inspect(|_| drop(child.wait())).unwrap_or_else(|| child.id()), lifeline)
    }))
}

/// A child, and the id of the twin that has taken its place.
type Started = io::Result<(Child, Option<u32>)>;

fn launch_as_root(
    ticket: &Ticket,
    command: Command,
    user: Option<Credentials>,
    signal_mask: SigSet,
    broker: Command,
    cgroup: Option<OwnedFd>,
) -> Result<(Started, Lifeline)> {
    let step = format!(
        "open the daemon's programs in {} (they must share a mount)",
        ticket.pins.display()
    );
    let procs = File::options().write(true).open(ticket.cgroup.path().join("cgroup.procs"));
    let way = Way::Direct {
        cgroup,
        cgroup_procs: procs.during("open the session's cgroup")?.into(),
        control: Control::open(&ticket.pins.join(CURRENT)).during(step)?.0,
        join: Request::new(abi::Command::Join, [ticket.number.into(), abi::THREAD_FIRST.into()])
            .words(),
    };
    let broker = (ticket.backend == Backend::Seccomp).then(|| start_broker(broker, ticket));
    let broker = broker.transpose()?;
    let lifeline = Lifeline::new(broker.as_ref()).during("keep the broker's socket")?;
    Ok((spawn(command, way, broker, user, signal_mask)?, lifeline))
}

/// What the daemon hands to a plain user's `run`. Neither socket gives a right of its own.
#[derive(Debug)]
pub struct Admission {
    /// The daemon enters whichever child of `run` writes to this.
    pub door: OwnedFd,
    /// On `seccomp`, the socket on which a broker awaits its listener.
    pub broker: Option<OwnedFd>,
}

impl Admission {
    /// Sends it over a Unix socket.
    pub fn send(self, socket: BorrowedFd<'_>) -> Result<()> {
        let mut all = [self.door].into_iter().chain(self.broker);
        all.try_for_each(|fd| send_descriptor(socket, fd.as_fd())).during("hand the session over")
    }

    /// Receives one for a session on this back end.
    pub fn receive(socket: BorrowedFd<'_>, backend: Backend) -> Result<Self> {
        let next = || {
            let received = receive_descriptor(socket).during("take the session over")?;
            received
                .ok_or_else(|| Error::new("cannot take the session over", "the daemon has gone"))
        };
        Ok(Self { door: next()?, broker: (backend == Backend::Seccomp).then(next).transpose()? })
    }

    /// As [`launch`], without any privilege.
    pub fn launch(
        self,
        command: Command,
        no_new_privs: bool,
        signal_mask: SigSet,
    ) -> Result<io::Result<Child>> {
        let way = Way::Door { door: self.door, no_new_privs };
        Ok(spawn(command, way, self.broker, None, signal_mask)?.map(|(child, _)| child))
    }
}

fn spawn(
    mut command: Command,
    way: Way,
    broker: Option<OwnedFd>,
    user: Option<Credentials>,
    signal_mask: SigSet,
) -> Result<Started> {
    let (mut entered, entered_writer) = io::pipe().during("make a pipe")?;
    let entry = Entry {
        way,
        broker: broker.map(|socket| (broker::filters(), socket)),
        ids: user.map(|user| (user.uid, user.gid, user.groups)),
        signal_mask,
        entered: entered_writer.into(),
    };
    entry.apply_to(&mut command);
    let child = command.spawn();
    drop(command);
    let mut said = Vec::new();
    entered.read_to_end(&mut said).during("hear from the command")?;
    let twin = said.first_chunk().copied().map(u32::from_ne_bytes);
    if let Some(twin) = twin.filter(|_| child.is_err()) {
        let _ = nix::sys::wait::waitpid(nix::unistd::Pid::from_raw(twin as i32), None);
    }
    match child {
        Err(error) if said.len() % size_of::<u32>() == 0 => Err(error).during("enter the session"),
        child => Ok(child.map(|child| (child, twin))),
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
