//! The `seccomp` back end: a process that makes a session's file calls for it.
//!
//! For each trapped call a worker takes on the caller's rights, resolves the path to an object, has
//! the eBPF evaluator judge that object, and acts on it by descriptor. Nothing that decides access
//! is read twice, so a thread that swaps a path or a link meanwhile gains nothing. The broker needs
//! no daemon. If it dies, trapped calls fail, and `run` hears of it by its [`Lifeline`].

mod actor;
mod attributes;
mod bounds;
mod call;
mod crew;
mod datagrams;
mod descriptors;
mod dispatch;
mod entries;
mod exec;
mod filter;
mod guards;
mod handover;
mod judge;
mod lifeline;
mod made;
mod masks;
mod open;
mod resolve;
mod sockets;
mod terminal;
mod tracee;
mod traffic;
mod walk;
mod watch;
mod witness;

use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::error::{During, Result};
use crate::sys::notify::{Listener, Notification};
use crate::sys::process;
use actor::Actor;
use call::{Answer, Call};
use crew::Crew;
use descriptors::{Fetched, STARTS_AGAIN};
pub(crate) use filter::filters;
use judge::Judge;
pub use lifeline::Lifeline;
use made::Made;
use traffic::Traffic;
use watch::Watch;
pub use witness::Witness;

/// What the kernel turns into a restart or `EINTR`, as the caller's handler asks.
const ERESTARTSYS: i32 = 512;
const EFTYPE: i32 = 134;

/// What all workers share.
struct Broker {
    listener: Listener,
    judge: Judge,
    watch: Watch,
    /// The broker's own `/proc`, which stays in reach whatever root a worker takes.
    proc: OwnedFd,
    /// Whether the kernel protects symbolic links, FIFOs and regular files in sticky directories.
    protected: [u8; 3],
    kernel: (u32, u32),
    /// One rename at a time per filesystem, so that what was judged a file is not a directory next.
    renames: [Mutex<()>; 16],
    crew: Crew,
    fetched: Fetched,
    made: Made,
    traffic: Mutex<Traffic>,
    witness: Option<Box<dyn Witness>>,
}

/// Serves the session whose listener arrives on standard input, until its last process ends.
pub fn serve(pins: &Path) -> Result<()> {
    serve_with(pins, || None)
}

/// The same, with a witness. Threads that `start` starts are closed to sessions, as the broker's are.
pub fn serve_with(pins: &Path, start: impl FnOnce() -> Option<Box<dyn Witness>>) -> Result<()> {
    let socket = std::io::stdin();
    let prepared = prepare(pins);
    let witness = prepared.is_ok().then(start).flatten();
    let greeting = prepared.as_ref().map_or_else(ToString::to_string, |_| "\n".to_owned());
    nix::unistd::write(&socket, greeting.as_bytes()).during("answer")?;
    let (judge, proc) = prepared?;
    let Some(listener) =
        process::receive_listener(socket.as_fd()).during("receive the listener")?
    else {
        return Ok(());
    };
    lifeline::say(socket.as_fd(), lifeline::SERVING);
    let setting = |name| {
        std::fs::read(format!("/proc/sys/fs/protected_{name}")).ok()?.first().map(|level| level & 3)
    };
    let broker = Arc::new(Broker {
        listener: Listener::new(listener),
        judge,
        watch: Watch::default(),
        proc,
        protected: ["symlinks", "fifos", "regular"].map(|name| setting(name).unwrap_or(1)),
        kernel: crate::host::kernel_version(),
        renames: Default::default(),
        crew: Crew::default(),
        fetched: Fetched::default(),
        made: Made::default(),
        traffic: Mutex::default(),
        witness,
    });
    broker.add_worker().during("start a worker")?;
    let watched = Arc::clone(&broker);
    std::thread::Builder::new()
        .spawn(move || watched.watch.run(&watched))
        .during("start a thread")?;
    while broker.await_end(PollTimeout::NONE) == Err(Errno::EINTR) {}
    lifeline::say(socket.as_fd(), lifeline::FINISHED);
    Ok(())
}

fn prepare(pins: &Path) -> Result<(Judge, OwnedFd)> {
    process::interrupt_on(watch::INTERRUPT).during("set up signals")?;
    process::block_signals_except(&[]).during("set up signals")?;
    let judge = Judge::open(pins).during("open the daemon's programs")?;
    nix::sys::prctl::set_dumpable(false).during("protect the broker")?;
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).during("read a limit")?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most).during("raise a limit")?;
    // Until a call is received, a signal can still interrupt it.
    process::hurry();
    Ok((judge, File::open("/proc").during("open /proc")?.into()))
}

impl Broker {
    fn add_worker(self: &Arc<Self>) -> std::io::Result<()> {
        let broker = Arc::clone(self);
        let (ready, started) = std::sync::mpsc::channel();
        let work = move || {
            let actor = Actor::new(broker.proc.as_fd());
            let _ = ready.send(actor.as_ref().map(drop).map_err(|errno| *errno));
            if let Ok(actor) = actor {
                broker.work(&actor);
            }
        };
        self.crew.hire(|| {
            std::thread::Builder::new().stack_size(512 << 10).spawn(work)?;
            // Until it has a root and umask of its own, it shares this thread's.
            Ok(started.recv().unwrap_or(Err(Errno::EIO))?)
        })
    }

    /// True once the session's last process has ended.
    fn await_end(&self, timeout: PollTimeout) -> nix::Result<bool> {
        let mut listener = [PollFd::new(self.listener.as_fd(), PollFlags::empty())];
        poll(&mut listener, timeout)?;
        // A signal can give POLLERR.
        Ok(listener[0].revents().is_some_and(|events| events.contains(PollFlags::POLLHUP)))
    }

    fn note_caller(&self, thread: u32) {
        let mut traffic = self.traffic.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(is_parallel) = traffic.note(thread) {
            self.listener.wake_on_same_cpu(!is_parallel);
        }
    }

    fn work(self: &Arc<Self>, actor: &Actor) {
        loop {
            let notification = match self.listener.receive() {
                Ok(notification) => notification,
                // From then on it fails at once, and to try again would keep a CPU from `run`.
                Err(_) if self.await_end(PollTimeout::ZERO) == Ok(true) => return,
                Err(_) => continue,
            };
            self.note_caller(notification.thread);
            if self.crew.begin(notification.thread) {
                // Without one more, further calls wait for this one.
                let _ = self.add_worker();
            }
            self.reply(notification, actor);
            if !self.crew.rejoin() {
                return;
            }
        }
    }

    fn reply(&self, notification: Notification, actor: &Actor) {
        let (listener, id) = (&self.listener, notification.id);
        let answer = Call::new(self, actor, notification).and_then(|call| dispatch::answer(&call));
        if !matches!(answer, Err(STARTS_AGAIN)) {
            self.fetched.release(notification.thread);
        }
        match answer {
            Ok(Answer::Done) => listener.succeed(id, 0),
            Ok(Answer::Count(count)) => listener.succeed(id, count as i64),
            Ok(Answer::Given) | Err(STARTS_AGAIN) => {}
            Ok(Answer::Proceed) => listener.proceed(id),
            Ok(Answer::WrongKind) => listener.fail(id, EFTYPE),
            Ok(Answer::Interrupted) => listener.fail(id, ERESTARTSYS),
            Ok(Answer::File { file, close_on_exec }) => {
                let given = listener.give(id, file.as_fd(), close_on_exec);
                // Closed before the caller goes on: a copy left here would keep its locks held
                // and its new program busy.
                drop(file);
                match given {
                    Ok(number) => listener.succeed(id, number.into()),
                    Err(errno) => listener.fail(id, errno as i32),
                }
            }
            Err(errno) => listener.fail(id, errno as i32),
        }
    }
}
