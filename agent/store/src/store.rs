//! What a daemon takes over from the one before, and the files that it then keeps.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use bailiff_allowances::Allowances;
use bailiff_approvals::Approvals;
use bailiff_policy::{History, Update};
use bailiff_record::{Alert, Approval, ApprovalEvent, Body, Record};
use jiff::Timestamp;

use crate::history::Journal;
use crate::loss::Loss;
use crate::recall::Recall;
use crate::{allowances, approvals};

/// Keeps agents' history, and the list of what has gone wrong with any file.
pub struct Store {
    journal: Journal,
    losses: Vec<Loss>,
    /// How many of them have been raised.
    raised: usize,
    write_error: Option<String>,
}

/// What was stored.
#[allow(missing_docs, reason = "the other fields' types say what they are")]
pub struct Restored {
    pub approvals: Approvals,
    pub allowances: Allowances,
    pub history: History,
    /// For the ledger: the end of each open request that was lost.
    pub records: Vec<Record>,
}

impl Store {
    /// Only for the daemon that holds the ledger. `ttl` is that of requests for approval.
    pub fn open(state: &Path, ttl: Duration) -> Result<(Self, Restored)> {
        let (recall, mut losses, now) = (Recall::open(state), Vec::new(), Timestamp::now());
        let mut files = approvals::Files::new(state);
        let requests = files.load(&mut losses)?;
        let mut lost = recall.open_requests(ttl, now);
        requests.iter().for_each(|request| drop(lost.remove(&request.id)));
        if let Some(first) = lost.keys().next() {
            let ids = Vec::from_iter(lost.keys().take(10).map(String::as_str)).join(", ");
            let message = format!(
                "open requests for approval are lost ({}: {ids}); their calls must ask again",
                lost.len()
            );
            losses.push(Loss { file: files.file(first), message });
        }
        let records = lost.into_values().filter_map(|last| expiry(last, now)).collect();
        let allowances = Allowances::new(allowances::load(state, &recall, &mut losses));
        let (journal, history) = Journal::load(state, &recall, &mut losses)?;
        let approvals = Approvals::new(requests, Box::new(files));
        let store = Self { journal, losses, raised: 0, write_error: None };
        Ok((store, Restored { approvals, allowances, history, records }))
    }

    /// Adds a loss that was found elsewhere.
    pub fn note(&mut self, loss: Loss) {
        self.losses.push(loss);
    }

    /// An alert for each loss that has had none.
    pub fn take_alerts(&mut self) -> Vec<Record> {
        let alert = |Loss { file, message }: &Loss| Record {
            target: Some(file.to_string_lossy().into_owned()),
            ..Record::of_host(Alert::new("state_lost", message))
        };
        let first = std::mem::replace(&mut self.raised, self.losses.len());
        self.losses[first..].iter().map(alert).collect()
    }

    /// For `status`, as long as this daemon runs.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.losses.iter().map(|loss| loss.message.clone()).chain(self.write_error.clone())
    }

    /// Keeps changes to agents' history for the next daemon. `all` gives the whole of it.
    pub fn append(&mut self, updates: &[Update], all: impl FnOnce() -> Vec<Update>) -> Result<()> {
        let written = self.journal.append(updates, all);
        self.note_outcome(written)
    }

    /// Keeps the whole history, so that it outlasts a power cut too.
    pub fn replace(&mut self, all: &[Update]) -> Result<()> {
        let written = self.journal.rewrite(all);
        self.note_outcome(written)
    }

    /// After a failure the next write is of everything, so a success makes up for it.
    fn note_outcome(&mut self, written: Result<()>) -> Result<()> {
        let warning = |error| format!("{error:#}; a restart may forget rates, trust and budgets");
        self.write_error = written.as_ref().err().map(warning);
        written
    }
}

/// Closes a request in the ledger, from its last record there.
fn expiry(last: Record, now: Timestamp) -> Option<Record> {
    let Record { session, call_id, target, rule, body: Body::Approval(last), .. } = last else {
        return None;
    };
    let approval = Approval {
        event: Some(ApprovalEvent::Expired),
        request: last.request,
        tool: last.tool,
        agent: last.agent,
        by: Some("system".into()),
        note: Some("its file was lost".into()),
        ..Approval::default()
    };
    Some(Record { session, call_id, target, rule, ..Record::at(now, approval) })
}
