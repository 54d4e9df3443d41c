//! `policy test`: asks the daemon what a session started here would be told, or works it out.

mod explanation;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::{Cgroup, View};
use bailiff_policy::{
    Adjustment, Bindings, Compiled, Policy, Profile, REAL_PATHS_KEY, ToolCall, Variable,
};
use bailiff_policy::{History, Source, UserTerms, target_parameter};
use jiff::Timestamp;
use nix::unistd::geteuid;
use serde_json::{Value, json};

use crate::cli::{Governance, PolicyTest};
use crate::client;
use crate::run::{Plan, claims};
use bailiff_allowances::{self as allowance, Allowed};
use explanation::{Explanation, Maker, Question, explain};

use bailiff_hook as hook;
use bailiff_messages::{NewSession, Order, Rehearsal, Reply};
use bailiff_paths::{CONFIG_DIR, Paths, real};
use bailiff_protocol::Runtime;
use bailiff_terminal::{print, table, warn};

const SESSION_ID_CHARS: usize = 12;

pub fn test(options: &PolicyTest) -> Result<()> {
    let (policy, agent) = (options.view.policy.clone(), options.agent.clone());
    // A runtime's name stands for its command, by which the host's rules go.
    let profile = agent.as_deref().and_then(Profile::named);
    let program = profile.and_then(|profile| profile.commands.first()).cloned().unwrap_or_default();
    let governance = Governance { policy, agent, workspace: None };
    let Plan { session, surroundings, .. } = Plan::new(&governance, None, &[program.into()])?;
    let (score, ring, role) = (options.trust, options.ring, options.role);
    let question = Question {
        tool: options.tool.clone(),
        params: params(options, &session)?,
        cwd: session.bindings.workspace.clone(),
        search_path: session.search_path.clone(),
        at: options.at.unwrap_or_else(Timestamp::now),
        supposed: Adjustment { score, ring, role, ..Adjustment::default() },
    };
    let is_inside = is_in_session();
    if is_inside && !options.alone {
        warn("warning: inside a session, one policy judges, without allowances or stored state");
    }
    let is_served =
        !options.alone && !is_inside && Paths::from_environment().admin_socket().exists();
    let order =
        Order::Rehearse { session: session.clone().into(), claims: claims::of(&surroundings, &[]) };
    let Explanation { rows, json, warnings } = match is_served.then(|| client::ask_admin(&order)) {
        Some(Ok(Reply::Rehearsed(rehearsal))) => {
            as_rehearsed(*rehearsal, session.policy, &question)?
        }
        Some(Ok(_)) => return Err(client::unexpected()),
        Some(Err(error)) => {
            let doubt =
                format!("`run` may decide otherwise, as the daemon gave no verdict: {error:#}");
            Explanation { warnings: vec![doubt], ..work_out(options, session, &question)? }
        }
        None => work_out(options, session, &question)?,
    };
    warnings.iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    if options.view.json {
        return Ok(print(json)?);
    }
    Ok(table(&Vec::from_iter(rows.into_iter().map(|(name, value)| vec![name, value])))?)
}

/// There, trying the daemon's socket or its files would be a denial, and cost the agent trust.
fn is_in_session() -> bool {
    let is_sessions = |name: &std::ffi::OsStr| {
        let id = name.to_str().and_then(|name| name.strip_prefix("bailiff-"));
        id.is_some_and(|id| id.len() == SESSION_ID_CHARS && hex::decode(id).is_ok())
    };
    Cgroup::of_process(std::process::id()).is_ok_and(|own| own.path().iter().any(is_sessions))
}

/// With the real paths that a hook would add.
fn params(options: &PolicyTest, session: &NewSession) -> Result<Value> {
    let mut params: Value = serde_json::from_str(options.params.as_deref().unwrap_or("{}"))
        .context("--params is not JSON")?;
    ensure!(params.is_object(), "--params must be a JSON object");
    if let Some(target) = &options.target {
        params[target_parameter(&options.tool)] = target.as_str().into();
    }
    let (bindings, runtime) = (&session.bindings, Runtime::named(&session.agent));
    let call = ToolCall { tool: &options.tool, params: &params, cwd: &bindings.workspace };
    let real_paths = hook::destinations(runtime.unwrap_or(Runtime::Generic), call, &bindings.home)?;
    if !real_paths.is_empty() {
        params[REAL_PATHS_KEY] = json!(real_paths);
    }
    Ok(params)
}

/// `own` is the policy that the asker gave.
fn as_rehearsed(
    rehearsal: Rehearsal,
    own: Option<Source>,
    question: &Question,
) -> Result<Explanation> {
    let Rehearsal { agent, uid, bindings, host_has_operators, warnings, .. } = rehearsal;
    let own = own.filter(|_| rehearsal.own_bindings.is_some()).map(Policy::parse).transpose()?;
    let own = own.and_then(|own| own.into_own().0);
    let mut policy = Policy::parse(rehearsal.policy)?;
    if let Some((account, program)) = rehearsal.user {
        let own = own.as_ref().map(|own| own.outline(&agent).map(Arc::new)).transpose()?;
        let (agent, search_path) = (agent.clone(), question.search_path.clone());
        policy = policy.for_user(UserTerms { own, uid, account, agent, program, search_path })?;
    }
    let mut compiled = Compiled::new(policy.into(), bindings)?;
    if let Some((own, bindings)) = own.zip(rehearsal.own_bindings) {
        compiled = compiled.tightened(Compiled::new(own.into(), bindings)?.into())?;
    }
    let mut history = History::default();
    rehearsal.history.into_iter().for_each(|update| history.apply(update));
    let maker = Maker { uid, agent: &agent, host_has_operators };
    Ok(Explanation { warnings, ..explain(&compiled, &maker, question, history)? })
}

/// Without the daemon: one policy, with as much of the host's state as the asker may read.
fn work_out(options: &PolicyTest, session: NewSession, question: &Question) -> Result<Explanation> {
    let NewSession { agent, uid, policy, mut bindings, search_path, .. } = session;
    let uid = if geteuid().is_root() { uid } else { geteuid().into() };
    let source = policy.map_or_else(|| super::policy::source(&options.view), Ok)?;
    let (policy, paths) = (Arc::new(Policy::parse(source)?), Paths::from_environment());
    let stored = (!options.alone && !is_in_session()).then_some(&paths.state);
    let state =
        stored.and_then(|state| bailiff_store::history::read(state).ok()).unwrap_or_default();
    let allowed =
        stored.and_then(|state| bailiff_store::allowances::read(state).ok()).unwrap_or_default();
    bindings.allowances = allowance::holding(&allowed, uid, &bindings, jiff::Timestamp::now())
        .map(Allowed::to_policy)
        .collect();
    bindings.add_path(Variable::BailiffState, &paths.state.to_string_lossy());
    bindings.add_below(Variable::BailiffConfig, CONFIG_DIR, "");
    let compiled = compile_here(&policy, bindings, &search_path)?;
    let maker = Maker { uid, agent: &agent, host_has_operators: policy.operators().is_some() };
    explain(&compiled, &maker, question, state)
}

/// Compiles `policy` with the links that stand now. Only root can search for them as a session's
/// start does; anyone else gets those in the paths that the policy spells out.
pub(super) fn compile_here(
    policy: &Arc<Policy>,
    mut bindings: Bindings,
    search_path: &str,
) -> Result<Arc<Compiled>> {
    let view = View::of_process(std::process::id()).ok().filter(|_| !is_in_session());
    if let Some(Ok(survey)) = view.map(|view| view.survey(policy, &bindings, search_path)) {
        return Ok(survey.compiled);
    }
    let linked = |name: String| {
        let target = real(name.as_ref()).into_os_string().into_string().ok()?;
        // A link to /dev/null must not put the device under the rule.
        (target != name && !target.starts_with("/dev/")).then_some((name, target))
    };
    bindings.real_paths = policy.fixed_paths(&bindings)?.into_iter().filter_map(linked).collect();
    Ok(Arc::new(Compiled::new(Arc::clone(policy), bindings)?))
}
