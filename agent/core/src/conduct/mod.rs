//! Connects agents' conduct to the clock, the ledger, the state directory and their processes.

mod switches;

use crate::orders;
use anyhow::Result;
use bailiff_attribution::Owner;
use bailiff_conduct::{Action, Conduct, Consequence};
use bailiff_policy::{Adjustment, Occasion};
use bailiff_record::{Admin, Json};
use bailiff_sessions::Session;
use bailiff_terminal::clip;
use jiff::{Timestamp, ZonedDateTime};

use crate::Shared;
use crate::state::Core;

pub use switches::switch;

const MAX_REASON_CHARS: usize = 1000;

/// Changes agents' history now, and does what follows from that.
pub fn with(core: &mut Core, work: impl FnOnce(&mut Conduct, &ZonedDateTime) -> Vec<Action>) {
    let actions = work(&mut core.conduct, &ZonedDateTime::now());
    carry_out(core, actions);
}

fn carry_out(core: &mut Core, actions: Vec<Action>) {
    // A store that writes the whole history must not be given part of it again afterwards.
    let mut updates = Vec::new();
    for action in actions {
        match action {
            Action::Store(more) => updates.extend(more),
            Action::Record(record) => core.recorder.append(*record),
            Action::Alert(session, alert) => core.alert(alert.record(&session, Timestamp::now())),
        }
    }
    let all = || core.conduct.snapshot(Timestamp::now());
    if let Some(Err(error)) = (!updates.is_empty()).then(|| core.store.append(&updates, all)) {
        tracing::error!("{error:#}");
    }
}

/// A session has started, or its rules are about to change.
pub fn meet_agent(core: &mut Core, number: u32) {
    let Some(own) = core.sessions.get(&number) else { return };
    let at =
        Occasion { agent: &own.saved.agent, session: &own.saved.id, now: &ZonedDateTime::now() };
    let actions = core.conduct.meet(own.compiled.policy(), at);
    carry_out(core, actions);
}

/// Tokens are counted only for a live session, which takes its count with it when it ends.
pub fn count_tokens(core: &mut Core, number: Option<u32>, tokens: Option<u64>) {
    if let (Some(own), Some(tokens)) = (number.and_then(|n| core.sessions.get(&n)), tokens) {
        let actions = core.conduct.add_tokens(own.compiled.policy(), &own.saved.id, tokens);
        carry_out(core, actions);
    }
}

/// Does what an effect of `owner` under `rule` calls for.
pub fn draw(core: &mut Core, number: u32, owner: &Owner, rule: &str, consequence: Consequence) {
    let Some(Session { saved, compiled, .. }) = core.sessions.get(&number) else { return };
    match consequence {
        Consequence::Alert(alert) => core.alert(alert.record(&saved.id, Timestamp::now())),
        Consequence::Freeze(rate) => freeze(core, number, &format!("the kernel denied {rate}")),
        Consequence::CostsTrust { is_secret } => {
            let (session, policy) = (&saved.id.clone(), compiled.policy().clone());
            let actors = owner.call().map(|call| call.actors.clone()).filter(|all| !all.is_empty());
            for agent in &actors.unwrap_or_else(|| policy.held_as(&[&saved.agent])) {
                with(core, |conduct, now| {
                    let at = Occasion { agent, session, now };
                    conduct.stopped(&policy, at, owner.id(), rule, is_secret)
                });
            }
        }
    }
}

/// Stops a session until a person has looked at it.
pub fn freeze(core: &mut Core, number: u32, cause: &str) {
    let session = core.sessions.get_mut(&number);
    if let Some(alert) = session.and_then(|session| session.freeze(&core.config.paths.state, cause))
    {
        core.alert(alert);
    }
}

pub fn tend(core: &mut Core) {
    with(core, |conduct, now| conduct.tend(now.timestamp()));
    let alerts = core.sessions.end_overdue_calls(&core.kernel, std::time::Instant::now());
    alerts.into_iter().for_each(|alert| core.alert(alert));
    switches::request_switch(core);
}

/// What `trust set` asks for. Returns once the kernel's rules have followed.
pub async fn set(core: &Shared, agent: &str, mut to: Adjustment, by: u32) -> Result<Vec<String>> {
    to.reason = clip(&bailiff_policy::redact(&to.reason), MAX_REASON_CHARS);
    let notes = {
        let (core, now) = (&mut *core.borrow_mut(), Timestamp::now());
        core.recorder.admit_call()?;
        let (actions, notes) = core.conduct.adjust(&core.config.policy, agent, &to, now)?;
        carry_out(core, actions);
        let stored = core.store.replace(&core.conduct.snapshot(now));
        let details = Admin { set: Json::of(&to), ..Admin::default() };
        orders::record(&core.recorder, "trust", agent.to_owned(), Some(by), details);
        let own = core.sessions.values().filter(|s| s.saved.agent.eq_ignore_ascii_case(agent));
        let lax = own.filter(|session| !session.compiled.policy().enforce);
        let lax = lax.map(|s| format!("the policy of session {} only records", s.saved.id));
        let warnings = lax.chain(stored.err().map(|error| format!("{error:#}")));
        notes.into_iter().chain(warnings.map(|warning| format!("warning: {warning}"))).collect()
    };
    switch(core).await;
    Ok(notes)
}
