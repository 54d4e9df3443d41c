//! What judges are asked about hook requests, and how far their answers are taken.

use std::collections::BTreeSet;
use std::sync::Arc;

use bailiff_confine::Limits;
use bailiff_messages::judge::{
    Examination, Finding, Layer, MAX_SHOWN_CHARS, OwnOccasion, OwnVerdicts, Task,
};
use bailiff_policy::{Abridged, Compiled, Examined, Occasion, OwnVerdict, Policy, Update};
use bailiff_protocol::HookEvent;
use bailiff_terminal::clip;
use jiff::ZonedDateTime;
use serde::de::{DeserializeOwned, IgnoredAny};
use sha2::{Digest, Sha256};
use tokio::sync::OwnedMutexGuard;

use super::{Failure, Judges, Worker};
use bailiff_callers::shares::{self, Lane};

const GARBLED: &str = "its judge gave a garbled answer";

/// Says which of these files, each with whether the call writes it, are the session's own.
pub type Files = Arc<dyn Fn(Vec<(String, bool)>) -> BTreeSet<String> + Send + Sync>;

/// A call to be judged.
pub struct Case<'a> {
    /// Whose judges read it.
    pub uid: u32,
    pub policy: &'a Arc<Compiled>,
    /// As it came on the socket.
    pub request: &'a [u8],
    pub tool: &'a str,
    /// The id of its session.
    pub session: &'a str,
    /// The names that it is held against.
    pub agents: &'a [String],
    /// `None` if the kernel does not stand behind the call.
    pub files: Option<Files>,
}

/// What the judges have found.
pub struct Findings {
    /// For each of the case's agents, with its name.
    pub calls: Vec<(Examined, String)>,
    pub digest: String,
    pub shown: Option<String>,
    /// The redacted parameters.
    pub content: Option<Vec<u8>>,
    /// Drop it once the call has been counted, or has to wait for a person.
    pub turn: Option<OwnedMutexGuard<()>>,
}

type OwnFiles = Option<BTreeSet<String>>;

/// An answer is of the request's order of size. Redacting can make short values longer.
fn limits(request: &[u8]) -> Limits {
    let most = (4 << 20) + 3 * request.len();
    Limits { value: most, attachment: most, descriptors: 0 }
}

/// Readers of the ledger count on content being JSON.
fn content(bytes: Vec<u8>) -> Option<Vec<u8>> {
    let text = str::from_utf8(&bytes).ok()?;
    serde_json::from_str::<IgnoredAny>(text).is_ok().then_some(bytes)
}

impl Judges {
    /// A request's event, without its parameters or result.
    pub async fn read(&self, uid: u32, request: &[u8]) -> Result<HookEvent, Failure> {
        let limits = Limits::value(request.len() + 4096);
        let read = async |judge: &mut Worker| judge.ask(&Task::Read, request, limits).await;
        Ok(self.consult(uid, Layer::Host, read).await?.0)
    }

    /// A request's result without its secrets, if that can be had.
    pub async fn redact(
        &self,
        uid: u32,
        policy: &Arc<Compiled>,
        request: &[u8],
    ) -> Option<Vec<u8>> {
        let redact = async |judge: &mut Worker| {
            let task = Task::Redact { seat: judge.seat_of(policy).await? };
            judge.ask::<()>(&task, request, limits(request)).await
        };
        content(self.consult(uid, Layer::Host, redact).await.ok()?.1)
    }

    /// Has a judge of its own compile the policy's JSON Schemas, if there are any.
    pub async fn check_schemas(&self, policy: &Policy) -> anyhow::Result<()> {
        if !policy.has_schemas() {
            return Ok(());
        }
        let check = async {
            let mut judge = self.start(Layer::Host, super::MEMORY_BYTES).await?;
            let task = Task::CheckSchemas(policy.source.clone());
            judge.ask::<()>(&task, &[], Limits::value(16 << 10)).await
        };
        match check.await {
            Ok(_) => Ok(()),
            Err(Failure::Refused(fault)) => anyhow::bail!(fault),
            Err(failure) => {
                anyhow::bail!("{}: `schemas` cannot be compiled: {failure}", policy.source.origin)
            }
        }
    }

    /// `excerpt` gives what is known of an agent, for a user's own rules. If a judge fails, the call
    /// is one that cannot be checked, which a policy refuses.
    pub async fn examine(
        &self,
        case: &Case<'_>,
        excerpt: impl Fn(Occasion<'_>) -> Vec<Update>,
    ) -> Findings {
        let mut own_files = None;
        let mut findings = self.examine_for_host(case, &mut own_files).await;
        let is_own = |(_, agent): &&mut (_, String)| case.policy.policy().has_own_rules_for(agent);
        let calls: Vec<_> = findings.calls.iter_mut().filter(is_own).collect();
        if calls.is_empty() {
            return findings;
        }
        let counting = Arc::clone(&self.bench(case.uid, Layer::Own).counting);
        findings.turn = Some(counting.lock_owned().await);
        let (session, now) = (case.session, &ZonedDateTime::now());
        let known = |agent: &String| (agent.clone(), excerpt(Occasion { agent, session, now }));
        let occasion = OwnOccasion {
            session: session.to_owned(),
            now: now.timestamp(),
            offset_seconds: now.offset().seconds(),
            agents: calls.iter().map(|(_, agent)| known(agent)).collect(),
        };
        let task =
            |seat, own_files| Task::DecideOwn { seat, occasion: occasion.clone(), own_files };
        let answer = self.ask_knowing_files::<OwnVerdicts>(case, Layer::Own, &mut own_files, task);
        let (mut verdicts, cause) = match answer.await {
            Ok((verdicts, _)) => (verdicts.into_iter(), GARBLED.to_owned()),
            Err(failure) => (Vec::new().into_iter(), failure.to_string()),
        };
        for (call, _) in calls {
            call.add_own(verdicts.next().unwrap_or_else(|| OwnVerdict::refused(&cause)));
        }
        findings
    }

    async fn examine_for_host(&self, case: &Case<'_>, own_files: &mut OwnFiles) -> Findings {
        let (agents, shows) = (case.agents, case.policy.policy().own().is_some());
        let task =
            |seat, own_files| Task::Examine { seat, agents: agents.to_vec(), own_files, shows };
        let accept = |calls: Vec<Abridged>| {
            let accept = |(call, agent): (_, &String)| {
                Some((case.policy.accept(call, agent)?, agent.clone()))
            };
            let all: Option<Vec<_>> = calls.into_iter().zip(agents).map(accept).collect();
            all.filter(|all| all.len() == agents.len())
        };
        let cause = match self.ask_knowing_files(case, Layer::Host, own_files, task).await {
            Ok((Examination { calls, digest, shown }, bytes)) => match accept(calls) {
                Some(calls) if digest.len() == 2 * Sha256::output_size() => {
                    let shown = shown.map(|shown| clip(&shown, MAX_SHOWN_CHARS));
                    return Findings { calls, digest, shown, content: content(bytes), turn: None };
                }
                _ => GARBLED.to_owned(),
            },
            Err(failure) => failure.to_string(),
        };
        let refused = agents.iter().map(|_| Abridged::refused(case.tool, &cause)).collect();
        let (calls, digest) =
            (accept(refused).unwrap_or_default(), hex::encode(Sha256::digest(case.request)));
        Findings { calls, digest, shown: None, content: None, turn: None }
    }

    /// A judge has no files. If its answer turns on some, they are looked at, and it is asked again.
    async fn ask_knowing_files<T: DeserializeOwned>(
        &self,
        case: &Case<'_>,
        layer: Layer,
        own_files: &mut OwnFiles,
        task: impl Fn(usize, OwnFiles) -> Task,
    ) -> Result<(T, Vec<u8>), Failure> {
        let ask = async |own_files: OwnFiles| {
            let ask = async |judge: &mut Worker| {
                let task = task(judge.seat_of(case.policy).await?, own_files.clone());
                judge.ask::<Finding<T>>(&task, case.request, limits(case.request)).await
            };
            self.consult(case.uid, layer, ask).await
        };
        let (Finding { found, in_question }, bytes) = ask(own_files.clone()).await?;
        let Some(files) = case.files.clone().filter(|_| !in_question.is_empty()) else {
            return Ok((found, bytes));
        };
        let own = shares::work(case.uid, Lane::Call, move || files(in_question));
        own_files.get_or_insert_default().extend(own.await.unwrap_or_default());
        ask(own_files.clone()).await.map(|(finding, bytes)| (finding.found, bytes))
    }
}
