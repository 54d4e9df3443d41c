//! What must follow from a change to the requests.

use std::time::Duration;

use bailiff_policy::Policy;
use bailiff_policy::table::Question;
use bailiff_record::{Approval, ApprovalEvent, Record};
use jiff::Timestamp;

use crate::request::Request;

/// To be carried out in the order given.
#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    /// A request has taken this step: record it, and tell whoever waits for it.
    Report(ApprovalEvent, Box<Request>),
    /// Have the kernel let this effect of this session through once, within this time.
    GivePass(u32, Question, Duration),
    /// Take such a pass back.
    TakePass(u32, Question),
}

impl Request {
    /// The record of a step. `who` says how it was decided, and `policy` is its session's.
    pub fn record(
        &self,
        step: ApprovalEvent,
        who: &Approval,
        policy: &Policy,
        now: Timestamp,
    ) -> Record {
        let details = match step {
            ApprovalEvent::Opened => {
                let (expires, lifts) = (Some(self.expires), Some(self.lifts.clone()));
                Approval { expires, lifts, ..Approval::default() }
            }
            ApprovalEvent::Approved | ApprovalEvent::Rejected => {
                Approval { by: self.decided_by.clone(), note: self.note.clone(), ..who.clone() }
            }
            ApprovalEvent::WrongCode => {
                Approval { attempts: Some(self.internal.wrong_codes), ..Approval::default() }
            }
            ApprovalEvent::Used => Approval { by: self.decided_by.clone(), ..Approval::default() },
            ApprovalEvent::Expired | ApprovalEvent::Other(_) => {
                Approval { by: Some("system".into()), ..Approval::default() }
            }
        };
        let approval = Approval {
            event: Some(step),
            request: Some(self.id.clone()),
            tool: self.tool.clone(),
            agent: Some(self.asker.agent.clone()),
            ..details
        };
        Record {
            session: Some(self.asker.session.clone()),
            call_id: self.call_id.clone(),
            target: Some(policy.redact(&self.public_subject(8192)).into()),
            rule: Some(self.rule.clone()),
            ..Record::at(now, approval)
        }
    }
}
