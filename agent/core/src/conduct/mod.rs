//! Connects agents' conduct to the clock, the ledger, the state directory and their processes.

mod switches;

use anyhow::Result;
use bailiff_attribution::Owner;
use bailiff_conduct::{Action, Conduct, Consequence};
use bailiff_policy::{Adjustment, Occasion};
use bailiff_record::{Admin, Json};
use bailiff_sessions::Session;
use bailiff_terminal::clip;
use jiff::{Timestamp, ZonedDateTime};

use crate::Shared;
use crate::engine::Engine;

pub use switches::switch;

const MAX_REASON_CHARS: usize = 1000;

/// Changes agents' history now, and does what follows from that.
pub fn with(engine: &mut Engine, work: impl FnOnce(&mut Conduct, &ZonedDateTime) -> Vec<Action>) {
    let actions = work(&mut engine.conduct, &ZonedDateTime::now());
    carry_out(engine, actions);
}

fn carry_out(engine: &mut Engine, actions: Vec<Action>) {
    // A store that writes the whole history must not be given part of it again afterwards.
    let mut updates = Vec::new();
    for action in actions {
        match action {
            Action::Store(more) => updates.extend(more),
            Action::Record(record) => engine.recorder.append(*record),
            Action::Alert(session, alert) => engine.alert(alert.record(&session, Timestamp::now())),
        }
    }
    let all = || engine.conduct.snapshot(Timestamp::now());
    if let Some(Err(error)) = (!updates.is_empty()).then(|| engine.store.append(&updates, all)) {
        tracing::error!("{error:#}");
    }
}

/// A session has started, or its rules are about to change.
pub fn meet_agent(engine: &mut Engine, number: u32) {
    let Some(own) = engine.sessions.get(&number) else { return };
    let at =
        Occasion { agent: &own.saved.agent, session: &own.saved.id, now: &ZonedDateTime::now() };
    let actions = engine.conduct.meet(own.compiled.policy(), at);
    carry_out(engine, actions);
}

/// Tokens are counted only for a live session, which takes its count with it when it ends.
pub fn count_tokens(engine: &mut Engine, number: Option<u32>, tokens: Option<u64>) {
    if let (Some(own), Some(tokens)) = (number.and_then(|n| engine.sessions.get(&n)), tokens) {
        let actions = engine.conduct.add_tokens(own.compiled.policy(), &own.saved.id, tokens);
        carry_out(engine, actions);
    }
}

/// Does what an effect of `owner` under `rule` calls for.
pub fn draw(engine: &mut Engine, number: u32, owner: &Owner, rule: &str, consequence: Consequence) {
    let Some(Session { saved, compiled, .. }) = engine.sessions.get(&number) else { return };
    match consequence {
        Consequence::Alert(alert) => engine.alert(alert.record(&saved.id, Timestamp::now())),
        Consequence::Freeze(rate) => freeze(engine, number, &format!("the kernel denied {rate}")),
        Consequence::CostsTrust { is_secret } => {
            let (session, policy) = (&saved.id.clone(), compiled.policy().clone());
            let actors = owner.call().map(|call| call.actors.clone()).filter(|all| !all.is_empty());
            for agent in &actors.unwrap_or_else(|| policy.held_as(&[&saved.agent])) {
                with(engine, |conduct, now| {
                    let at = Occasion { agent, session, now };
                    conduct.stopped(&policy, at, owner.id(), rule, is_secret)
                });
            }
        }
    }
}

/// Stops a session until a person has looked at it.
pub fn freeze(engine: &mut Engine, number: u32, cause: &str) {
    let session = engine.sessions.get_mut(&number);
    if let Some(alert) = session.and_then(|session| session.freeze(&engine.paths.state, cause)) {
        engine.alert(alert);
    }
}

pub fn tend(engine: &mut Engine) {
    with(engine, |conduct, now| conduct.tend(now.timestamp()));
    let alerts = engine.sessions.end_overdue_calls(&engine.kernel, std::time::Instant::now());
    alerts.into_iter().for_each(|alert| engine.alert(alert));
    switches::request_switch(engine);
}

/// What `trust set` asks for. Returns once the kernel's rules have followed.
pub async fn set(engine: &Shared, agent: &str, mut to: Adjustment, by: u32) -> Result<Vec<String>> {
    to.reason = clip(&bailiff_policy::redact(&to.reason), MAX_REASON_CHARS);
    let notes = {
        let (engine, now) = (&mut *engine.borrow_mut(), Timestamp::now());
        engine.recorder.admit_call()?;
        let (actions, notes) = engine.conduct.adjust(&engine.policy, agent, &to, now)?;
        carry_out(engine, actions);
        let stored = engine.store.replace(&engine.conduct.snapshot(now));
        let details = Admin { set: Json::of(&to), ..Admin::default() };
        engine.record_order("trust", agent.to_owned(), Some(by), details);
        let own = engine.sessions.values().filter(|s| s.saved.agent.eq_ignore_ascii_case(agent));
        let lax = own.filter(|session| !session.compiled.policy().enforce);
        let lax = lax.map(|s| format!("the policy of session {} only records", s.saved.id));
        let warnings = lax.chain(stored.err().map(|error| format!("{error:#}")));
        notes.into_iter().chain(warnings.map(|warning| format!("warning: {warning}"))).collect()
    };
    switch(engine).await;
    Ok(notes)
}
