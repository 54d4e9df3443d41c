//! An `ask` in a credential: the HTTP request is refused, and one like it passes once it is approved.

use bailiff_attribution::Call;
use bailiff_policy::Policy;

use super::Approvals;
use crate::context::Context;
use crate::request::{Asker, Internal, Request, Status};

/// An HTTP request that a credential asks about.
pub struct AskedRequest<'a> {
    /// Its session.
    pub asker: Asker,
    /// The call behind it, if exactly one is.
    pub call: Option<&'a Call>,
    /// The same for a retry of it by the same command, and for no other request.
    pub digest: String,
    /// Its method and URL, for the person.
    pub shown: String,
    /// The credential's rule.
    pub rule: &'a str,
    /// Why that asks.
    pub reason: &'a str,
    /// The credential is the user's own, so they may decide.
    pub is_users: bool,
}

impl Approvals {
    /// Gives the approval that it has spent. Otherwise it gives the request for one, if it has or can
    /// have that, and what the agent should do.
    pub fn submit_request(
        &mut self,
        at: Context<'_>,
        policy: &Policy,
        asked: AskedRequest<'_>,
    ) -> Result<String, (Option<String>, String)> {
        let AskedRequest { asker, call, digest, shown, rule, reason, is_users } = asked;
        let is_it = |request: &Request| {
            request.internal.digest == digest
                && request.rule == rule
                && request.internal.is_users == is_users
        };
        let statuses = [Status::Rejected, Status::Approved, Status::Pending];
        if let Some(request) = self.find(at, &asker, &statuses, is_it) {
            let id = request.id.clone();
            if request.status != Status::Approved {
                return Err((Some(id), request.advice(at.now)));
            }
            return match self.spend(at.now, &id, &asker.session, call.map(|call| &*call.id)) {
                Ok(_) => Ok(id),
                Err(error) => Err((Some(id), format!("Its approval cannot be used: {error:#}."))),
            };
        }
        let draft = Request {
            asker,
            conversation: call.and_then(|call| call.conversation.clone()),
            call_id: call.map(|call| call.id.clone()),
            call_agent: call.and_then(|call| call.agent.clone()),
            // The person cannot see the request's body, but can see the command that makes it.
            tool: call.map(|call| call.tool.clone()),
            target: call.and_then(|call| call.target.clone()),
            cwd: call.map(|call| call.cwd.clone()),
            effect: Some(format!("send {shown}")),
            rule: rule.to_owned(),
            reason: reason.to_owned(),
            lifts: vec![rule.to_owned()],
            internal: Internal { digest, is_users, ..Internal::default() },
            ..Request::default()
        };
        Err(match self.open(at, policy, draft) {
            Ok(request) => (Some(request.id.clone()), request.advice(at.now)),
            Err(advice) => (None, advice),
        })
    }
}
