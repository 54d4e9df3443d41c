//! Challenges: what a host says counts as present only when it answers a fresh one.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bailiff_attest::{Attestation, Nonce, Pcrs};
use bailiff_ledger::Checkpoint;
use jiff::Timestamp;
use serde_json::json;

use super::peer::{Peer, is_within};
use crate::collection::{AlertKind, Presence};
use crate::wire::{Answer, FromHost, Says, Tells};
use crate::{Error, Result};
use bailiff_membership::require;

/// The least time between challenges: for an instance that is new, and for one that owes an answer.
const NEW_INSTANCE: Duration = Duration::from_millis(100);
const ASK_AGAIN: Duration = Duration::from_secs(5);
/// So many stay open, since a TPM may be slow.
const OPEN_QUESTIONS: usize = 16;

#[derive(Default)]
pub struct Questions {
    open: VecDeque<Question>,
    /// The instance that answered last, and the highest serial that it has sent since.
    present: Option<(String, u64)>,
    /// When the last challenge went out, and which instance had spoken.
    asked: Option<(Instant, String)>,
    /// When one was last answered in full.
    answered: Option<Instant>,
    /// When the first since then went out.
    owed: Option<Instant>,
    /// What was wrong with the last answer.
    excuse: Option<String>,
}

struct Question {
    nonce: Nonce,
    /// The host's checkpoint over the copy at the time. No honest answer has fewer records.
    held: Option<String>,
    /// The instance that has answered it, and its note.
    answer: Option<(String, String)>,
}

pub fn new_nonce() -> Result<Nonce> {
    Ok(crate::random_id()?.parse()?)
}

/// The attestation in an answer, if the TPM `id` made it for the answer's nonce.
pub fn check<'a>(answer: &'a Answer, id: &str) -> Result<&'a Attestation> {
    let cause = answer.error.as_deref().unwrap_or("the host gives no reason");
    let attestation = answer.attestation.as_ref();
    let attestation =
        attestation.ok_or_else(|| Error::Invalid(format!("its TPM did not answer: {cause}")))?;
    attestation.verify(&answer.nonce)?;
    require(attestation.identity.binding()?.id() == id, "another TPM answered")
        .map(|()| attestation)
}

/// Fails unless `found` is one of the `good` states, or there are none.
pub fn check_boot(found: &Pcrs, good: &[Pcrs]) -> Result<()> {
    let nearest =
        good.iter().map(|good| found.differences(good)).min_by_key(Vec::len).unwrap_or_default();
    require(
        nearest.is_empty(),
        format!("its boot state is not the expected one, in the PCRs {nearest:?}"),
    )
}

impl Questions {
    /// Whether a message is new, and from the instance that is known to be running.
    pub fn is_fresh(&mut self, said: &FromHost) -> bool {
        let present = self
            .present
            .as_mut()
            .filter(|(instance, serial)| *instance == said.instance && *serial < said.serial);
        present.map(|(_, serial)| *serial = said.serial).is_some()
    }
}

impl Peer {
    pub fn challenge_if_due(&mut self, said: &FromHost) {
        let (settings, questions) = (&self.hub.settings, &self.questions);
        let is_present =
            questions.present.as_ref().is_some_and(|(instance, _)| *instance == said.instance);
        let is_settled =
            questions.owed.is_none() && is_within(questions.answered, settings.attest_every);
        let is_waiting = questions.asked.as_ref().is_some_and(|(time, instance)| {
            let is_new = *instance != said.instance && !is_present;
            time.elapsed()
                < if is_new { NEW_INSTANCE } else { ASK_AGAIN.min(settings.attest_every) }
        });
        if (is_present && is_settled) || is_waiting || matches!(said.says, Says::Answer(_)) {
            return;
        }
        let has_tpm = self.host.as_ref().is_some_and(|host| host.tpm.is_some());
        if has_tpm && questions.owed.is_some_and(|since| since.elapsed() > settings.silence) {
            let reason = questions.excuse.clone().unwrap_or("it does not answer challenges".into());
            let attested = self.host.as_ref().and_then(|host| host.attested);
            self.flag(AlertKind::Unattested, &reason, json!({ "attested": attested }));
        }
        let (Ok(nonce), held) = (new_nonce(), self.checkpoint()) else { return };
        let questions = &mut self.questions;
        questions.open.truncate(OPEN_QUESTIONS - 1);
        questions.open.push_front(Question { nonce: nonce.clone(), held, answer: None });
        questions.asked = Some((Instant::now(), said.instance.clone()));
        questions.owed.get_or_insert_with(Instant::now);
        self.tell(Tells::Challenge { nonce, credential: None });
    }

    pub fn take_answer(&mut self, note: &str, said: &FromHost, answer: &Answer) {
        let questions = &mut self.questions;
        let Some(index) = questions.open.iter().position(|it| it.nonce == answer.nonce) else {
            return;
        };
        // Only the newest few answers are worth their memory.
        questions.open.truncate(index + 2);
        let question = &mut questions.open[index];
        let held = question.held.clone();
        match question.answer.replace((said.instance.clone(), note.to_owned())) {
            Some((instance, _)) if instance == said.instance => return,
            Some((_, first)) => {
                let reason = "two running daemons answered one challenge with the host's key";
                self.flag(AlertKind::Clone, reason, json!({ "first": first, "second": note }));
            }
            None => {}
        }
        self.questions.present = Some((said.instance.clone(), said.serial));
        self.host.iter_mut().for_each(|host| host.state = Presence::Active);
        self.note_life();
        self.compare(note, answer, held.as_deref());
        match self.judge_tpm(note, answer) {
            Ok(()) => {
                (self.questions.answered, self.questions.owed, self.questions.excuse) =
                    (Some(Instant::now()), None, None);
                self.clear(AlertKind::Unattested);
            }
            Err(error) => {
                self.questions.excuse = Some(error.to_string());
                self.questions.owed.get_or_insert_with(Instant::now);
            }
        }
    }

    /// Compares the ledger that the host has now with the one that it had signed for.
    fn compare(&mut self, note: &str, answer: &Answer, held: Option<&str>) {
        let Some(now) = Checkpoint::parse(&answer.checkpoint) else { return };
        self.host.iter_mut().for_each(|host| host.reported = now.size);
        let evidence = json!({ "held": held, "answer": note });
        if let Some(before) =
            held.and_then(Checkpoint::parse).filter(|before| before.size > now.size)
        {
            let reason = format!("it has {} records, having signed for {}", now.size, before.size);
            self.flag(AlertKind::Rollback, &reason, evidence);
        } else if self.contradicts(&now) {
            let reason =
                format!("its first {} records are not those that were collected", now.size);
            self.flag(AlertKind::Fork, &reason, evidence);
        }
    }

    fn judge_tpm(&mut self, note: &str, answer: &Answer) -> Result<()> {
        let Some(id) = self.host.as_ref().and_then(|host| host.tpm.clone()) else { return Ok(()) };
        let other = answer.attestation.as_ref().and_then(|it| it.identity.tpm.as_ref());
        if answer.foreign || other.is_some_and(|binding| binding.id() != id) {
            self.flag(
                AlertKind::Clone,
                "a machine with another TPM has the host's files",
                json!({ "answer": note }),
            );
        }
        let found = &check(answer, &id)?.quote.pcrs;
        let Some(host) = &mut self.host else { return Ok(()) };
        host.attested = Some(Timestamp::now());
        let (before, policy) = (host.pcrs.replace(found.clone()), &self.hub.settings.pcrs);
        let (has_policy, good) =
            (!policy.is_empty(), if policy.is_empty() { before.as_slice() } else { policy });
        match check_boot(found, good) {
            Ok(()) if has_policy => self.clear(AlertKind::BootState),
            Ok(()) => {}
            Err(error) => {
                let evidence = json!({ "expected": good, "found": found, "answer": note });
                self.flag(AlertKind::BootState, &error.to_string(), evidence);
            }
        }
        Ok(())
    }
}
