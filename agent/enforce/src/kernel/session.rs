//! Enters sessions in the kernel's maps, and takes them out.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::net::IpAddr;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use bytemuck::Zeroable;
use serde::{Deserialize, Serialize};

use super::Kernel;
use crate::abi::{self, Command, Counter, Setting};
use crate::control::{Operand, Request};
use crate::error::{During, Error, Result};
use crate::host::kernel_version;
use crate::launch::Ticket;
use crate::sys::{bpf, gate};
use crate::{Backend, Cgroup, Survey};

/// The programs on a session's cgroup, with their `bpf_attach_type`.
const ADDRESS_PROGRAMS: [(&str, u32); 4] =
    [("connect4", 10), ("connect6", 11), ("sendmsg4", 14), ("sendmsg6", 15)];
const DNS_PROGRAMS: [(&str, u32); 2] = [("dns_answer", 0), ("dns_question", 1)];
const SESSIONS_PER_UNSWEPT: usize = 64;

/// What the kernel needs to know of a session, besides its policy.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SessionSpec {
    /// Its number in events: not zero, and not used twice.
    pub number: u32,
    /// Who judges its file calls.
    pub backend: Backend,
    /// `None` for the standing session of an enrolment rule.
    pub cgroup: Option<Cgroup>,
    /// Its processes ran before it began, and join it by being moved to its cgroup.
    pub adopted: bool,
}

/// Picks processes outside every session when they run a program. All given parts must match.
#[derive(Debug, Clone)]
pub struct Enrolment {
    /// The standing session that they join.
    pub session: u32,
    /// Their real user.
    pub uid: Option<u32>,
    /// Whether the program must be one of the standing session's `$ENROLLED`.
    pub by_program: bool,
    /// The name of their cgroup, which for a systemd unit is the unit's.
    pub unit: Option<String>,
}

pub(super) fn as_ipv6<T: bytemuck::Pod>(address: IpAddr) -> T {
    bytemuck::cast(match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
        IpAddr::V6(v6) => v6.octets(),
    })
}

impl Kernel {
    pub(super) fn links(&self, number: u32) -> PathBuf {
        self.current.directory.join("sessions-links").join(number.to_string())
    }

    /// Starts to govern a session, and gives the number by which its events name its table.
    pub fn add_session(&mut self, spec: &SessionSpec, survey: &Survey) -> Result<u32> {
        self.enter(spec, survey).inspect_err(|_| self.remove_session(spec))
    }

    fn enter(&mut self, spec: &SessionSpec, survey: &Survey) -> Result<u32> {
        let (mut session, bindings) = (abi::Session::zeroed(), survey.compiled.bindings());
        session.cgroup = spec.cgroup.as_ref().map_or(Ok(0), Cgroup::id)?;
        (session.mount_ns, session.net_ns) = survey.namespaces;
        session.flags = [
            (abi::SESSION_BROKERED, spec.backend == Backend::Seccomp),
            (abi::SESSION_ADOPTED, spec.adopted),
            (abi::SESSION_STANDING, spec.cgroup.is_none()),
            (abi::SESSION_HAS_RUNTIME, bindings.runtime.is_some() || bindings.has_gateway()),
        ]
        .iter()
        .fold(0, |flags, (flag, set)| flags | if *set { *flag } else { 0 });
        self.current
            .sessions
            .insert(&spec.number, &session)
            .during("add a session (1,024 at most)")?;
        self.label(spec.number, Command::Anchor, &survey.anchors)?;
        let table = self.set_table(spec.number, survey)?;
        let Some(cgroup) = &spec.cgroup else { return Ok(table) };

        let (links, directory) =
            (self.links(spec.number), File::open(cgroup.path()).during("open the cgroup")?);
        fs::create_dir_all(&links).during("prepare the session's pins")?;
        for (name, kind) in
            DNS_PROGRAMS.iter().chain(ADDRESS_PROGRAMS.iter().filter(|_| !spec.adopted))
        {
            bpf::open_pin(&self.current.directory.join(name))
                .and_then(|program| {
                    bpf::attach_pinned(program.as_fd(), directory.as_fd(), *kind, &links.join(name))
                })
                .during(format_args!("attach the program {name}"))?;
        }
        let level = Request::about(Command::Claim, 0, Operand::object(directory.as_fd()));
        let level = self.current.control.ask(&level).during("claim a cgroup (63 deep at most)")?;
        // A new session claims it as its first process joins.
        if spec.adopted || cgroup.is_populated() {
            let claimed = self.current.adopted.insert(&session.cgroup, &spec.number);
            claimed.during("claim the cgroup")?;
        } else if spec.backend == Backend::Seccomp && kernel_version() >= gate::OLDEST_KERNEL {
            gate::attach(directory.as_fd(), session.cgroup, level)
                .during("attach the program for Unix datagrams")?;
        }
        if spec.adopted {
            self.current.arena.set(Setting::Adopting, 1);
        }
        Ok(table)
    }

    fn label(
        &self,
        number: u32,
        command: Command,
        files: &[(std::os::fd::OwnedFd, PathBuf)],
    ) -> Result<()> {
        for (file, path) in files {
            let name = path.as_os_str().as_encoded_bytes();
            let name = name.strip_suffix(b"/").unwrap_or(name);
            // A mount point that is too long for a label is found by walking the mounts instead.
            if name.len() >= abi::MAX_LABEL && matches!(command, Command::Anchor) {
                continue;
            }
            let request =
                Request::about(command, number.into(), Operand::named(file.as_fd(), name));
            self.current
                .control
                .ask(&request)
                .during(format_args!("register {}", path.display()))?;
        }
        Ok(())
    }

    /// Swaps a session's policy in one step: each decision sees the old table or the new.
    pub fn set_table(&mut self, number: u32, survey: &Survey) -> Result<u32> {
        self.label(number, Command::Alias, &survey.aliases)?;
        let mut slots: HashMap<IpAddr, u32> = HashMap::new();
        for (address, name) in survey.hosts.iter().filter(|(_, name)| name.len() < abi::MAX_LABEL) {
            let slot = slots.entry(*address).or_default();
            let key = abi::LabelKey {
                session: number,
                kind: abi::LABEL_HOST + *slot,
                id: as_ipv6(*address),
            };
            let mut label = abi::Label { length: name.len() as u64, ..Zeroable::zeroed() };
            label.text[..name.len()].copy_from_slice(name.as_bytes());
            if *slot < abi::NAME_SLOTS {
                self.current.labels.insert(&key, &label).during("register the hosts file")?;
                *slot += 1;
            }
        }
        let missing = || Error::new("cannot load the policy", "the session has ended");
        let before = self.current.sessions.get(&number).ok_or_else(missing)?;
        let mut session =
            abi::Session { table: self.current.arena.store(survey.compiled.table())?, ..before };
        session.resolvers = survey.resolvers.len().min(abi::MAX_RESOLVERS) as u32;
        session
            .resolver
            .iter_mut()
            .zip(&survey.resolvers)
            .for_each(|(slot, address)| *slot = as_ipv6(*address));
        let swapped = self.current.sessions.insert(&number, &session).during("load the policy");
        self.current.arena.release(if swapped.is_ok() { before.table } else { session.table });
        swapped.map(|()| session.table)
    }

    /// Fails unless these sessions can take their new tables in turn, so that a reload reaches all
    /// or none.
    pub fn check_room(&self, surveys: &[(u32, Survey)]) -> Result<()> {
        self.current.arena.check_swaps(surveys.iter().filter_map(|(number, survey)| {
            Some((survey.compiled.table(), self.current.sessions.get(number)?.table))
        }))
    }

    /// The numbers of the sessions that the kernel holds.
    pub fn sessions(&self) -> Vec<u32> {
        self.current.sessions.keys()
    }

    /// What `run` needs in order to start a command in this session.
    pub fn ticket(&self, spec: &SessionSpec) -> Option<Ticket> {
        let (pins, cgroup) = (self.pins().to_owned(), spec.cgroup.clone()?);
        Some(Ticket { number: spec.number, backend: spec.backend, cgroup, pins })
    }

    /// Forgets a session. Any thread of it that is left is refused everything.
    pub fn remove_session(&mut self, spec: &SessionSpec) {
        self.revoke_all(spec.number);
        self.gateways.remove(spec.number);
        let generation = &mut self.current;
        if let Some(session) = generation.sessions.get(&spec.number) {
            generation.sessions.remove(&spec.number);
            generation.arena.release(session.table);
            generation.adopted.remove(&session.cgroup);
            let left: Vec<_> = generation.sessions.entries().map(|(_, left)| left).collect();
            let is_adopting = left.iter().any(|left| left.flags & abi::SESSION_ADOPTED != 0);
            generation.arena.set(Setting::Adopting, is_adopting.into());
            // Processes outside then have no cgroup to look up.
            if left.iter().all(|left| left.cgroup == 0) {
                generation.arena.counter(Counter::CgroupLevels).store(0, Ordering::SeqCst);
            }
        }
        // That means going through every label, so among many sessions it is done for several at once.
        let live: HashSet<_> = generation.sessions.keys().into_iter().collect();
        self.unswept += 1;
        if self.unswept > live.len() / SESSIONS_PER_UNSWEPT {
            self.unswept = 0;
            let labels = generation.labels.keys().into_iter();
            let stale = labels.filter(|key| !live.contains(&key.session));
            stale.for_each(|key| generation.labels.remove(&key));
        }
        // A session that failed to start may have none.
        let _ = fs::remove_dir_all(self.links(spec.number));
    }

    /// Replaces the enrolment rules.
    pub fn set_enrolments(&self, rules: &[Enrolment]) -> Result<()> {
        let refuse = |cause: String| Error::new("cannot enrol", cause);
        if rules.len() > abi::MAX_ENROLMENTS {
            return Err(refuse(format!("there may be {} rules at most", abi::MAX_ENROLMENTS)));
        }
        let raw = |rule: &Enrolment| {
            let (name, mut unit) = (rule.unit.as_deref().unwrap_or_default(), [0; abi::UNIT_NAME]);
            let space = unit[..abi::UNIT_NAME - 2].get_mut(..name.len());
            space
                .ok_or_else(|| refuse(format!("the name `{name}` is too long")))?
                .copy_from_slice(name.as_bytes());
            let (uid, by_uid) = (rule.uid.unwrap_or(0), rule.uid.is_some().into());
            Ok(abi::Enrolment {
                session: rule.session,
                uid,
                by_uid,
                by_program: rule.by_program.into(),
                unit,
            })
        };
        self.current.arena.set_enrolments(&rules.iter().map(raw).collect::<Result<Vec<_>>>()?);
        Ok(())
    }
}
