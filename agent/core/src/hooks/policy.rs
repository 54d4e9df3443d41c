//! Finds the policy that a hook event is judged by.

use std::sync::Arc;

use anyhow::Result;
use bailiff_policy::{Bindings, Compiled, Profile, normalise};

use super::Sender;
use crate::Shared;
use crate::shares::{self, Lane};
use bailiff_protocol::HookEvent;

const UNGOVERNED_KEPT: usize = 8;

/// The session's policy, or the daemon's for a caller outside any.
pub(super) async fn policy_for(
    engine: &Shared,
    sender: Sender,
    event: &HookEvent,
) -> Result<Arc<Compiled>> {
    let mut bindings = Bindings::new(&normalise("/", &event.home), &normalise("/", &event.cwd));
    let policy = {
        let engine = engine.borrow();
        if let Some(session) = sender.member.and_then(|member| engine.sessions.get(&member.session))
        {
            return Ok(Arc::clone(&session.compiled));
        }
        Profile::named(&event.runtime).inspect(|profile| profile.bind(&mut bindings, None));
        bindings.allowances = engine.allowances.of(sender.uid, &bindings, jiff::Timestamp::now());
        let is_same = |known: &&Arc<Compiled>| {
            *known.bindings() == bindings && Arc::ptr_eq(known.policy(), &engine.policy)
        };
        if let Some(known) = engine.ungoverned.iter().find(is_same) {
            return Ok(Arc::clone(known));
        }
        Arc::clone(&engine.policy)
    };
    let compiled =
        Arc::new(shares::work(sender.uid, Lane::Call, || Compiled::new(policy, bindings)).await??);
    let mut engine = engine.borrow_mut();
    engine.record_policy(compiled.policy());
    engine.ungoverned.push_front(Arc::clone(&compiled));
    engine.ungoverned.truncate(UNGOVERNED_KEPT);
    Ok(compiled)
}
