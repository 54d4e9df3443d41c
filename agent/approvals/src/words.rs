//! A request in words, for the agent and for whoever decides.

use bailiff_policy::redact;
use bailiff_terminal::clip;

use crate::{Request, State};

impl Request {
    /// What the agent is told of it.
    pub fn advice(&self) -> String {
        let (id, by) = (&self.id, self.decided_by.as_deref().unwrap_or("a person"));
        let note = self.note.as_ref().map(|note| format!(": {note}")).unwrap_or_default();
        let note = note.trim_end_matches('.');
        match self.status {
            State::Pending => format!(
                "Request {id} awaits a person, who can run `bailiff approvals approve {id}`. Tell the user, and make the identical call again once it is approved."
            ),
            State::Approved => format!(
                "Request {id} was approved by {by}{note}. The identical call will now pass once."
            ),
            State::Rejected => {
                format!("Request {id} was rejected by {by}{note}. Do not try it again.")
            }
            State::Used => format!("Request {id} was approved by {by}{note}."),
            State::Expired => {
                format!("Request {id} has expired. Making the call again opens another.")
            }
        }
    }

    /// The call or effect, fit to leave the state directory.
    pub fn public_subject(&self, limit: usize) -> String {
        clip(&redact(&self.subject()), limit)
    }
}
