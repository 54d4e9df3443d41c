//! Answers a `bailiff redeem` that the kernel has seen start.

use std::rc::Rc;

use anyhow::{Context, Result, anyhow};
use bailiff_enforce::{Effect, Event, Holder};
use bailiff_record::{Alert, Record};
use nix::sys::signal::kill;
use nix::unistd::Pid;

use super::holding::table_for;
use super::{Held, Rights, Token};
use crate::Shared;
use crate::engine::{Engine, Job};
use bailiff_attribution::{Arguments, Owner};
use bailiff_messages::redeem::{GRANTED, REFUSED, WAITING};

/// A process that waits for an answer.
pub struct Redeemer {
    session: u32,
    pid: u32,
    image: u64,
    owner: Owner,
    /// What its token stood for, or why it stood for nothing.
    claim: Result<Rights, &'static str>,
}

impl Engine {
    pub fn notice_redeemer(&mut self, event: &Event, owner: &Owner) {
        let Effect::Exec { path, arguments, omitted, previous_image: Some(_), .. } = &event.effect
        else {
            return;
        };
        if path != self.observer.program().as_os_str().as_encoded_bytes() {
            return;
        }
        let arguments = Arguments { bytes: arguments, cut: None };
        let words: Vec<_> = arguments.words().skip(1).take(5).collect();
        let ([b"redeem", flag, text, command], Some(session)) =
            (&words[..], self.sessions.get_mut(&event.session))
        else {
            return;
        };
        if *flag != WAITING.as_bytes() {
            return;
        }
        let tokens = &mut session.exceptions.tokens;
        let is_own = |token: &Token| matches!(owner, Owner::Exact(call) if Rc::ptr_eq(call, &token.rights.call));
        let is_whole = |token: &Token| {
            omitted.is_none()
                && token.rights.call.target.as_deref().map(str::as_bytes) == Some(command)
        };
        // A failed attempt leaves the token for the call that it was meant for.
        let claim = match tokens.iter().position(|token| token.text.as_bytes() == *text) {
            None => Err("the token was never given, has been used or has expired"),
            Some(index) if !is_own(&tokens[index]) => Err("the token is another call's"),
            Some(index) if !is_whole(&tokens[index]) => Err("the token is for another command"),
            Some(index) => Ok(tokens.remove(index).rights),
        };
        let Event { session, pid, image, .. } = *event;
        self.jobs.push(Job::Redeem(Redeemer { session, pid, image, owner: owner.clone(), claim }));
    }
}

pub async fn redeem(engine: &Shared, redeemer: Redeemer) {
    let outcome = give(engine, &redeemer).await;
    let (Redeemer { session, pid, image, owner, .. }, mut engine) = (redeemer, engine.borrow_mut());
    if let (Err(cause), Some(own)) = (&outcome, engine.sessions.get_mut(&session)) {
        let message = format!("refused a grant to process {pid}: {cause:#}.");
        own.calls.news.add(owner.clone(), message.clone());
        let (session, call_id) = (Some(own.saved.id.clone()), owner.id().map(str::to_owned));
        let alert = Alert { pid: Some(pid), ..Alert::new("grant_refused", message) };
        engine.alert(Record { session, call_id, ..Record::now(alert) });
    }
    // The id could have passed to another process only if this one has gone.
    if engine
        .kernel
        .member(pid)
        .is_some_and(|member| (member.session, member.image) == (session, image))
    {
        let _ = kill(Pid::from_raw(pid as i32), if outcome.is_ok() { GRANTED } else { REFUSED });
    }
}

async fn give(engine: &Shared, redeemer: &Redeemer) -> Result<()> {
    let Redeemer { session, pid, image, .. } = *redeemer;
    let rights = redeemer.claim.clone().map_err(|cause| anyhow!(cause))?;
    let (base, table) = table_for(engine, session, &rights).await?;
    let confirmed = {
        let engine = &mut *engine.borrow_mut();
        let own = engine.sessions.get(&session).context("the session has ended")?;
        engine.recorder.admit_call()?;
        engine.recorder.append(own.grant_entry("redeemed", &rights, Some(pid)));
        engine.recorder.confirm()
    };
    confirmed.await?;
    let engine = &mut *engine.borrow_mut();
    engine.check_room_for_grant(session)?;
    let held =
        &mut engine.sessions.get_mut(&session).context("the session has ended")?.exceptions.held;
    let taken: Vec<_> = held.iter().map(|held| held.number).collect();
    let number = engine
        .kernel
        .mark(session, pid, image, &taken)
        .context("it has gone, or is being traced")?;
    held.push(Held { rights, number, base, was_unheld: false });
    Ok(engine.kernel.grant(session, Holder::Call(number), base, &table)?)
}
