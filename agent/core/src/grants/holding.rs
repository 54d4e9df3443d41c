//! The table that a call's rights come to.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::Holder;
use bailiff_grants::Rights;
use bailiff_policy::table::Table;
use bailiff_record::GrantEvent;
use jiff::Timestamp;

use crate::Shared;
use crate::session::Session;
use crate::shares::{self, Lane};

/// The table for `rights`, and the session's table that it was made beside.
pub(super) async fn table_for(
    engine: &Shared,
    number: u32,
    rights: &Rights,
) -> Result<(u32, Table)> {
    // Calls that start together then wait for one survey, and do not each make their own.
    let starter = |session: &Session| Some(session.saved.starter.as_ref()?.credentials.uid);
    let uid = engine.borrow().sessions.get(&number).and_then(starter);
    let _turn = shares::turn(uid.unwrap_or(0), Lane::Survey).await;
    let rule = rights.rule().unwrap_or_default();
    let (base, own, view, search_path, known) = {
        let engine = engine.borrow();
        let session = engine.sessions.get(&number).context("the session has ended")?;
        let (saved, base) = (&session.saved, session.saved.table);
        let known = session.exceptions.compiled.get(rule).filter(|(table, _)| *table == base);
        let known = known.map(|(_, compiled)| Arc::clone(compiled));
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
            crate::survey::survey(engine, view, Arc::clone(own.policy()), bindings, search_path)
                .await?
                .compiled
        }
    };
    if let Some(session) = engine.borrow_mut().sessions.get_mut(&number) {
        session.exceptions.compiled.insert(rule.to_owned(), (base, Arc::clone(&compiled)));
    }
    Ok((base, compiled.table_approving(&rights.call().lifted)))
}

/// A grant lapses in the kernel the moment that its session's table changes. This gives it again
/// under the new policy, if that still has it.
pub async fn renew(engine: &Shared, number: u32, mark: u16, rights: Rights) {
    let table = table_for(engine, number, &rights).await;
    let engine = &mut *engine.borrow_mut();
    let is_holder = |session: &&Session| session.exceptions.holdings.holds(mark, &rights);
    let Some(Session { saved, .. }) = engine.sessions.get(&number).filter(is_holder) else {
        return;
    };
    let give = |(base, table)| Ok(engine.kernel.grant(number, Holder::Call(mark), base, &table)?);
    if table.and_then(give).is_ok() {
        engine.recorder.append(rights.record(
            &saved.id,
            GrantEvent::Renewed,
            None,
            Timestamp::now(),
        ));
    } else {
        super::change(engine, number, |own, _| own.holdings.end(Some(mark), GrantEvent::Revoked));
    }
}
