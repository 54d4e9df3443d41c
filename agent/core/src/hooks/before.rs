//! Judges a tool call before it runs, and opens it for attribution.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::record;
use anyhow::{Context, Result};
use bailiff_messages::judge::MAX_SHOWN_CHARS;
use bailiff_policy::{Category, Compiled, Decision, Verdict};
use bailiff_record::{CallResult, Record, Status};

use super::asking::{self, Answer};
use super::{MAX_FILES, MAX_PATH_BYTES, Sender, policy};
use crate::judges::{Case, Files, Findings};
use crate::state::Core;
use crate::{Shared, changes, conduct};
use bailiff_allowances::Advice;
use bailiff_approvals::Spent;
use bailiff_attribution::{Announced, Call, Owner, Stage};
use bailiff_conduct::Caller;
use bailiff_grants::Rights;
use bailiff_keeper::{Boundary, call_of};
use bailiff_protocol::{Announcement, HookEvent, HookReply};
use bailiff_review::own_among;
use bailiff_terminal::clip;

/// The kernel reports this much of a command whole, beside a token.
const MAX_REDEEMED_BYTES: usize = 8192;

/// A call with its verdict.
pub(super) struct Judged {
    pub call: Call,
    pub verdict: Verdict,
    pub advice: Advice,
    /// The approval that it has used.
    pub approval: Option<Spent>,
    pub compiled: Arc<Compiled>,
    /// For whoever is asked about it.
    pub params: Option<String>,
    /// Its effects happen on another machine.
    pub is_remote: bool,
    /// The call that it was announced from inside of.
    pub parent: Option<String>,
}

impl Judged {
    fn is_shell(&self) -> bool {
        self.verdict.categories.contains(&Category::Command)
    }

    /// For its session's keeper, unless it can change nothing here.
    fn beginning(&self) -> Option<Boundary> {
        let Verdict { decision, enforced, categories, files, .. } = &self.verdict;
        let may_write = self.is_shell() || categories.contains(&Category::FileWrite);
        let named = files.iter().filter(|_| may_write).take(MAX_FILES).map(Into::into);
        let is_denied = *decision == Decision::Deny && *enforced;
        (!self.is_remote && !is_denied)
            .then(|| Boundary::Begin(call_of(&self.call), named.collect()))
    }

    /// The grant that it would receive.
    pub fn grant(&self) -> Option<(String, bailiff_policy::Grants)> {
        let grant = self
            .verdict
            .grant
            .as_ref()
            .filter(|grant| grant.withheld.is_none() && self.call.can_hold_rights)?;
        let rule = self.compiled.policy().rules.iter().find(|rule| rule.id == grant.rule)?;
        Some((rule.id.clone(), rule.grants.clone()?))
    }
}

/// How to tell which files are this session's own.
fn files(core: &Shared, session: u32) -> Option<Files> {
    let core = core.borrow();
    let (view, owners) =
        (core.sessions.get(&session)?.reviews.view()?, core.kernel.owners(session).ok()?);
    Some(Arc::new(move |named| own_among(&view, &owners, named)))
}

pub(super) async fn before(
    core: &Shared,
    sender: Sender,
    event: &HookEvent,
    announced: Announcement,
    request: Vec<u8>,
) -> Result<HookReply> {
    let deadline = Instant::now() + Duration::from_millis(event.wait_ms.min(86_400_000));
    core.borrow().recorder.admit_call()?;
    let compiled = policy::policy_for(core, sender, event).await?;
    let Announcement { call_id, tool, is_remote, can_rewrite, .. } = announced;
    let parent = sender.enclosing_call(&core.borrow().sessions);
    let asker = sender.asker(&core.borrow().sessions, event);
    let caller = Caller {
        agent: &asker.agent,
        uid: asker.uid,
        runtime: &event.runtime,
        call_agent: event.agent.as_deref(),
        is_governed: sender.member.is_some(),
        is_nested: parent.is_some(),
    };
    let names = caller.names(compiled.policy());
    let case = Case {
        uid: asker.uid,
        policy: &compiled,
        request: &request,
        tool: &tool,
        session: &asker.session,
        agents: &names,
        files: sender.member.filter(|_| !is_remote).and_then(|member| files(core, member.session)),
    };
    let judges = core.borrow().judges.clone();
    let findings = judges.examine(&case, |at| core.borrow().conduct.history().excerpt(at)).await;
    let Findings { calls: examined, digest, shown, content, turn } = findings;
    drop(request);

    let now = jiff::ZonedDateTime::now();
    let decided = core.borrow().conduct.decide(&compiled, &asker.session, examined, &now);
    let (verdict, actors) = decided.context("the call has no agent")?;
    let is_own = sender.member.is_some() && parent.is_none() && !is_remote;
    let can_redeem = can_rewrite
        && verdict.target.as_ref().is_some_and(|command| command.len() <= MAX_REDEEMED_BYTES);
    let call = Call {
        id: call_id
            .map_or_else(|| getrandom::u64().map(|random| format!("bailiff-{random:016x}")), Ok)?,
        conversation: event.runtime_session.clone(),
        agent: event.agent.clone(),
        actors: actors.iter().map(|actor| actor.name.clone()).collect(),
        tool: verdict.tool.clone(),
        target: verdict.target.as_deref().map(|target| clip(target, MAX_SHOWN_CHARS)),
        cwd: event.cwd.clone(),
        digest,
        can_hold_rights: is_own && (can_redeem || !verdict.categories.contains(&Category::Command)),
        lifted: if verdict.auto_approved { verdict.asks.clone() } else { Vec::new() },
    };
    let advice = Advice::on_call(&core.borrow().config.policy, &compiled, asker.uid, &verdict);
    let mut judged = Judged {
        call,
        verdict,
        advice,
        approval: None,
        compiled,
        params: shown,
        is_remote,
        parent,
    };
    let answer = {
        let mut core = core.borrow_mut();
        let answer = asking::submit(&mut core, &asker, &judged);
        record::record_call(&mut core, sender, event, &judged, &answer, content);
        answer
    };
    drop(turn);
    let answer = asking::wait(core, answer, deadline).await?;
    if let Some((member, begin)) = sender.member.zip(judged.beginning()) {
        let patience = deadline.saturating_duration_since(Instant::now()) / 2;
        changes::mark(core, member.session, begin, patience).await;
    }
    let (reply, confirmed) = {
        let mut core = core.borrow_mut();
        let has_waited = matches!(answer, Answer::Waiting(_));
        let objection = asking::conclude(&mut core, &asker.session, &mut judged, &answer)?;
        if has_waited && objection.is_some() {
            let result = CallResult { status: Some(Status::Blocked), ..CallResult::default() };
            let record = sender.record(&core.sessions, event, result);
            core.recorder.append(Record { call_id: Some(judged.call.id.clone()), ..record });
        }
        let (key, is_nested) =
            (sender.key(&core.sessions, event, &judged.call.id), judged.parent.is_some());
        conduct::with(&mut core, |conduct, now| {
            conduct.conclude(
                judged.compiled.policy(),
                key,
                &actors,
                objection.is_none(),
                is_nested,
                now,
            )
        });
        let rewrite = admit(&mut core, sender, judged, objection.is_some())?;
        let objection = objection.map(|reason| (Decision::Deny, reason));
        (HookReply { objection, rewrite, ..HookReply::default() }, core.recorder.confirm())
    };
    if reply.rewrite.is_some() {
        tokio::task::spawn_local(watch_for_redeemer(Rc::clone(core), sender));
    }
    confirmed.await.map(|()| reply)
}

/// An exec does not wake the daemon, and this one is waiting for it.
async fn watch_for_redeemer(core: Shared, sender: Sender) {
    for _ in 0..400 {
        tokio::time::sleep(Duration::from_millis(5)).await;
        let mut core = core.borrow_mut();
        if !sender
            .session(&mut core.sessions)
            .is_some_and(|session| session.exceptions.awaits_redeemer())
        {
            return;
        }
        core.agenda.wake.notify_one();
    }
}

/// Makes the call known to its session, and gives the command that must run in place of its own.
fn admit(
    core: &mut Core,
    sender: Sender,
    judged: Judged,
    is_refused: bool,
) -> Result<Option<String>> {
    core.catch_up();
    let Some(number) =
        sender.member.map(|member| member.session).filter(|n| core.sessions.contains_key(n))
    else {
        return Ok(None);
    };
    let (is_shell, grant) = (judged.is_shell(), judged.grant());
    let Judged { call, verdict, compiled, is_remote, parent, approval, .. } = judged;
    let call = Rc::new(call);
    let is_lifted = call.can_hold_rights && compiled.asks_in_kernel(&call.lifted);
    let mut rewrite = None;
    let grant = grant.filter(|_| is_shell).map(|(rule, _)| rule);
    if !is_refused && (is_lifted || grant.is_some()) {
        let rights =
            Rights::establish(compiled.policy(), Rc::clone(&call), grant.as_deref(), approval)?;
        let session = core.sessions.get_mut(&number).context("the session has ended")?;
        match is_shell {
            true => rewrite = Some(session.issue_token(core.events.observer.program(), rights)?),
            false => session.lift_in_process(&mut core.kernel, &rights)?,
        }
    }
    let mut known = Announced::new(
        Rc::clone(&call),
        if is_refused { Stage::Refused } else { Stage::Open },
        Instant::now(),
    );
    // A call announced from inside another must not claim the runtime's next shell.
    if parent.is_none() && !is_remote && is_shell {
        (known.holds_token, known.command) =
            (rewrite.is_some(), rewrite.clone().or(verdict.target));
    } else if parent.is_none() && !is_remote {
        known.files =
            verdict.files.iter().take(MAX_FILES).map(|file| clip(file, MAX_PATH_BYTES)).collect();
        known.writes = verdict.categories.contains(&Category::FileWrite);
        core.kernel.report_reads_afresh();
    }
    known.touched_secret = verdict.categories.contains(&Category::CredentialAccess);
    let withheld = verdict.grant.filter(|_| !is_refused && rewrite.is_none()).map(|grant| {
        let cause = grant
            .withheld
            .unwrap_or("it is not a command that the runtime itself runs and can rewrite");
        format!("did not give call {} the grant of rule {}, because {cause}.", call.id, grant.rule)
    });
    if let Some(session) = core.sessions.get_mut(&number) {
        session.calls.announce(known);
        withheld
            .into_iter()
            .for_each(|news| session.calls.news.add(Owner::Exact(Rc::clone(&call)), news));
    }
    Ok(rewrite)
}
