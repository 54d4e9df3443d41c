//! What the sessions of one user may take of the kernel's tables, which all sessions share.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bailiff_enforce::{Kernel, Survey};
use bailiff_policy::table::Part;
use bailiff_record::{Alert, Record};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::session::Session;
use crate::sessions::Sessions;
use crate::starter::Starter;

/// Of 32 MiB.
const TABLE_BYTES: Quota = Quota { what: "KiB of rules", each: 12 << 10, all: 24 << 10 };
/// Of 131,072.
const LABELS: Quota = Quota { what: "mounts, hosts and links", each: 8192, all: 24_576 };
/// Of 1,024.
const ALL_SESSIONS: usize = 768;
const CENSUS_EVERY: Duration = Duration::from_millis(500);

struct Quota {
    what: &'static str,
    each: usize,
    all: usize,
}

impl Quota {
    /// `used` is what each of the other sessions takes, with its user.
    fn check(
        &self,
        uid: u32,
        wanted: usize,
        used: impl Iterator<Item = (u32, usize)>,
    ) -> Result<()> {
        let (own, all) = used.fold((wanted, wanted), |(own, all), (user, used)| {
            (own + if user == uid { used } else { 0 }, all + used)
        });
        let Self { what, each, all: most } = self;
        ensure!(own <= *each, "your sessions would need {own} {what}, and a user has {each}");
        ensure!(all <= *most, "the users' sessions would need over {most} {what}; end one");
        Ok(())
    }
}

fn kib(part: &Part) -> usize {
    part.as_bytes().len().div_ceil(1024)
}

impl Session {
    /// What the table of one of its grants adds: the host's verdicts and automata for this session.
    fn grant_kib(&self) -> usize {
        self.compiled.table().session_parts().take(2).map(kib).sum()
    }
}

impl Sessions {
    pub fn of_users(&self) -> impl Iterator<Item = &Session> + Clone {
        self.values().filter(|session| session.saved.starter.is_some())
    }

    pub fn started_by(&self, uid: u32) -> impl Iterator<Item = &Session> {
        self.of_users().filter(move |session| session.saved.uid == uid)
    }

    pub fn admit_session_of(&self, uid: u32, most: usize) -> Result<()> {
        ensure!(
            self.started_by(uid).count() < most,
            "you have {most} sessions, the most that a user may; see `bailiff sessions list`"
        );
        ensure!(self.of_users().count() < ALL_SESSIONS, "users have {ALL_SESSIONS} sessions");
        Ok(())
    }

    /// Their judge keeps each policy in memory, and compiles it again at every reload and restart.
    pub fn admit_policy_of(&self, starter: &Starter, most: usize) -> Result<()> {
        let others = self.started_by(starter.credentials.uid).flat_map(|s| &s.saved.starter);
        ensure!(
            others.map(|other| other.cost).sum::<usize>() + starter.cost <= most,
            "together, the policies of your sessions are too costly to compile; simplify them"
        );
        Ok(())
    }

    /// What each session takes of the arena. Equal parts are stored once, and each call that
    /// holds a grant or an approval may have another.
    fn tables(&self, except: Option<u32>) -> impl Iterator<Item = (u32, usize)> {
        let mut stored = HashSet::new();
        let others = self.of_users().filter(move |s| Some(s.saved.spec.number) != except);
        others.map(move |session| {
            let (uid, parts) = (session.saved.uid, session.compiled.table().session_parts());
            let own: usize = parts.filter(|part| stored.insert((uid, part.id()))).map(kib).sum();
            (uid, own + session.exceptions.tables() * session.grant_kib())
        })
    }

    /// Fails unless a user's session fits with this survey. `number` is its own, if it is live.
    pub fn check_quotas(&self, survey: &Survey, number: Option<u32>) -> Result<()> {
        let Some(uid) = survey.compiled.policy().user.as_ref().map(|user| user.uid) else {
            return Ok(());
        };
        let others = self.of_users().filter(|session| Some(session.saved.spec.number) != number);
        let own = others.clone().filter(|session| session.saved.uid == uid);
        let held: HashSet<_> = own.flat_map(|s| s.compiled.table().parts()).map(Part::id).collect();
        let parts = survey.compiled.table().session_parts();
        let wanted = parts.filter(|part| !held.contains(&part.id())).map(kib).sum();
        if wanted > 0 {
            TABLE_BYTES.check(uid, wanted, self.tables(number))?;
        }
        let before = number.and_then(|number| self.get(&number)).map_or(0, |s| s.labels);
        LABELS.check(
            uid,
            survey.labels(before),
            others.map(|other| (other.saved.uid, other.labels)),
        )
    }

    /// Fails unless there is room for one more table of this session's.
    pub fn check_room_for_grant(&self, number: u32) -> Result<()> {
        let mut own = self.of_users().filter(|session| session.saved.spec.number == number);
        own.try_for_each(|s| TABLE_BYTES.check(s.saved.uid, s.grant_kib(), self.tables(None)))
    }

    /// Ends the largest session of a user who has too many threads: once the kernel cannot follow
    /// another, nobody's session can start one.
    #[must_use]
    pub fn limit_threads(&mut self, kernel: &Kernel, most: usize) -> Vec<Record> {
        let is_due = self.last_census.is_none_or(|last| last.elapsed() >= CENSUS_EVERY);
        if !is_due || kernel.live_threads() <= most as u64 {
            return Vec::new();
        }
        self.last_census = Some(Instant::now());
        let mut threads: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        kernel.members().iter().for_each(|m| threads.entry(m.session).or_default().push(m.pid));
        let count =
            |session: &&Session| threads.get(&session.saved.spec.number).map_or(0, Vec::len);
        let users: HashSet<_> = self.of_users().map(|session| session.saved.uid).collect();
        // A user who has a cgroup of their own can move processes out of the session's, even
        // until it has ended.
        let strike = |number: u32| {
            let is_still = |pid: u32| kernel.member(pid).is_some_and(|m| m.session == number);
            let pids = threads.get(&number).into_iter().flatten();
            for &pid in pids.filter(|pid| **pid > 1 && is_still(**pid)) {
                let _ = kill(Pid::from_raw(pid as i32), Signal::SIGKILL);
            }
        };
        threads.keys().filter(|number| !self.contains_key(number)).for_each(|n| strike(*n));
        let mut alerts = Vec::new();
        for uid in users {
            let total: usize = self.started_by(uid).map(|session| count(&session)).sum();
            let largest = self.started_by(uid).max_by_key(count).filter(|_| total > most);
            let Some(Session { saved, watcher, .. }) = largest else { continue };
            let _ = saved.spec.cgroup.as_ref().map(|cgroup| cgroup.kill());
            strike(saved.spec.number);
            let message =
                format!("killed the session: its user's have {total} threads, and may have {most}");
            let _ = watcher.as_ref().map(|watcher| watcher.try_send(message.clone()));
            let alert = Alert { uid: Some(uid), ..Alert::new("thread_limit", message) };
            alerts.push(Record::of_session(&saved.id, alert));
        }
        alerts
    }
}
