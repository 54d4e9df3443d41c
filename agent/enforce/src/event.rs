//! What the kernel reports.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bailiff_policy::Decision;
use bailiff_policy::table::Op;
pub use bailiff_policy::table::Question;

use crate::abi;

/// One effect of a governed process, with its verdict.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    /// When, since boot.
    pub since_boot: Duration,
    /// The kernel's number for the session.
    pub session: u32,
    /// The table that judged it, as [`crate::Kernel::set_table`] returned.
    pub table: u32,
    /// The process, in the daemon's PID namespace.
    pub pid: u32,
    /// Its real user id.
    pub uid: u32,
    /// One run of one program: new at exec, inherited at fork.
    pub image: u64,
    /// Whether the process is the runtime itself.
    pub by_runtime: bool,
    /// Whether the runtime itself ran the process's program.
    pub from_runtime: bool,
    /// For such an exec, the call id in its environment.
    pub call_id: Option<String>,
    /// The number of the grant that the process holds.
    pub grant: Option<u16>,
    /// The rule asks, and an approval let this through.
    pub approved: bool,
    /// For an effect that was refused until it is approved: what a pass must name.
    pub question: Option<Question>,
    /// What it did or tried.
    pub effect: Effect,
    /// What decided.
    pub ruling: Ruling,
    /// The decision.
    pub decision: Decision,
    /// Whether the call was stopped.
    pub blocked: bool,
    /// A move was refused with `EXDEV`, so that the caller would copy instead.
    pub copy_instead: bool,
}

/// An [`Event`], with what the kernel has found out besides.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The effect and its verdict.
    pub event: Event,
    /// The read was refused under a rule that masks the file.
    pub is_masked: bool,
    /// It was refused under a rule that reports the file as missing.
    pub is_hidden: bool,
    /// The session made the file, or git had committed it.
    pub is_own: bool,
    /// Only its owner may read the file.
    pub is_private: bool,
    /// A rule wants the file looked at once it has changed.
    pub is_reviewed: bool,
    /// The name that is made, or moved to, was not there before.
    pub is_new: bool,
    /// A trial rule that came before the one that decided: its index, and what it says.
    pub trial: Option<(usize, Decision)>,
}

/// What a process did or tried. Paths and arguments are bytes, as the kernel has them.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields' names say what they are")]
pub enum Effect {
    /// `op` is `read`, `write`, `create`, `delete`, `rename` or `link`.
    File { op: &'static str, path: Vec<u8>, destination: Option<Vec<u8>> },
    /// `previous_image` is `None` if the program did not start. Of long arguments the middle is
    /// left out, and `omitted` gives its position and length. `enrolled` marks a process that an
    /// enrolment rule has just brought in.
    Exec {
        path: Vec<u8>,
        arguments: Vec<u8>,
        omitted: Option<(usize, usize)>,
        previous_image: Option<u64>,
        enrolled: bool,
    },
    /// `name` is the latest host name that the session learned for the address.
    Connect { address: SocketAddr, name: Option<String> },
    /// A DNS question that was not simply allowed.
    Resolve { name: String },
    /// An abstract socket's name starts with `@`.
    ConnectUnix { path: Vec<u8> },
    /// `detail` is the process that was aimed at, or a socket's family.
    Guarded { detail: u32 },
}

/// What decided an event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ruling {
    /// The rule at this index of the table.
    Rule(usize),
    /// A fixed protection.
    Guard(Guard),
    /// No rule applies to this kind of effect.
    None,
}

/// The protections that are not rules of a policy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "`reason` describes each")]
#[repr(u16)]
pub enum Guard {
    Unresolvable = abi::GUARD_UNRESOLVABLE,
    Overlay = abi::GUARD_OVERLAY,
    Signal = abi::GUARD_SIGNAL,
    Trace = abi::GUARD_TRACE,
    Cgroup = abi::GUARD_CGROUP,
    Mount = abi::GUARD_MOUNT,
    Kernel = abi::GUARD_KERNEL,
    RawSocket = abi::GUARD_RAW_SOCKET,
    Terminal = abi::GUARD_TERMINAL,
    Environment = abi::GUARD_ENVIRONMENT,
}

const GUARDS: [(Guard, &str, &str); 10] = [
    (
        Guard::Unresolvable,
        "bailiff-unresolvable",
        "This file's path is longer than 4,095 bytes or cannot be named. Use a shorter path.",
    ),
    (
        Guard::Overlay,
        "bailiff-new-overlay",
        "An overlay mounted after the session began could show any file. Mount it beforehand.",
    ),
    (Guard::Signal, "bailiff-signal", "A session cannot signal bailiff. Ask the administrator."),
    (
        Guard::Trace,
        "bailiff-trace",
        "A call can inspect only processes of its session that have no more rights than it. Start the program from this call.",
    ),
    (
        Guard::Cgroup,
        "bailiff-cgroup",
        "A session can change only the cgroups below its own. Make one there.",
    ),
    (
        Guard::Mount,
        "bailiff-mount",
        "A session cannot change the host's mounts. Use a mount namespace, as `unshare -m` does.",
    ),
    (
        Guard::Kernel,
        "bailiff-kernel",
        "A session cannot load code into the kernel or go around its file checks. Ask the user.",
    ),
    (
        Guard::RawSocket,
        "bailiff-raw-socket",
        "Where a policy limits addresses, only TCP, UDP and Unix sockets can be made. Use those.",
    ),
    (
        Guard::Terminal,
        "bailiff-terminal",
        "Input pushed into the terminal would run outside the session. Print it instead.",
    ),
    (
        Guard::Environment,
        "bailiff-environment",
        "The environment of the runtime, of a call with a grant and of any process outside the session may hold secrets. Run `env` to see your own, and ask the user for anything else.",
    ),
];

impl Guard {
    pub(crate) fn number(self) -> u16 {
        self as u16
    }

    fn described(self) -> (Self, &'static str, &'static str) {
        GUARDS[usize::from(self.number() - Self::Unresolvable.number())]
    }

    /// Its name in records.
    pub fn id(self) -> &'static str {
        self.described().1
    }

    /// Why it refuses, and what to do instead.
    pub fn reason(self) -> &'static str {
        self.described().2
    }
}

const DECISIONS: [Decision; 4] = [Decision::Allow, Decision::Warn, Decision::Ask, Decision::Deny];
const _: () = assert!(matches!([abi::ALLOW, abi::WARN, abi::ASK, abi::DENY], [0, 1, 2, 3]));

impl From<Event> for Report {
    fn from(event: Event) -> Self {
        let (is_masked, is_hidden, is_own, is_private, is_reviewed, is_new, trial) =
            Default::default();
        Self { event, is_masked, is_hidden, is_own, is_private, is_reviewed, is_new, trial }
    }
}

impl Report {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let (header, mut payload) = bytes.split_at_checked(size_of::<abi::Event>())?;
        let raw: abi::Event = bytemuck::try_pod_read_unaligned(header).ok()?;
        let mut trial = None;
        if raw.thread_flags & abi::EVENT_TRIAL != 0 {
            let (rest, last) = payload.split_last_chunk()?;
            let word = usize::from(u16::from_ne_bytes(*last));
            trial = Some((
                word % (1 << abi::TRIAL_DECISION_SHIFT),
                DECISIONS[word >> abi::TRIAL_DECISION_SHIFT],
            ));
            payload = rest;
        }
        let event = Event::parse(raw, payload)?;
        Some(Self {
            is_masked: event.blocked && raw.verdict & abi::VERDICT_MASKS != 0,
            is_hidden: event.blocked && raw.verdict & abi::VERDICT_HIDES != 0,
            is_own: raw.thread_flags & abi::EVENT_OWN != 0,
            is_reviewed: raw.thread_flags & abi::EVENT_REVIEWED != 0,
            is_private: raw.thread_flags & abi::EVENT_PRIVATE != 0,
            is_new: raw.thread_flags & abi::EVENT_NEW_NAME != 0,
            trial,
            event,
        })
    }
}

impl Event {
    fn parse(raw: abi::Event, payload: &[u8]) -> Option<Self> {
        let (first, rest) = payload.split_at_checked(raw.first.into())?;
        let decision = DECISIONS[usize::from(raw.verdict & abi::VERDICT_DECISION)];
        let approved = raw.verdict & abi::VERDICT_APPROVED != 0;
        let decision = if approved { Decision::Allow } else { decision };
        let (second, call_id) = rest.split_at_checked(raw.second.into())?;
        let blocked = decision.blocks() && raw.verdict & abi::VERDICT_ENFORCED != 0;
        let copy_instead = raw.verdict & abi::VERDICT_COPY_INSTEAD != 0;
        Some(Self {
            from_runtime: raw.thread_flags & abi::THREAD_FROM_RUNTIME != 0,
            call_id: (!call_id.is_empty()).then(|| String::from_utf8_lossy(call_id).into_owned()),
            grant: grant_of(raw.thread_flags),
            approved,
            question: (blocked && decision == Decision::Ask && !copy_instead).then(|| Question {
                table: raw.table,
                rule: raw.rule,
                is_read: raw.op == Op::Read as u8,
                text: first.to_vec(),
            }),
            since_boot: Duration::from_nanos(raw.time),
            session: raw.session,
            table: raw.table,
            pid: raw.pid,
            uid: raw.uid,
            image: raw.image,
            by_runtime: raw.thread_flags & abi::THREAD_CALL == 0,
            effect: effect(&raw, first, second)?,
            ruling: match raw.rule {
                abi::NO_RULE => Ruling::None,
                rule if usize::from(rule) < abi::MAX_SLOTS => Ruling::Rule(rule.into()),
                guard => {
                    Ruling::Guard(GUARDS.iter().find(|(known, ..)| known.number() == guard)?.0)
                }
            },
            decision,
            blocked,
            copy_instead,
        })
    }
}

pub(crate) fn grant_of(thread_flags: u32) -> Option<u16> {
    Some((thread_flags >> abi::THREAD_GRANT_SHIFT) as u16).filter(|number| *number != 0)
}

fn effect(raw: &abi::Event, first: &[u8], second: &[u8]) -> Option<Effect> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let file = |op| Effect::File {
        op,
        path: first.to_vec(),
        destination: (!second.is_empty()).then(|| second.to_vec()),
    };
    let exec = || Effect::Exec {
        path: first.to_vec(),
        arguments: second.to_vec(),
        omitted: (raw.omitted != 0).then_some((abi::ARGUMENT_HEAD, raw.omitted as usize)),
        previous_image: (raw.previous_image != 0).then_some(raw.previous_image),
        enrolled: raw.op == abi::OP_ENROL,
    };
    Some(match raw.op {
        abi::OP_LINK => file("link"),
        abi::OP_GUARD => Effect::Guarded { detail: u32::from_ne_bytes(*first.first_chunk()?) },
        abi::OP_ENROL => exec(),
        op => match Op::ALL.get(usize::from(op))? {
            Op::Read => file("read"),
            Op::Write => file("write"),
            Op::Create => file("create"),
            Op::Delete => file("delete"),
            Op::Rename => file("rename"),
            Op::Exec | Op::Start => exec(),
            Op::Connect => Effect::Connect {
                address: address(std::str::from_utf8(first).ok()?)?,
                name: (!second.is_empty()).then(|| text(second)),
            },
            Op::Resolve => Effect::Resolve { name: text(first).trim_matches(['=', '?']).into() },
            Op::ConnectUnix => Effect::ConnectUnix { path: first.to_vec() },
        },
    })
}

fn address(hex: &str) -> Option<SocketAddr> {
    let (address, port) = hex.split_once(':')?;
    let address = IpAddr::V6(Ipv6Addr::from(u128::from_str_radix(address, 16).ok()?));
    Some(SocketAddr::new(address.to_canonical(), u16::from_str_radix(port, 16).ok()?))
}
