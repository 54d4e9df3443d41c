//! What becomes of a call that a rule asks about.

use std::time::{Duration, Instant};

use anyhow::Result;
pub(super) use bailiff_approvals::Answer;
use bailiff_approvals::{Asker, Conclusion, Status, Submission};
use bailiff_policy::Decision;
use bailiff_terminal::clip;
use jiff::Timestamp;

use super::before::Judged;
use crate::state::Core;
use crate::{Shared, approvals};

pub(super) fn submit(core: &mut Core, asker: &Asker, judged: &Judged) -> Answer {
    let Judged { call, verdict, .. } = judged;
    if verdict.blocks() && verdict.decision == Decision::Deny {
        return Answer::Refused(None, judged.advice.text.clone().unwrap_or_default());
    }
    let (params, grants) = (judged.params.as_deref(), judged.grant().map(|(_, grants)| grants));
    let call = Submission { asker, call, verdict, params, grants: grants.as_ref() };
    approvals::with(core, |approvals, at| approvals.submit(at, judged.compiled.policy(), call))
}

/// Once the request is durable, waits for a person until `deadline` or until the request lapses.
pub(super) async fn wait(core: &Shared, answer: Answer, deadline: Instant) -> Result<Answer> {
    let Answer::Waiting(id) = answer else { return Ok(answer) };
    let (confirmed, decided) =
        (core.borrow().recorder.confirm(), core.borrow().agenda.decided.clone());
    confirmed.await?;
    loop {
        let (next, now) = (decided.notified(), Timestamp::now());
        let left = deadline.saturating_duration_since(Instant::now());
        let until = core.borrow().approvals.is_awaited_until(&id, now);
        let Some(until) = until.filter(|_| !left.is_zero()) else { break };
        let lapses_in = Duration::try_from(until.duration_since(now)).unwrap_or_default();
        let _ = tokio::time::timeout(left.min(lapses_in), next).await;
    }
    let status = core.borrow().approvals.get(&id).map(|r| r.status_at(Timestamp::now()));
    Ok(if status == Some(Status::Approved) { Answer::Approved(id) } else { Answer::Waiting(id) })
}

/// Spends the call's approval, if it has one. Gives the reason if the call must not run.
pub(super) fn conclude(
    core: &mut Core,
    session: &str,
    judged: &mut Judged,
    answer: &Answer,
) -> Result<Option<String>> {
    let call = &judged.call;
    let advice = match approvals::with(core, |all, at| all.conclude(at, answer, session, call))? {
        Conclusion::Free => return Ok(None),
        Conclusion::Approved(spent) => {
            (judged.call.lifted, judged.approval) = (spent.lifts().to_vec(), Some(spent));
            return Ok(None);
        }
        Conclusion::Refused(advice) => advice,
    };
    let verdict = &judged.verdict;
    let verb = if verdict.decision == Decision::Ask { "needs an approval for" } else { "denied" };
    let part = verdict.matched.as_deref();
    let part = part.map_or("this call".to_owned(), |part| format!("`{}`", clip(part, 200)));
    let reason =
        format!("bailiff {verb} {part} (rule {}). {} {advice}", verdict.rule, verdict.reason);
    Ok(Some(reason.trim_end().to_owned()))
}
