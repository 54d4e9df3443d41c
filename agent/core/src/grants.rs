//! Makes the table that a call's rights come to, and answers each `bailiff redeem`.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_grants::Rights;
use bailiff_messages::redeem::{GRANTED, REFUSED};
use bailiff_policy::table::Table;
use bailiff_record::{Alert, GrantEvent, Record};
use bailiff_sessions::{Redeemer, Renewal, Session};
use jiff::Timestamp;
use nix::sys::signal::kill;
use nix::unistd::Pid;

use crate::shares::{self, Lane};
use crate::{Shared, survey};

/// The table for `rights`, and the session's table that it was made beside.
async fn table_for(core: &Shared, number: u32, rights: &Rights) -> Result<(u32, Table)> {
    // Calls that start together then wait for one survey, and do not each make their own.
    let starter = |session: &Session| Some(session.saved.starter.as_ref()?.credentials.uid);
    let uid = core.borrow().sessions.get(&number).and_then(starter);
    let _turn = shares::turn(uid.unwrap_or(0), Lane::Survey).await;

    let (base, own, view, search_path, known) = {
        let core = core.borrow();
        let session = core.sessions.get(&number).context("the session has ended")?;
        let (saved, base) = (&session.saved, session.saved.table);
        let known = session.exceptions.compiled(rights, base);
        let view = known.is_none().then(|| saved.view()).transpose()?;
        (base, Arc::clone(&session.compiled), view, saved.search_path.clone(), known)
    };
    ensure!(rights.stand_under(own.policy()), "the policy no longer has this grant");
    let compiled = match (known, view) {
        (Some(compiled), _) => compiled,
        (None, view) => {
            // Surveyed afresh, since a daemon that took the session over has not followed its links.
            let mut bindings = own.bindings().clone();
            bindings.granted = rights.rule().map(str::to_owned);
            let view = view.context("the session has no view")?;
            survey::survey(core, view, Arc::clone(own.policy()), bindings, search_path)
                .await?
                .compiled
        }
    };
    if let Some(session) = core.borrow_mut().sessions.get_mut(&number) {
        session.exceptions.keep_compiled(rights, base, Arc::clone(&compiled));
    }
    Ok((base, compiled.table_approving(&rights.call().lifted)))
}

pub async fn renew(core: &Shared, renewal: Renewal) {
    let table = table_for(core, renewal.session, &renewal.rights).await;
    let core = &mut *core.borrow_mut();
    if let Some(session) = core.sessions.get_mut(&renewal.session) {
        session.renew(&mut core.kernel, &core.recorder, renewal, table);
    }
}

pub async fn redeem(core: &Shared, redeemer: Redeemer) {
    let outcome = give(core, &redeemer).await;
    let (Redeemer { session, pid, image, owner, .. }, mut core) = (redeemer, core.borrow_mut());
    if let (Err(cause), Some(own)) = (&outcome, core.sessions.get_mut(&session)) {
        let message = format!("refused a grant to process {pid}: {cause:#}.");
        own.calls.news.add(owner.clone(), message.clone());
        let alert = Alert { pid: Some(pid), ..Alert::new("grant_refused", message) };
        let call_id = owner.id().map(str::to_owned);
        let record = Record { call_id, ..Record::of_session(&own.saved.id, alert) };
        core.alert(record);
    }
    // The id could have passed to another process only if this one has gone.
    if core.kernel.member(pid).is_some_and(|it| (it.session, it.image) == (session, image)) {
        let _ = kill(Pid::from_raw(pid as i32), if outcome.is_ok() { GRANTED } else { REFUSED });
    }
}

async fn give(core: &Shared, redeemer: &Redeemer) -> Result<()> {
    let (number, rights) = (redeemer.session, redeemer.claim.clone()?);
    let table = table_for(core, number, &rights).await?;
    let confirmed = {
        let (core, pid) = (core.borrow(), Some(redeemer.pid));
        let id = &core.sessions.get(&number).context("the session has ended")?.saved.id;
        core.recorder.admit_call()?;
        core.recorder.append(rights.record(id, GrantEvent::Redeemed, pid, Timestamp::now()));
        core.recorder.confirm()
    };
    confirmed.await?;
    let core = &mut *core.borrow_mut();
    core.sessions.check_room_for_grant(number)?;
    let session = core.sessions.get_mut(&number).context("the session has ended")?;
    session.grant(&mut core.kernel, redeemer, table)
}
