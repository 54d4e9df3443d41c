//! Keeps the allowances, and carries out `bailiff allow`.
//!
//! A session's allowances are part of its bindings, so a change reaches the kernel as any other
//! switch of its rules does.

mod advice;
mod recorded;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bailiff_policy::{Allowance, Bindings, Compiled};
use bailiff_record::{Admin, Json};
use jiff::Timestamp;

use super::engine::Engine;
use super::session::Saved;
use super::{Shared, conduct};
pub use advice::Advice;
use bailiff_allowances::{self as allowance, Allowed, Offer};
use bailiff_messages::{AllowOrder, Reply};

const MAX_PER_USER: usize = 100;
const MAX_ON_HOST: usize = 2000;

#[derive(Default)]
pub struct Allowances {
    all: Vec<Allowed>,
    /// What was wrong with their file, for `status`.
    pub trouble: Option<String>,
}

impl Allowances {
    /// Without its allowances a host only denies more, so a damaged file stops no daemon.
    pub fn load(state: &Path) -> Self {
        let error = match allowance::read(state) {
            Ok(all) => return Self { all, trouble: None },
            Err(error) => error,
        };
        let aside = allowance::file(state).with_added_extension("unread");
        let kept = std::fs::rename(allowance::file(state), &aside)
            .map_or(String::new(), |()| format!("; the file is now {}", aside.display()));
        let trouble = format!("the earlier allowances do NOT hold: {error:#}{kept}");
        tracing::warn!("{trouble}");
        Self { all: Vec::new(), trouble: Some(trouble) }
    }

    /// For [`Bindings::allowances`].
    pub fn of(&self, uid: u32, bindings: &Bindings) -> Vec<Allowance> {
        allowance::holding(&self.all, uid, bindings).map(Allowed::to_policy).collect()
    }

    /// Whether the session has other allowances than it should.
    pub fn is_behind(&self, saved: &Saved) -> bool {
        let due = allowance::holding(&self.all, saved.uid, &saved.bindings).map(|due| &due.id);
        due.ne(saved.bindings.allowances.iter().map(|held| &held.id))
    }

    /// One user's, or everyone's.
    pub fn list(&self, uid: Option<u32>) -> Vec<Allowed> {
        let all = self.all.iter().filter(|allowed| allowed.is_live(Timestamp::now()));
        all.filter(|allowed| uid.is_none_or(|uid| uid == allowed.offer.uid)).cloned().collect()
    }

    /// Nothing changes unless the change is stored.
    fn replace(&mut self, state: &Path, id: &str, new: Option<Allowed>) -> Result<()> {
        let mut all = self.all.clone();
        match (all.iter().position(|allowed| allowed.id == id), new) {
            (Some(index), Some(new)) => all[index] = new,
            (Some(index), None) => drop(all.remove(index)),
            (None, new) => all.extend(new),
        }
        allowance::write(state, &all)?;
        self.all = all;
        Ok(())
    }
}

/// `name` is the operator's, unless that is root, who may say who is behind it.
pub async fn serve(
    engine: &Shared,
    order: AllowOrder,
    name: Option<&str>,
    pid: u32,
) -> Result<Reply> {
    let note = match order {
        AllowOrder::Show { id } => return Ok(Reply::Offered(recorded::find(engine, id).await?)),
        AllowOrder::List => return Ok(Reply::Allowances(engine.borrow().allowances.list(None))),
        AllowOrder::Add { offer, lasts, everywhere, by } => {
            let by = name.map_or(by, str::to_owned);
            add(engine, offer, lasts, everywhere, by, pid).await?
        }
        AllowOrder::Remove { id } => engine.borrow_mut().remove_allowance(&id, pid)?,
    };
    conduct::switch(engine).await;
    let engine = engine.borrow();
    let behind = engine.sessions.values().filter(|s| engine.allowances.is_behind(&s.saved));
    let behind = behind.map(|s| format!("warning: session {} has yet to follow", s.saved.id));
    Ok(Reply::Done { notes: [note].into_iter().chain(behind).collect() })
}

async fn add(
    engine: &Shared,
    shown: Offer,
    lasts: Option<Duration>,
    everywhere: bool,
    by: String,
    pid: u32,
) -> Result<String> {
    let id = shown.id();
    let found = recorded::find(engine, id.clone()).await?;
    ensure!(found.offer == shown, "denial {id} is about something else than was shown");
    let made = Timestamp::now();
    let expires = lasts.map(|lasts| made.checked_add(lasts)).transpose();
    let expires = expires.context("--for is too long; leave it out for an allowance that stays")?;
    let new =
        Allowed { id: id.clone(), offer: shown, everywhere, rule: found.rule, by, made, expires };
    check_room(engine, &new).await?;

    let engine = &mut *engine.borrow_mut();
    engine.recorder.admit_call()?;
    let others = || engine.allowances.all.iter().filter(|other| other.id != id);
    let make_room = "`bailiff allow --remove` makes room, and a policy's rule can do for many";
    ensure!(
        others().filter(|other| other.offer.uid == new.offer.uid).count() < MAX_PER_USER,
        "a user can have {MAX_PER_USER} allowances at most; {make_room}"
    );
    ensure!(others().count() < MAX_ON_HOST, "a host can have {MAX_ON_HOST} at most; {make_room}");
    engine.allowances.replace(&engine.paths.state, &id, Some(new.clone()))?;
    engine.record_allowance("allow", &new, Some(pid));
    let until = expires.map_or("it is removed".to_owned(), |expires| format!("{expires:.0}"));
    Ok(format!("Allowed until {until}. `bailiff allow --remove {id}` takes it back."))
}

/// An allowance that did not fit beside the policy would keep its user's sessions from starting.
async fn check_room(engine: &Shared, new: &Allowed) -> Result<()> {
    let mut bindings = Bindings::new("/home/user", &new.offer.workspace);
    let others = engine.borrow().allowances.list(Some(new.offer.uid));
    let others = others.iter().filter(|other| other.id != new.id);
    bindings.allowances = others.chain([new]).map(Allowed::to_policy).collect();
    let policy = Arc::clone(&engine.borrow().policy);
    let compiled = tokio::task::spawn_blocking(|| Compiled::new(policy, bindings).map(drop));
    compiled.await?.context("the policy has no room for another allowance")
}

impl Engine {
    fn remove_allowance(&mut self, id: &str, pid: u32) -> Result<String> {
        let old = self.allowances.all.iter().find(|allowed| allowed.id == id).cloned();
        let old = old.with_context(|| {
            format!("there is no allowance `{id}`; `bailiff allow --list` shows them")
        })?;
        self.allowances.replace(&self.paths.state, id, None)?;
        self.record_allowance("allow_removed", &old, Some(pid));
        Ok(format!("Removed allowance {id}."))
    }

    /// Forgets those whose time is over. They have stopped holding already.
    pub fn tend_allowances(&mut self) {
        let now = Timestamp::now();
        let over: Vec<_> = self.allowances.all.extract_if(.., |a| !a.is_live(now)).collect();
        over.iter().for_each(|allowed| self.record_allowance("allow_expired", allowed, None));
        if !over.is_empty()
            && let Err(error) = allowance::write(&self.paths.state, &self.allowances.all)
        {
            tracing::warn!("{error:#}");
        }
    }

    fn record_allowance(&self, event: &str, allowed: &Allowed, pid: Option<u32>) {
        self.record_order(
            event,
            allowed.id.clone(),
            pid,
            Admin { allowance: Json::of(allowed), ..Admin::default() },
        );
    }
}
