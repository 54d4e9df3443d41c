//! Finds the policy that a hook event is judged by.

use std::sync::Arc;

use crate::lifecycle;
use anyhow::Result;
use bailiff_policy::{Bindings, Compiled, Profile, normalise};

use super::Sender;
use crate::Shared;
use crate::shares::{self, Lane};
use bailiff_protocol::HookEvent;

const UNGOVERNED_KEPT: usize = 8;

/// The session's policy, or the daemon's for a caller outside any.
pub(super) async fn policy_for(
    core: &Shared,
    sender: Sender,
    event: &HookEvent,
) -> Result<Arc<Compiled>> {
    let mut bindings = Bindings::new(&normalise("/", &event.home), &normalise("/", &event.cwd));
    let policy = {
        let core = core.borrow();
        if let Some(session) = sender.member.and_then(|member| core.sessions.get(&member.session)) {
            return Ok(Arc::clone(&session.compiled));
        }
        Profile::named(&event.runtime).inspect(|profile| profile.bind(&mut bindings, None));
        bindings.allowances = core.allowances.of(sender.uid, &bindings, jiff::Timestamp::now());
        let is_same = |known: &&Arc<Compiled>| {
            *known.bindings() == bindings && Arc::ptr_eq(known.policy(), &core.config.policy)
        };
        if let Some(known) = core.config.ungoverned.iter().find(is_same) {
            return Ok(Arc::clone(known));
        }
        Arc::clone(&core.config.policy)
    };
    let compiled =
        Arc::new(shares::work(sender.uid, Lane::Call, || Compiled::new(policy, bindings)).await??);
    let mut core = core.borrow_mut();
    lifecycle::record_policy(&mut core, compiled.policy());
    core.config.ungoverned.push_front(Arc::clone(&compiled));
    core.config.ungoverned.truncate(UNGOVERNED_KEPT);
    Ok(compiled)
}
