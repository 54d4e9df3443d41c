//! Exceptions to a session's table: another table for some of its threads, or a pass for one effect.

use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bailiff_policy::table::Table;

use super::Kernel;
use super::generation::map;
use crate::abi::{self, Command, Counter};
use crate::control::Request;
use crate::error::{During, Error, Result};
use crate::event::Question;
use crate::sys::bpf::Map;

/// Who is judged by a grant's table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    /// The threads that carry this number: one process, and all that it starts.
    Call(u16),
    /// The runtime's own threads.
    Runtime,
}

impl Holder {
    fn key(self, session: u32) -> [u64; 2] {
        let number = if let Self::Call(number) = self { number } else { abi::RUNTIME_GRANT };
        [session.into(), number.into()]
    }
}

pub(super) struct Grants {
    tables: Map<[u64; 2], abi::Grant>,
    passes: Map<[u64; 2], abi::Pass>,
}

impl Grants {
    /// Only the daemon that gave an exception knows when it should end, so none outlives it.
    pub fn open(generation: &Path) -> Result<Self> {
        let grants =
            Self { tables: map(generation, "grants")?, passes: map(generation, "passes")? };
        grants.tables.keys().iter().for_each(|key| grants.tables.remove(key));
        grants.passes.keys().iter().for_each(|key| grants.passes.remove(key));
        Ok(grants)
    }
}

impl Kernel {
    /// Has `holder` judged by `table`, for as long as the session's own table is `base`.
    pub fn grant(&mut self, session: u32, holder: Holder, base: u32, table: &Table) -> Result<()> {
        let (key, table) = (holder.key(session), self.current.arena.store(table)?);
        let before = self.grants.tables.get(&key);
        let given = self.grants.tables.insert(&key, &abi::Grant { base, table });
        let unused = if given.is_ok() { before.map(|grant| grant.table) } else { Some(table) };
        unused.into_iter().for_each(|table| self.current.arena.release(table));
        self.current.arena.forget_reads();
        given.during("give a grant (4,096 at most)")
    }

    /// Returns `holder` to the session's own table.
    pub fn revoke(&mut self, session: u32, holder: Holder) {
        self.remove_grant(&holder.key(session));
    }

    fn remove_grant(&mut self, key: &[u64; 2]) {
        if let Some(grant) = self.grants.tables.get(key) {
            self.grants.tables.remove(key);
            self.current.arena.release(grant.table);
        }
    }

    pub(super) fn revoke_all(&mut self, session: u32) {
        let (session, passes) = (u64::from(session), &self.grants.passes);
        passes
            .keys()
            .iter()
            .filter(|key| key[0] >> 32 == session)
            .for_each(|key| passes.remove(key));
        let keys = self.grants.tables.keys();
        keys.iter().filter(|key| key[0] == session).for_each(|key| self.remove_grant(key));
    }

    /// Gives a process a number that no thread of its session carries, if it still runs `image`,
    /// has no number yet and is not being traced. `taken` are numbers that must not be used either.
    pub fn mark(&self, session: u32, pid: u32, image: u64, taken: &[u16]) -> Result<u16> {
        let members = self.members().into_iter().filter(|member| member.session == session);
        let carried: Vec<_> = members.filter_map(|member| member.grant).collect();
        let free = (1..abi::RUNTIME_GRANT).find(|n| !carried.contains(n) && !taken.contains(n));
        let number = free.ok_or_else(|| Error::new("cannot give a grant", "too many are held"))?;
        let request =
            Request { thread: pid, ..Request::new(Command::Grant, [number.into(), image]) };
        self.current.control.ask(&request).during("mark the process")?;
        Ok(number)
    }

    /// Lets the next process of the session that tries the effect in `question` go ahead.
    pub fn give_pass(&self, session: u32, question: &Question, lasts: Duration) -> Result<()> {
        let seed = self.current.arena.counter(Counter::PassSeed);
        if seed.load(Ordering::SeqCst) == 0 {
            seed.store(getrandom::u64().during("get random numbers")? >> 1 | 1, Ordering::SeqCst);
        }
        let now = nix::time::clock_gettime(nix::time::ClockId::CLOCK_BOOTTIME)
            .during("read the clock")?;
        let pass =
            abi::Pass { expires: (Duration::from(now) + lasts).as_nanos() as u64, holder: 0 };
        self.grants.passes.insert(&self.pass_key(session, question), &pass).during("give a pass")
    }

    /// Whether the pass for `question` has been used.
    pub fn is_pass_used(&self, session: u32, question: &Question) -> bool {
        self.grants
            .passes
            .get(&self.pass_key(session, question))
            .is_some_and(|pass| pass.holder != 0)
    }

    /// Takes back the pass for `question`.
    pub fn take_pass(&self, session: u32, question: &Question) {
        self.grants.passes.remove(&self.pass_key(session, question));
    }

    /// As `use_pass` in `ebpf/approval.h` computes it.
    fn pass_key(&self, session: u32, question: &Question) -> [u64; 2] {
        let seed = self.current.count(Counter::PassSeed)
            + u64::from(question.rule) * 2
            + u64::from(!question.is_read);
        let start = abi::HASH_BASIS ^ seed.wrapping_mul(abi::HASH_SPREAD);
        let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(abi::HASH_PRIME);
        [
            u64::from(session) << 32 | u64::from(question.table),
            question.text.iter().fold(start, step),
        ]
    }
}
