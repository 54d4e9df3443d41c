//! What a policy makes of one tool call, and of its result.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use bailiff_messages::judge::{Examination, Finding, MAX_SHOWN_CHARS, OwnOccasion, OwnVerdicts};
use bailiff_policy::{Compiled, Examined, Occasion, Policy, REAL_PATHS_KEY, ToolCall};
use bailiff_protocol::{HookEvent, Moment};
use bailiff_terminal::clip;
use jiff::ZonedDateTime;
use jiff::tz::{Offset, TimeZone};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::request;

/// Parameters that a model words afresh when it makes the same call again.
const INCIDENTAL: [&str; 5] = ["description", "justification", "timeout", "timeout_ms", "yieldMs"];

struct Call {
    tool: String,
    /// With where its paths really lead.
    params: Value,
    cwd: String,
    agent: Option<String>,
}

impl Call {
    /// Takes the request, so that a large one is not held twice.
    fn read(request: Vec<u8>) -> Result<Self> {
        let HookEvent { cwd, agent, moment, .. } = request::read(&request)?;
        drop(request);
        let Moment::Before(call) = moment else { bail!("it announces no call") };
        let mut params = request::tree(&call.params)?;
        if let Some(params) = params.as_object_mut() {
            params.insert(REAL_PATHS_KEY.to_owned(), json!(call.real_paths));
        }
        Ok(Self { tool: call.tool, params, cwd, agent })
    }

    /// For each of `agents`, with the files that are in question for any.
    fn examine<'a>(
        &self,
        by: &Compiled,
        agents: impl Iterator<Item = &'a String>,
        own_files: Option<&BTreeSet<String>>,
    ) -> Finding<Vec<Examined>> {
        let call = ToolCall { tool: &self.tool, params: &self.params, cwd: &self.cwd };
        let found: Vec<_> = agents.map(|name| by.examine_knowing(call, name, own_files)).collect();
        let in_question: BTreeSet<_> = found.iter().flat_map(|c| by.files_in_question(c)).collect();
        Finding { found, in_question: in_question.into_iter().collect() }
    }

    /// Stored approvals are matched by it, so it must not change between releases.
    fn digest(&self) -> String {
        let mut params = self.params.clone();
        if let Some(params) = params.as_object_mut() {
            params.retain(|key, _| !INCIDENTAL.contains(&&**key));
        }
        params.sort_all_objects();
        let whole = [json!(self.agent), json!(self.cwd), json!(self.tool), params];
        hex::encode(Sha256::digest(Value::from_iter(whole).to_string()))
    }
}

/// Builds the scanner's tables, which no one call should pay for.
pub fn warm_up() {
    bailiff_policy::redact("password = in the tables");
}

/// Gives the redacted parameters too. With `shows`, they are shown even if no rule here asks.
pub fn examine(
    by: &Compiled,
    request: Vec<u8>,
    agents: &[String],
    own_files: Option<&BTreeSet<String>>,
    shows: bool,
) -> Result<(Finding<Examination>, Vec<u8>)> {
    let mut call = Call::read(request)?;
    let Finding { found, in_question } = call.examine(by, agents.iter(), own_files);
    let shows = shows || found.iter().any(|examined| by.may_ask(examined));
    let calls = found.into_iter().map(Examined::abridged).collect();
    if let Some(params) = call.params.as_object_mut() {
        params.shift_remove(REAL_PATHS_KEY);
    }
    let shown = shows.then(|| clip(&call.params.to_string(), MAX_SHOWN_CHARS));
    let found = Examination { calls, digest: call.digest(), shown };
    Ok((Finding { found, in_question }, redacted(by.policy(), call.params)))
}

pub fn decide_own(
    by: &Compiled,
    request: Vec<u8>,
    occasion: &OwnOccasion,
    own_files: Option<&BTreeSet<String>>,
) -> Result<Finding<OwnVerdicts>> {
    let OwnOccasion { session, now, offset_seconds, agents } = occasion;
    let now = &ZonedDateTime::new(*now, TimeZone::fixed(Offset::from_seconds(*offset_seconds)?));
    let names = agents.iter().map(|(name, _)| name);
    let Finding { found, in_question } = Call::read(request)?.examine(by, names, own_files);
    let verdicts = found.iter().zip(agents).map(|(examined, (agent, excerpt))| {
        by.decide_own(examined, Occasion { agent, session, now }, excerpt)
    });
    Ok(Finding { found: verdicts.collect(), in_question })
}

/// A call's result, redacted.
pub fn result(policy: &Policy, request: Vec<u8>) -> Result<Vec<u8>> {
    let Moment::After(outcome) = request::read(&request)?.moment else { bail!("it has no result") };
    drop(request);
    Ok(redacted(policy, request::tree(&outcome.result)?))
}

/// The JSON of `value`, without the secrets in it.
fn redacted(policy: &Policy, mut value: Value) -> Vec<u8> {
    policy.redact_json(&mut value);
    value.to_string().into_bytes()
}
