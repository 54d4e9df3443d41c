//! What becomes of a tool call that a rule asks about, or that has an approval waiting.

use anyhow::Result;
use bailiff_attribution::Call;
use bailiff_policy::{Decision, Grants, Policy, Verdict};
use jiff::Timestamp;
use serde_json::json;

use super::Approvals;
use crate::context::Context;
use crate::request::{Asker, Internal, Request, Status};

/// A call with its verdict.
pub struct Submission<'a> {
    /// Who makes it.
    pub asker: &'a Asker,
    /// The call.
    pub call: &'a Call,
    /// What the policy says of it.
    pub verdict: &'a Verdict,
    /// Its parameters, for whoever is asked.
    pub params: Option<&'a str>,
    /// What it would be granted.
    pub grants: Option<&'a Grants>,
}

/// Where a call stands before anyone has waited for it. Each id is a request's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// It needs no approval and has none.
    Free,
    /// A person has approved it.
    Approved(String),
    /// A person may yet.
    Waiting(String),
    /// With the request, if there is one, and what more the agent should know.
    Refused(Option<String>, String),
}

impl Answer {
    /// The id of its request.
    pub fn request(&self) -> Option<&str> {
        match self {
            Self::Free => None,
            Self::Approved(id) | Self::Waiting(id) => Some(id),
            Self::Refused(id, _) => id.as_deref(),
        }
    }
}

/// The last word on a call.
#[derive(Debug)]
pub enum Conclusion {
    /// It goes ahead as it is.
    Free,
    /// It goes ahead on this approval.
    Approved(Spent),
    /// It does not run, and the agent is told this beside the rule's reason.
    Refused(String),
}

/// Proof that a person approved a call, and that the approval can serve no other. It comes only
/// from [`Approvals::conclude`], once the use has been stored, and cannot be copied.
#[derive(Debug)]
pub struct Spent(Box<Request>);

impl Spent {
    /// The rules that it lifts.
    pub fn lifts(&self) -> &[String] {
        &self.0.lifts
    }

    /// Whether this is the call that the person was shown.
    pub fn is_for(&self, call: &Call) -> bool {
        self.0.shows(call)
    }

    /// Whether it answers the rule `rule`, which gives `grants`.
    pub fn covers(&self, rule: &str, grants: &Grants) -> bool {
        self.0.lifts.iter().any(|lifted| lifted == rule) && shows_grants(&self.0, Some(grants))
    }
}

/// An approval is of what its approver was shown. The kernel's request shows only the rules' names.
fn shows_grants(request: &Request, grants: Option<&Grants>) -> bool {
    request.effect.is_some() || request.grants == grants.map(|grants| json!(grants))
}

impl Approvals {
    /// Finds the call's request, or opens one if its verdict asks. `policy` is the one that judged it.
    pub fn submit(&mut self, at: Context<'_>, policy: &Policy, call: Submission<'_>) -> Answer {
        let Submission { asker, call, verdict, params, grants } = call;
        // A call that the hook lets through may have an approval from a refusal in the kernel.
        let (asks, statuses): (&[_], &[_]) = match (verdict.blocks(), verdict.decision) {
            (true, Decision::Deny) => return Answer::Refused(None, String::new()),
            (true, _) => (&verdict.asks, &[Status::Approved, Status::Rejected, Status::Pending]),
            (false, _) => (&[], &[Status::Approved]),
        };
        let is_it = |request: &Request| {
            request.shows(call)
                && asks.iter().all(|rule| request.lifts.contains(rule))
                && shows_grants(request, grants)
        };
        match self.find(at, asker, statuses, is_it).map(|found| (found.status, found.id.clone())) {
            Some((Status::Approved, id)) => return Answer::Approved(id),
            Some((Status::Pending, id)) => return Answer::Waiting(id),
            Some((_, id)) => return Answer::Refused(Some(id), String::new()),
            None if !verdict.blocks() => return Answer::Free,
            None => {}
        }
        let draft = Request {
            asker: asker.clone(),
            conversation: call.conversation.clone(),
            call_id: Some(call.id.clone()),
            call_agent: call.agent.clone(),
            tool: Some(call.tool.clone()),
            target: call.target.clone(),
            params: params.map(str::to_owned),
            cwd: Some(call.cwd.clone()),
            rule: verdict.rule.clone(),
            reason: verdict.reason.clone(),
            lifts: verdict.asks.clone(),
            grants: grants.map(|grants| json!(grants)),
            kind: verdict.kind.clone(),
            internal: Internal {
                digest: call.digest.clone(),
                actors: call.actors.clone(),
                ..Internal::default()
            },
            ..Request::default()
        };
        match self.open(at, policy, draft) {
            Ok(request) => Answer::Waiting(request.id.clone()),
            Err(advice) => Answer::Refused(None, advice),
        }
    }

    /// Until when a person can still decide this request. After that, waiting is of no use.
    pub fn is_awaited_until(&self, id: &str, now: Timestamp) -> Option<Timestamp> {
        let request = self.get(id).filter(|request| request.status_at(now) == Status::Pending);
        request.map(|request| request.expires)
    }

    /// Spends the approval of a call of `session`, if it has one by now.
    pub fn conclude(
        &mut self,
        at: Context<'_>,
        answer: &Answer,
        session: &str,
        call: &Call,
    ) -> Result<Conclusion> {
        let id = match answer {
            Answer::Free => return Ok(Conclusion::Free),
            Answer::Refused(None, advice) => return Ok(Conclusion::Refused(advice.clone())),
            Answer::Approved(id) | Answer::Waiting(id) | Answer::Refused(Some(id), _) => id,
        };
        let Some(request) = self.get(id) else { return Ok(Conclusion::Refused(String::new())) };
        let advice = request.advice(at.now);
        Ok(match request.status_at(at.now) {
            Status::Approved => {
                let used = self.spend(at.now, id, session, Some(&call.id))?;
                Conclusion::Approved(Spent(Box::new(used)))
            }
            Status::Used => Conclusion::Refused(format!(
                "An identical call has just used the approval of request {id}. Making the call again opens another."
            )),
            Status::Pending => Conclusion::Refused(advice),
            status @ (Status::Rejected | Status::Expired) => {
                // What cannot be stored now is, by `tend`, and the agent then hears it twice.
                if status == Status::Rejected || self.lapse(at.now, id).is_ok() {
                    self.mark_told(at.now, id);
                }
                Conclusion::Refused(advice)
            }
        })
    }
}
