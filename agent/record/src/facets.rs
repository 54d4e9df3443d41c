//! What several kinds of record say, each in a place of its own.

use crate::body::Body;
use crate::kinds::session::Session;
use crate::record::Record;
use crate::words::{Decision, Op, SessionEvent, Status};

impl Record {
    /// Its session's id, or nothing.
    pub fn session(&self) -> &str {
        self.session.as_deref().unwrap_or_default()
    }

    /// Its call's id, or nothing.
    pub fn call_id(&self) -> &str {
        self.call_id.as_deref().unwrap_or_default()
    }

    /// Its target, or nothing.
    pub fn target(&self) -> &str {
        self.target.as_deref().unwrap_or_default()
    }

    /// Its rule's id, or nothing.
    pub fn rule(&self) -> &str {
        self.rule.as_deref().unwrap_or_default()
    }

    /// What its rule said, in a word, or nothing.
    pub fn decision(&self) -> &str {
        self.decision.as_ref().map_or("", Decision::as_str)
    }

    /// Whether it came from another tool's log, and not from a session of this host.
    pub fn is_imported(&self) -> bool {
        self.origin.is_some() || self.layout.other("origin").is_some()
    }

    /// The step, if it is a `session` record.
    pub fn session_event(&self) -> Option<&SessionEvent> {
        if let Body::Session(session) = &self.body { session.event.as_ref() } else { None }
    }

    /// Its members, if it is the record with which a session of this host began.
    pub fn session_start(&self) -> Option<&Session> {
        let Body::Session(session) = &self.body else { return None };
        (session.event == Some(SessionEvent::Start) && !self.is_imported()).then_some(session)
    }

    /// The agent that it names.
    pub fn agent(&self) -> Option<&str> {
        match &self.body {
            Body::Call(call) => call.agent.as_deref().or_else(|| call.role()?.agent.as_deref()),
            Body::Session(session) => session.agent.as_deref(),
            Body::Approval(approval) => approval.agent.as_deref(),
            Body::Trust(trust) => trust.agent.as_deref(),
            _ => None,
        }
    }

    /// The hash of the policy that it names.
    pub fn policy(&self) -> Option<&str> {
        match &self.body {
            Body::Call(call) => call.policy(),
            Body::Session(session) => session.policy.as_deref(),
            _ => None,
        }
    }

    /// The tool that it is about.
    pub fn tool(&self) -> Option<&str> {
        match &self.body {
            Body::Call(call) => call.tool.as_deref(),
            Body::Approval(approval) => approval.tool.as_deref(),
            Body::Alert(alert) => alert.tool.as_deref(),
            _ => None,
        }
    }

    /// Why a rule objected, or why something changed.
    pub fn reason(&self) -> Option<&str> {
        match &self.body {
            Body::Call(call) => call.reason.as_deref(),
            Body::Trust(trust) => trust.reason.as_deref(),
            Body::Alert(alert) => alert.reason.as_deref(),
            Body::Request(request) => request.reason.as_deref(),
            body => body.effect()?.reason.as_deref(),
        }
    }

    /// How it ended, if it says: what `audit query --status` looks at.
    pub fn status(&self) -> Option<&Status> {
        let own = match &self.body {
            Body::Call(call) => call.status.as_ref(),
            Body::Result(result) => result.status.as_ref(),
            _ => None,
        };
        own.or_else(|| self.outcome().is_stopped().then_some(&Status::Blocked))
    }

    /// A call's categories, or the one that follows from an effect or a request.
    pub fn categories(&self) -> Vec<&str> {
        match &self.body {
            Body::Call(call) => call.categories.iter().flatten().map(String::as_str).collect(),
            Body::File(file) if file.op == Some(Op::Read) => vec!["file_read"],
            Body::File(_) => vec!["file_write"],
            Body::Exec(_) => vec!["command"],
            Body::Connect(_) | Body::Request(_) => vec!["network"],
            _ => Vec::new(),
        }
    }

    /// The user who acted.
    pub fn uid(&self) -> Option<u32> {
        match &self.body {
            Body::Call(call) => call.role()?.uid,
            Body::Session(session) => session.uid,
            Body::Approval(approval) => approval.uid,
            Body::Alert(alert) => alert.uid,
            Body::Admin(admin) => admin.uid,
            Body::Undo(undo) => undo.uid,
            Body::Request(request) => request.uid,
            body => body.effect()?.uid,
        }
    }

    /// The process that acted.
    pub fn pid(&self) -> Option<u32> {
        match &self.body {
            Body::Approval(approval) => approval.pid,
            Body::Grant(grant) => grant.pid,
            Body::Alert(alert) => alert.pid,
            Body::Admin(admin) => admin.pid,
            Body::Request(request) => request.pid,
            body => body.effect()?.pid,
        }
    }

    /// The run of a program that had the effect or made the request.
    pub fn image(&self) -> Option<u64> {
        match &self.body {
            Body::Request(request) => request.image,
            body => body.effect()?.image,
        }
    }

    /// What was done, in a word: the operation, the tool or the event, or else the kind.
    pub fn verb(&self) -> &str {
        let word = match &self.body {
            Body::Call(call) => call.tool.as_deref(),
            Body::Result(result) => result.status.as_ref().map(Status::as_str),
            Body::Session(session) => session.event.as_ref().map(|event| event.as_str()),
            Body::Approval(approval) => approval.event.as_ref().map(|event| event.as_str()),
            Body::Grant(grant) => grant.event.as_ref().map(|event| event.as_str()),
            Body::Gap(gap) => gap.cause.as_ref().map(|cause| cause.as_str()),
            Body::Change(file) => file.change.as_ref().map(|change| change.as_str()),
            Body::Alert(alert) => alert.alert.as_deref(),
            Body::Trust(trust) => trust.event.as_deref(),
            Body::Policy(policy) => policy.event.as_deref(),
            Body::Admin(admin) => admin.event.as_deref(),
            Body::Fleet(fleet) => fleet.event.as_deref(),
            Body::Identity(identity) => identity.event.as_deref(),
            body => body.effect().and_then(|effect| Some(effect.op.as_ref()?.as_str())),
        };
        word.unwrap_or(self.kind())
    }
}
