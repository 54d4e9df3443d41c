//! Answers a `bailiff redeem` that the kernel has seen start.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use bailiff_attribution::{Arguments, Owner};
use bailiff_enforce::{Effect, Event, Holder};
use bailiff_grants::{Attempt, BadToken, Rights};
use bailiff_messages::redeem::{GRANTED, REFUSED, WAITING};
use bailiff_record::{Alert, GrantEvent, Record};
use jiff::Timestamp;
use nix::sys::signal::kill;
use nix::unistd::Pid;

use super::holding::table_for;
use crate::Shared;
use crate::sessions::Sessions;

/// A process that waits for an answer.
pub struct Redeemer {
    session: u32,
    pid: u32,
    image: u64,
    owner: Owner,
    /// What its token stood for, or why it stood for nothing.
    claim: Result<Rights, BadToken>,
}

/// Takes the token, if this event is the start of `program redeem`.
pub fn notice_redeemer(
    sessions: &mut Sessions,
    program: &Path,
    event: &Event,
    owner: &Owner,
) -> Option<Redeemer> {
    let Effect::Exec { path, arguments, omitted, previous_image: Some(_), .. } = &event.effect
    else {
        return None;
    };
    (path == program.as_os_str().as_encoded_bytes()).then_some(())?;
    let arguments = Arguments { bytes: arguments, cut: None };
    let words: Vec<_> = arguments.words().skip(1).take(5).collect();
    let [b"redeem", flag, token, command] = words[..] else { return None };
    let session = sessions.get_mut(&event.session).filter(|_| flag == WAITING.as_bytes())?;
    let attempt = Attempt { owner, token, command: omitted.is_none().then_some(command) };
    let claim = session.exceptions.tokens.redeem(&attempt, Instant::now());
    let Event { session, pid, image, .. } = *event;
    Some(Redeemer { session, pid, image, owner: owner.clone(), claim })
}

pub async fn redeem(engine: &Shared, redeemer: Redeemer) {
    let outcome = give(engine, &redeemer).await;
    let (Redeemer { session, pid, image, owner, .. }, mut engine) = (redeemer, engine.borrow_mut());
    if let (Err(cause), Some(own)) = (&outcome, engine.sessions.get_mut(&session)) {
        let message = format!("refused a grant to process {pid}: {cause:#}.");
        own.calls.news.add(owner.clone(), message.clone());
        let alert = Alert { pid: Some(pid), ..Alert::new("grant_refused", message) };
        let call_id = owner.id().map(str::to_owned);
        let record = Record { call_id, ..Record::of_session(&own.saved.id, alert) };
        engine.alert(record);
    }
    // The id could have passed to another process only if this one has gone.
    if engine.kernel.member(pid).is_some_and(|it| (it.session, it.image) == (session, image)) {
        let _ = kill(Pid::from_raw(pid as i32), if outcome.is_ok() { GRANTED } else { REFUSED });
    }
}

async fn give(engine: &Shared, redeemer: &Redeemer) -> Result<()> {
    let Redeemer { session, pid, image, .. } = *redeemer;
    let rights = redeemer.claim.clone()?;
    let (base, table) = table_for(engine, session, &rights).await?;
    let confirmed = {
        let engine = engine.borrow();
        let id = &engine.sessions.get(&session).context("the session has ended")?.saved.id;
        engine.recorder.admit_call()?;
        engine.recorder.append(rights.record(
            id,
            GrantEvent::Redeemed,
            Some(pid),
            Timestamp::now(),
        ));
        engine.recorder.confirm()
    };
    confirmed.await?;
    let engine = &mut *engine.borrow_mut();
    engine.check_room_for_grant(session)?;
    let own = engine.sessions.get_mut(&session).context("the session has ended")?;
    let holdings = &mut own.exceptions.holdings;
    let mark = engine.kernel.mark(session, pid, image, &holdings.numbers());
    let mark = mark.context("it has gone, or is being traced")?;
    holdings.hold(mark, rights, base);
    Ok(engine.kernel.grant(session, Holder::Call(mark), base, &table)?)
}
