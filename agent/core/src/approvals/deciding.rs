//! A person's decision on requests.

use anyhow::{Result, bail, ensure};
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::engine::Engine;
use bailiff_approvals::{Request, State};
use bailiff_messages::Ruling;
use bailiff_terminal::clip;

const MAX_NOTE_CHARS: usize = 1000;
const MAX_WRONG_CODES: u32 = 5;

impl Engine {
    /// The whole id of the pending request that starts with `id`.
    pub fn pending_request(&self, id: &str) -> Result<&Request> {
        let id = id.trim().to_ascii_lowercase();
        let mut found = self
            .approvals
            .requests
            .iter()
            .filter(|request| !id.is_empty() && request.id.starts_with(&id));
        match (found.next(), found.next()) {
            (Some(request), None) if request.status != State::Pending => {
                bail!("request {} is {} already", request.id, request.status.name())
            }
            (Some(request), None) if !request.is_live(Timestamp::now()) => {
                bail!("request {} has expired", request.id)
            }
            (Some(request), None) => Ok(request),
            (Some(_), Some(_)) => bail!("several requests start with `{id}`"),
            _ => bail!("there is no request `{id}`; `bailiff approvals list` shows them"),
        }
    }

    /// Decides all of the requests or, if one of them cannot be, none. `who` goes into each record.
    pub fn decide(&mut self, ruling: &Ruling, who: &Value) -> Result<Vec<String>> {
        self.recorder.admit_call()?;
        let mut ids: Vec<_> = ruling
            .ids
            .iter()
            .map(|id| Ok(self.pending_request(id)?.id.clone()))
            .collect::<Result<_>>()?;
        ids.sort();
        ids.dedup();
        let status = if ruling.approve { State::Approved } else { State::Rejected };
        let note = ruling
            .note
            .as_deref()
            .map(|note| clip(&bailiff_policy::redact(note.trim()), MAX_NOTE_CHARS));
        let expires = Timestamp::now().checked_add(self.settings.approvals.ttl)?;
        let mut notes = Vec::new();
        for id in ids {
            let request = self.change_request(&id, |request| {
                (request.status, request.expires, request.chat_code) = (status, expires, None);
                (request.decided_by, request.note) = (Some(clip(&ruling.by, 200)), note.clone());
            })?;
            let mut fields = who.clone();
            (fields["by"], fields["note"]) = (json!(request.decided_by), json!(request.note));
            self.record_request(&request, status.name(), fields);
            self.note_answer(&request, ruling.approve);
            self.arm_pass(&request);
            notes.push(format!("{} {id}: {}", status.name(), request.public_subject(200)));
        }
        self.approvals.decided.notify_waiters();
        Ok(notes)
    }

    /// Fails unless `code` is the request's. A few wrong ones leave it to be decided on the host.
    pub fn check_chat_code(&mut self, id: &str, code: &str) -> Result<()> {
        let request = self.pending_request(id)?;
        let (id, wanted) = (request.id.clone(), request.chat_code.clone());
        ensure!(wanted.is_some(), "request {id} can be approved only on the host");
        if wanted.as_deref() == Some(&code.to_ascii_lowercase()) {
            return Ok(());
        }
        let request = self.change_request(&id, |request| {
            request.internal.wrong_codes += 1;
            request.chat_code.take_if(|_| request.internal.wrong_codes >= MAX_WRONG_CODES);
        })?;
        self.record_request(
            &request,
            "wrong_code",
            json!({ "attempts": request.internal.wrong_codes }),
        );
        bail!(
            "that is not the code of request {id}; the webhook's message and `bailiff approvals show` have it"
        )
    }
}
