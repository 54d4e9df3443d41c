//! Takes all the steps of a session's start but the last, so that `policy test` agrees with `run`.

use std::sync::Arc;

use anyhow::Result;
use bailiff_messages::{NewSession, Rehearsal};

use crate::Shared;
use crate::lifecycle::{self, Kind};

pub async fn rehearse(core: &Shared, new: NewSession, kind: Kind) -> Result<Rehearsal> {
    let daemons = Arc::clone(&core.borrow().config.policy);
    let host_has_operators = daemons.operators().is_some();
    let compiled = lifecycle::prepare(core, &new, &kind, daemons).await?.1.compiled;
    let policy = compiled.policy();
    Ok(Rehearsal {
        history: core.borrow().conduct.history().known_of(&policy.held_as(&[&new.agent])),
        agent: new.agent,
        uid: new.uid,
        policy: policy.source.clone(),
        bindings: compiled.bindings().clone(),
        user: policy.user.as_ref().map(|user| (user.account.clone(), user.program.clone())),
        own_bindings: compiled.own_bindings().cloned(),
        host_has_operators,
        warnings: Vec::new(),
    })
}
