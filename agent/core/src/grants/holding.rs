//! Keeps the kernel's grants in step with their holders and with the session's policy.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::Holder;
use bailiff_policy::table::Table;

use super::Rights;
use crate::engine::{Engine, Job};
use crate::session::Session;
use crate::shares::{self, Lane};
use crate::{Shared, lifecycle};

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
    let (base, own, view, search_path, known) = {
        let engine = engine.borrow();
        let session = engine.sessions.get(&number).context("the session has ended")?;
        let (saved, base) = (&session.saved, session.saved.table);
        let known =
            session.exceptions.compiled.get(rights.rule()).filter(|(table, _)| *table == base);
        let known = known.map(|(_, compiled)| Arc::clone(compiled));
        let view = known.is_none().then(|| saved.view()).transpose()?;
        (base, Arc::clone(&session.compiled), view, saved.search_path.clone(), known)
    };
    if let Some((id, grants)) = &rights.grant {
        let mut rules = own.policy().rules.iter();
        let is_in_force = rules.any(|rule| rule.id == *id && rule.grants.as_ref() == Some(grants));
        ensure!(is_in_force, "the policy no longer has this grant");
    }
    let compiled = match (known, view) {
        (Some(compiled), _) => compiled,
        (None, view) => {
            // Surveyed afresh, since a daemon that took the session over has not followed its links.
            let mut bindings = own.bindings().clone();
            bindings.granted = rights.grant.as_ref().map(|(rule, _)| rule.clone());
            let view = view.context("the session has no view")?;
            lifecycle::survey(view, Arc::clone(own.policy()), bindings, search_path).await?.compiled
        }
    };
    if let Some(session) = engine.borrow_mut().sessions.get_mut(&number) {
        session.exceptions.compiled.insert(rights.rule().to_owned(), (base, Arc::clone(&compiled)));
    }
    Ok((base, compiled.table_approving(&rights.call.lifted)))
}

impl Rights {
    fn rule(&self) -> &str {
        self.grant.as_ref().map_or("", |(rule, _)| rule)
    }
}

/// A grant lapses in the kernel the moment that its session's table changes. This gives it again
/// under the new policy, if that still has it.
pub async fn renew(engine: &Shared, session: u32, number: u16) {
    let held = |engine: &Engine| {
        let held = &engine.sessions.get(&session)?.exceptions.held;
        held.iter().find(|held| held.number == number).map(|held| held.rights.clone())
    };
    let Some(rights) = held(&engine.borrow()) else { return };
    let table = table_for(engine, session, &rights).await;
    let mut engine = engine.borrow_mut();
    let is_still_held =
        held(&engine).is_some_and(|now| std::rc::Rc::ptr_eq(&now.call, &rights.call));
    let give =
        |(base, table)| Ok(engine.kernel.grant(session, Holder::Call(number), base, &table)?);
    match is_still_held.then(|| table.and_then(give)) {
        Some(Ok(())) => {
            let record =
                engine.sessions.get(&session).map(|own| own.grant_entry("renewed", &rights, None));
            record.into_iter().for_each(|record| engine.recorder.append(record));
        }
        Some(Err(_)) => engine.end_grant(session, number, "revoked"),
        None => {}
    }
}

impl Engine {
    /// Ends the grants whose last process has gone, and renews those that a new policy has voided.
    pub fn tend_grants(&mut self) {
        let is_any_held = self.sessions.values().any(|session| !session.exceptions.held.is_empty());
        let members = if is_any_held { self.kernel.members() } else { Vec::new() };
        let (mut ended, mut changed, now) = (Vec::new(), Vec::new(), Instant::now());
        for (&session, own) in &mut self.sessions {
            let (exceptions, base) = (&mut own.exceptions, own.saved.table);
            exceptions.tokens.retain(|token| token.expires > now);
            let expired =
                exceptions.in_process.extract_if(.., |(_, deadline)| *deadline <= now).count();
            let is_stale = !exceptions.in_process.is_empty() && exceptions.in_process_base != base;
            changed.extend((expired > 0 || is_stale).then_some(session));
            for held in &mut exceptions.held {
                let number = held.number;
                let is_unheld =
                    !members.iter().any(|m| m.session == session && m.grant == Some(number));
                if std::mem::replace(&mut held.was_unheld, is_unheld) && is_unheld {
                    ended.push((session, number));
                } else if std::mem::replace(&mut held.base, base) != base {
                    self.jobs.push(Job::Renew { session, number });
                }
            }
        }
        ended.into_iter().for_each(|(session, number)| self.end_grant(session, number, "ended"));
        for session in changed {
            self.set_runtime_table(session).inspect_err(|error| tracing::error!("{error:#}")).ok();
        }
    }

    pub fn end_grants(&mut self, session: u32, event: &str) {
        let held = self.sessions.get(&session).into_iter().flat_map(|own| &own.exceptions.held);
        for number in held.map(|held| held.number).collect::<Vec<_>>() {
            self.end_grant(session, number, event);
        }
    }

    pub(super) fn end_grant(&mut self, session: u32, number: u16, event: &str) {
        self.kernel.revoke(session, Holder::Call(number));
        let Some(own) = self.sessions.get_mut(&session) else { return };
        let ended: Vec<_> =
            own.exceptions.held.extract_if(.., |held| held.number == number).collect();
        ended
            .iter()
            .for_each(|held| self.recorder.append(own.grant_entry(event, &held.rights, None)));
    }

    pub(super) fn set_runtime_table(&mut self, session: u32) -> Result<()> {
        let own = self.sessions.get_mut(&session).context("the session has ended")?;
        let calls = own.exceptions.in_process.iter();
        let lifted: Vec<_> = calls.flat_map(|(call, _)| call.lifted.iter().cloned()).collect();
        own.exceptions.in_process_base = own.saved.table;
        self.kernel.revoke(session, Holder::Runtime);
        if !lifted.is_empty() {
            let table = own.compiled.table_approving(&lifted);
            self.kernel.grant(session, Holder::Runtime, own.saved.table, &table)?;
        }
        Ok(())
    }
}
