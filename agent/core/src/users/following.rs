//! Brings the users' sessions under a new host policy.
//!
//! One user's session must not keep a policy from the host, hold up anyone's start, or go on under
//! the old policy. So each follows in its user's own turn, and is frozen if it cannot.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::shares::{self, Lane};
use crate::{Shared, lifecycle};

/// Those that take longer go on in the background.
const PATIENCE: Duration = Duration::from_secs(20);

/// Gives the number of sessions that have the daemon's policy now, and warnings.
pub async fn follow(core: &Shared) -> (usize, Vec<String>) {
    let sessions: Vec<_> = core.borrow().sessions.of_users().map(|s| s.saved.clone()).collect();
    let start = |saved: bailiff_sessions::Saved| {
        let task = follow_or_freeze(Rc::clone(core), saved.spec.number, saved.uid);
        (saved.id, tokio::task::spawn_local(task))
    };
    let tasks: Vec<_> = sessions.into_iter().map(start).collect();
    let (deadline, mut loaded, mut warnings) = (Instant::now() + PATIENCE, 0, Vec::new());
    for (id, task) in tasks {
        match tokio::time::timeout_at(deadline.into(), task).await {
            Ok(Ok(Ok(unlimited))) => {
                loaded += 1;
                warnings.extend(unlimited.iter().map(|text| format!("in session {id}, {text}")));
            }
            Ok(Ok(Err(error))) => {
                warnings.push(format!("session {id} is frozen under the old policy: {error:#}"));
            }
            _ => warnings.push(format!("session {id} has yet to take the new policy")),
        }
    }
    (loaded, warnings)
}

async fn follow_or_freeze(core: Shared, number: u32, uid: u32) -> Result<Vec<String>> {
    let _turn = shares::turn(uid, Lane::Survey).await;
    follow_one(&core, number).await.inspect_err(|error| {
        let cause = format!("it could not take the host's new policy: {error:#}");
        crate::conduct::freeze(&mut core.borrow_mut(), number, &cause);
    })
}

/// Gives a warning for each resource limit that does not hold.
async fn follow_one(core: &Shared, number: u32) -> Result<Vec<String>> {
    let turn = core.borrow().config.reloading.clone();
    let (mut saved, before, daemons) = {
        let core = core.borrow();
        let Some(session) = core.sessions.get(&number) else { return Ok(Vec::new()) };
        (
            session.saved.clone(),
            Arc::clone(session.compiled.policy()),
            Arc::clone(&core.config.policy),
        )
    };
    let Some(terms) = before.user.clone() else { return Ok(Vec::new()) };
    let policy = daemons.for_user_shared(terms)?;
    lifecycle::protect_policy_file(&mut saved.bindings, &policy);
    saved.bindings.in_force =
        core.borrow().conduct.in_force(&policy, &saved.agent, &jiff::ZonedDateTime::now());
    let view = saved.view()?;
    let survey =
        crate::survey::survey(core, view, Arc::clone(&policy), saved.bindings, saved.search_path);
    let survey = survey.await?;
    // A later reload has a turn waiting behind this one.
    let _turn = turn.read().await;
    let mut core = core.borrow_mut();
    lifecycle::apply(&mut core, number, &survey)?;
    crate::conduct::meet_agent(&mut core, number);
    let [before, after] = [before, policy].map(|policy| policy.resources(&saved.agent));
    Ok(saved.spec.cgroup.iter().flat_map(|cgroup| cgroup.relimit(&before, &after)).collect())
}
