//! Approval requests: opened by an `ask`, decided by a person, and used by one identical retry.

mod deciding;
mod effects;

use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use bailiff_ledger::Entry;
use bailiff_policy::redact;
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::Notify;

use super::engine::Engine;
use super::session::Session;
use bailiff_approvals::{self as approval, Asker, Request, State};
use bailiff_recorder::entry;
use bailiff_terminal::clip;

const MAX_PENDING_PER_SESSION: usize = 64;
const MAX_PENDING_PER_USER: usize = 256;
/// So many requests that are over are kept to be listed. The ledger has them all.
const MAX_PAST: usize = 200;
const MAX_PAST_CHARS: usize = 1000;

pub struct Approvals {
    pub requests: Vec<Request>,
    /// Wakes the hooks that wait.
    pub decided: Rc<Notify>,
    passes: Vec<effects::Pass>,
}

impl Approvals {
    pub fn load(state: &std::path::Path) -> Result<Self> {
        Ok(Self { requests: approval::read(state)?, decided: Rc::default(), passes: Vec::new() })
    }

    pub fn get(&self, id: &str) -> Option<&Request> {
        self.requests.iter().find(|request| request.id == id)
    }
}

impl Session {
    pub fn asker(&self) -> Asker {
        let saved = &self.saved;
        let (session, agent, workspace) =
            (saved.id.clone(), saved.agent.clone(), saved.bindings.workspace.clone());
        Asker { session, uid: saved.uid, agent, workspace }
    }
}

impl Engine {
    /// A request is its session's. Once that has ended, it passes to the same user's same agent in
    /// the same workspace, so that a headless run can be approved and run again.
    pub fn is_askers(&self, request: &Request, asker: &Asker) -> bool {
        let Asker { session, uid, agent, workspace } = &request.asker;
        let has_ended = || !self.sessions.values().any(|live| live.saved.id == *session);
        *session == asker.session
            || ((uid, agent, workspace) == (&asker.uid, &asker.agent, &asker.workspace)
                && has_ended())
    }

    /// The request in one of `states` that is about this very call and lifts all of `asks`.
    pub fn find_request(
        &self,
        asker: &Asker,
        digest: &str,
        asks: &[String],
        states: &[State],
    ) -> Option<&Request> {
        let now = Timestamp::now();
        let is_it = |request: &&Request| {
            request.internal.digest == digest
                && request.is_live(now)
                && asks.iter().all(|rule| request.lifts.contains(rule))
                && self.is_askers(request, asker)
        };
        let matching = || self.approvals.requests.iter().rev().filter(is_it);
        states.iter().find_map(|state| matching().find(|request| request.status == *state))
    }

    /// Gives the new request's id.
    pub fn open_request(&mut self, mut draft: Request) -> Result<String> {
        let policy = self.policy_of(&draft.asker.session);
        let is_own = |rule: &String| {
            bailiff_policy::RuleOrigin::of(rule) == bailiff_policy::RuleOrigin::User
        };
        draft.internal.is_users =
            policy.own().is_some() && is_own(&draft.rule) && draft.lifts.iter().all(is_own);
        if policy.user.is_some() && draft.internal.actors.is_empty() {
            draft.internal.actors = policy.held_as(&[&draft.asker.agent]);
        }
        let pending =
            || self.approvals.requests.iter().filter(|request| request.status == State::Pending);
        let of_session =
            pending().filter(|request| request.asker.session == draft.asker.session).count();
        let of_user = pending().filter(|request| request.asker.uid == draft.asker.uid).count();
        ensure!(
            of_session < MAX_PENDING_PER_SESSION && of_user < MAX_PENDING_PER_USER,
            "too many requests await a person already ({MAX_PENDING_PER_SESSION} a session, {MAX_PENDING_PER_USER} a user)"
        );
        let random = || getrandom::u64().context("cannot get random numbers");
        let id = format!("{:08x}", random()? >> 32);
        ensure!(self.approvals.get(&id).is_none(), "two requests drew one id; try again");
        let (settings, opened) = (&self.settings.approvals, Timestamp::now());
        let chat_code =
            Some(format!("{:010x}", random()? >> 24)).filter(|_| !settings.chat_owners.is_empty());
        let request = Request {
            id: id.clone(),
            opened,
            expires: opened.checked_add(settings.ttl)?,
            chat_code,
            ..draft
        };
        self.approvals.requests.push(request.clone());
        self.save_requests().inspect_err(|_| drop(self.approvals.requests.pop()))?;
        self.record_request(
            &request,
            "opened",
            json!({ "expires": request.expires, "lifts": request.lifts }),
        );
        let (agent, subject) = (&request.asker.agent, request.public_subject(1500));
        let chat = request
            .chat_code
            .as_ref()
            .map(|code| format!(", or in chat: /bailiff approve {id} {code}"));
        let text = format!(
            "bailiff: {agent} asks to run {subject} (rule {}). {} On the host: bailiff approvals approve {id}{}",
            request.rule,
            request.reason,
            chat.unwrap_or_default()
        );
        let details = json!({
            "event": "approval_requested", "request": id, "session": request.asker.session, "agent": agent,
            "call_id": request.call_id, "subject": subject, "rule": request.rule, "expires": request.expires,
        });
        self.webhook.announce(&text, details);
        Ok(id)
    }

    /// Spends an approval on the call `call_id`, and gives the rules that it lifts.
    pub fn use_request(
        &mut self,
        id: &str,
        session: &str,
        call_id: Option<&str>,
    ) -> Result<Vec<String>> {
        let request = self.change_request(id, |request| {
            (request.status, request.internal.is_told) = (State::Used, true)
        })?;
        let asker = Asker { session: session.to_owned(), ..request.asker.clone() };
        let used = Request { asker, call_id: call_id.map(str::to_owned), ..request };
        self.record_request(&used, "used", json!({ "by": used.decided_by }));
        Ok(used.lifts)
    }

    /// Changes nothing unless the change can be saved: an approval must not come back to life.
    fn change_request(&mut self, id: &str, change: impl FnOnce(&mut Request)) -> Result<Request> {
        let index = self.approvals.requests.iter().position(|request| request.id == id);
        let index = index.with_context(|| format!("there is no request `{id}`"))?;
        let before = self.approvals.requests[index].clone();
        change(&mut self.approvals.requests[index]);
        let after = self.approvals.requests[index].clone();
        self.save_requests().inspect_err(|_| self.approvals.requests[index] = before)?;
        Ok(after)
    }

    fn save_requests(&mut self) -> Result<()> {
        let now = Timestamp::now();
        for request in self.approvals.requests.iter_mut().filter(|request| !request.is_live(now)) {
            request.target =
                request.target.as_deref().map(|target| clip(&redact(target), MAX_PAST_CHARS));
            (request.params, request.chat_code) = (None, None);
        }
        approval::write(&self.paths.state, &self.approvals.requests)
    }

    fn record_request(&self, request: &Request, event: &str, more: Value) {
        let fields = json!({ "event": event, "request": request.id, "tool": request.tool, "agent": request.asker.agent });
        let mut record = entry("approval", fields);
        record.fields.extend(entry("", more).fields);
        self.recorder.append(Entry {
            session: Some(request.asker.session.clone()),
            call_id: request.call_id.clone(),
            target: Some(
                self.policy_of(&request.asker.session).redact(&request.public_subject(8192)).into(),
            ),
            rule: Some(request.rule.clone()),
            signed: true,
            ..record
        });
    }

    /// Expires the requests whose time is up, and forgets the oldest that are over.
    pub fn tend_requests(&mut self) {
        self.tend_passes();
        let now = Timestamp::now();
        let is_overdue = |request: &&Request| {
            matches!(request.status, State::Pending | State::Approved) && now >= request.expires
        };
        let overdue: Vec<_> =
            self.approvals.requests.iter().filter(is_overdue).map(|r| r.id.clone()).collect();
        for id in overdue {
            let expire = |request: &mut Request| {
                (request.status, request.internal.is_told) = (State::Expired, false)
            };
            // On a full disk it is tried again, and meanwhile its time alone keeps it from being used.
            let Ok(request) = self.change_request(&id, expire) else { break };
            self.record_request(&request, "expired", json!({ "by": "system" }));
        }
        let requests = &mut self.approvals.requests;
        let is_past = |request: &Request| {
            !request.is_live(now) && !matches!(request.status, State::Pending | State::Approved)
        };
        let surplus =
            requests.iter().filter(|request| is_past(request)).count().saturating_sub(MAX_PAST);
        requests.extract_if(.., |request| is_past(request)).take(surplus).for_each(drop);
    }

    /// The outcomes that this conversation has not heard.
    pub fn take_outcomes(&mut self, asker: &Asker, conversation: Option<&str>) -> Vec<String> {
        let is_news = |request: &&Request| {
            let is_own = request.asker.session != asker.session
                || request.conversation.as_deref().is_none_or(|own| Some(own) == conversation);
            let is_fresh =
                request.asker.session == asker.session || request.is_live(Timestamp::now());
            !request.internal.is_told
                && request.status != State::Pending
                && is_own
                && is_fresh
                && self.is_askers(request, asker)
        };
        let news: Vec<_> = self
            .approvals
            .requests
            .iter()
            .filter(is_news)
            .map(|request| request.id.clone())
            .collect();
        let told = news.iter().flat_map(|id| self.mark_told(id));
        told.map(|request| {
            format!("has an answer about `{}`. {}", request.public_subject(200), request.advice())
        })
        .collect()
    }

    pub fn mark_told(&mut self, id: &str) -> Option<Request> {
        self.change_request(id, |request| request.internal.is_told = true).ok()
    }
}
