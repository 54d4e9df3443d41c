//! Carries out `bailiff allow`.
//!
//! A session's allowances are part of its bindings, so a change reaches the kernel as any other
//! switch of its rules does.

mod advice;

use std::sync::Arc;
use std::time::Duration;

use crate::orders;
use anyhow::{Context, Result, anyhow, ensure};
use bailiff_allowances::{Allowed, Offer, parse_id};
use bailiff_messages::{AllowOrder, Offered, Reply};
use bailiff_policy::{Bindings, Compiled};
use bailiff_record::{Admin, Json};
use bailiff_store::allowances::write;
use jiff::Timestamp;

use crate::state::Core;
use crate::{Shared, conduct, runs};
pub use advice::advise_on_effect;
use bailiff_sessions::Saved;

/// `name` is the operator's, unless that is root, who may say who is behind it.
pub async fn serve(
    core: &Shared,
    order: AllowOrder,
    name: Option<&str>,
    pid: u32,
) -> Result<Reply> {
    let note = match order {
        AllowOrder::Show { id } => return Ok(Reply::Offered(find(core, id).await?)),
        AllowOrder::List => {
            return Ok(Reply::Allowances(core.borrow().allowances.list(None, Timestamp::now())));
        }
        AllowOrder::Add { offer, lasts, everywhere, by } => {
            let by = name.map_or(by, str::to_owned);
            add(core, offer, lasts, everywhere, by, pid).await?
        }
        AllowOrder::Remove { id } => remove(&mut core.borrow_mut(), &id, pid)?,
    };
    conduct::switch(core).await;
    let core = core.borrow();
    let is_behind = |it: &&Saved| core.allowances.is_behind(it.uid, &it.bindings, Timestamp::now());
    let behind = core.sessions.values().map(|session| &session.saved).filter(is_behind);
    let behind = behind.map(|s| format!("warning: session {} has yet to follow", s.id));
    Ok(Reply::Done { notes: [note].into_iter().chain(behind).collect() })
}

async fn add(
    core: &Shared,
    shown: Offer,
    lasts: Option<Duration>,
    everywhere: bool,
    by: String,
    pid: u32,
) -> Result<String> {
    let id = shown.id();
    let found = find(core, id.clone()).await?;
    ensure!(found.offer == shown, "denial {id} is about something else than was shown");
    let made = Timestamp::now();
    let expires = lasts.map(|lasts| made.checked_add(lasts)).transpose();
    let expires = expires.context("--for is too long; leave it out for an allowance that stays")?;
    let new =
        Allowed { id: id.clone(), offer: shown, everywhere, rule: found.rule, by, made, expires };
    check_room(core, &new).await?;

    let core = &mut *core.borrow_mut();
    core.recorder.admit_call()?;
    core.allowances.add(new.clone(), |all| write(&core.config.paths.state, all))?;
    record(core, "allow", &new, Some(pid));
    let until = expires.map_or("it is removed".to_owned(), |expires| format!("{expires:.0}"));
    Ok(format!("Allowed until {until}. `bailiff allow --remove {id}` takes it back."))
}

/// An allowance that did not fit beside the policy would keep its user's sessions from starting.
async fn check_room(core: &Shared, new: &Allowed) -> Result<()> {
    let mut bindings = Bindings::new("/home/user", &new.offer.workspace);
    let others = core.borrow().allowances.list(Some(new.offer.uid), new.made);
    let others = others.iter().filter(|other| other.id != new.id);
    bindings.allowances = others.chain([new]).map(Allowed::to_policy).collect();
    let policy = Arc::clone(&core.borrow().config.policy);
    let compiled = tokio::task::spawn_blocking(|| Compiled::new(policy, bindings).map(drop));
    compiled.await?.context("the policy has no room for another allowance")
}

async fn find(core: &Shared, id: String) -> Result<Offered> {
    let id = parse_id(&id).map_err(|cause| anyhow!(cause))?;
    // A denial is told before its record is written.
    runs::settle(core).await?;
    core.borrow_mut().record_repeats();
    let confirmed = core.borrow().recorder.confirm();
    confirmed.await?;
    let state = core.borrow().config.paths.state.clone();
    let found = tokio::task::spawn_blocking(move || bailiff_store::offers::find(&state, &id));
    found.await?.map(|(offer, rule, reason)| Offered { offer, rule, reason })
}

fn remove(core: &mut Core, id: &str, pid: u32) -> Result<String> {
    let old = core.allowances.remove(id, |all| write(&core.config.paths.state, all))?;
    record(core, "allow_removed", &old, Some(pid));
    Ok(format!("Removed allowance {id}."))
}

/// Forgets those whose time is over.
pub fn tend(core: &mut Core) {
    let now = Timestamp::now();
    let over = core.allowances.expire(now);
    over.iter().for_each(|allowed| record(core, "allow_expired", allowed, None));
    if !over.is_empty()
        && let Err(error) = write(&core.config.paths.state, &core.allowances.list(None, now))
    {
        tracing::warn!("{error:#}");
    }
}

fn record(core: &Core, event: &str, allowed: &Allowed, pid: Option<u32>) {
    let details = Admin { allowance: Json::of(allowed), ..Admin::default() };
    orders::record(&core.recorder, event, allowed.id.clone(), pid, details);
}
