//! Opens and closes sessions, and changes their policy.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::{Cgroup, SessionSpec, Survey, View, release_memory};
use bailiff_policy::{Bindings, Policy, Variable, redact};
use serde_json::json;

use super::Shared;
use super::adopt::EnrolmentRule;
use super::engine::Engine;
use super::recorder::entry;
use super::session::{FORMAT, Saved, Session};
use crate::paths::CONFIG_DIR;
use crate::protocol::NewSession;
use crate::terminal::clip;

const MAX_AGENT_CHARS: usize = 128;

/// How a session comes by its processes.
pub enum Kind {
    /// This process starts them.
    Started(u32),
    /// This process and its descendants are moved in.
    Adopted(u32),
    Standing(EnrolmentRule),
}

pub async fn survey(
    view: View,
    policy: Arc<Policy>,
    bindings: Bindings,
    search_path: String,
) -> Result<Survey> {
    Ok(tokio::task::spawn_blocking(move || view.survey(&policy, &bindings, &search_path)).await??)
}

/// Gives the kernel's number for the new session, and any warnings. `ready` runs as soon as the
/// session exists, before it can be taken for one that has ended.
pub async fn open(
    engine: &Shared,
    new: NewSession,
    kind: Kind,
    ready: impl FnOnce(&mut Session),
) -> Result<(u32, Vec<String>)> {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.read().await;
    let origin = match kind {
        Kind::Started(pid) | Kind::Adopted(pid) => pid,
        Kind::Standing(_) => std::process::id(),
    };
    let policy = match new.policy.clone() {
        Some(source) => Arc::new(tokio::task::spawn_blocking(|| Policy::parse(source)).await??),
        None => Arc::clone(&engine.borrow().policy),
    };
    let mut bindings = engine.borrow().protect_self(new.bindings.clone(), &policy)?;
    bindings.in_force = engine.borrow().in_force(&policy, &clip(&new.agent, MAX_AGENT_CHARS));
    let survey =
        survey(View::of_process(origin)?, policy, bindings.clone(), new.search_path.clone())
            .await?;
    let (number, unlimited) =
        engine.borrow_mut().enter(NewSession { bindings, ..new }, kind, origin, &survey)?;
    engine.borrow_mut().sessions.get_mut(&number).map(ready);
    release_memory();
    Ok((number, [survey.warnings, unlimited].concat()))
}

pub fn protect_policy_file(bindings: &mut Bindings, policy: &Policy) {
    // A preset's name and a pipe are not files.
    if Path::new(&policy.source.origin).is_absolute() && Path::new(&policy.source.origin).is_file()
    {
        bindings.add_path(Variable::BailiffConfig, &policy.source.origin);
    }
}

impl Engine {
    /// Adds what self-protection is about.
    fn protect_self(&self, mut bindings: Bindings, policy: &Policy) -> Result<Bindings> {
        let state = &self.paths.state;
        ensure!(
            !Path::new(&bindings.workspace).starts_with(state),
            "the workspace lies inside the state directory {}, which is closed to sessions",
            state.display()
        );
        let (socket, admin) = (&self.paths.socket, &self.paths.admin_socket());
        let paths =
            [(Variable::BailiffState, &**state), (Variable::BailiffState, self.kernel.pins())]
                .into_iter()
                .chain([
                    (Variable::BailiffProgram, self.observer.program()),
                    (Variable::BailiffAdmin, admin),
                ])
                .chain(
                    [socket, admin, Path::new(CONFIG_DIR)]
                        .map(|path| (Variable::BailiffConfig, path)),
                );
        let settings = self.settings.private_files().map(|path| (Variable::BailiffState, path));
        for (variable, path) in paths.chain(settings) {
            bindings.add_path(
                variable,
                path.to_str().with_context(|| format!("{} is not UTF-8", path.display()))?,
            );
        }
        bindings.add_below(Variable::BailiffConfig, CONFIG_DIR, "");
        protect_policy_file(&mut bindings, &self.policy);
        protect_policy_file(&mut bindings, policy);
        Ok(bindings)
    }

    /// Gives its number, and a warning for each resource limit that does not hold.
    fn enter(
        &mut self,
        new: NewSession,
        kind: Kind,
        origin: u32,
        survey: &Survey,
    ) -> Result<(u32, Vec<String>)> {
        self.recorder.admit_call()?;
        let random = getrandom::u64().context("cannot get random numbers")?;
        let (id, number) = (format!("{:012x}", random >> 16), random as u32 | 1);
        ensure!(!self.sessions.contains_key(&number), "two sessions drew one number; try again");
        let adopted = !matches!(kind, Kind::Started(_));
        let backend = self.kernel.backend(new.backend.or(self.backend))?;
        let enrolment = if let Kind::Standing(rule) = kind { Some(rule) } else { None };
        let limits = survey.compiled.policy().resources(&new.agent);
        let make_cgroup =
            || Cgroup::of_process(origin)?.create_limited(&format!("bailiff-{id}"), &limits);
        let (cgroup, unlimited) = enrolment.is_none().then(make_cgroup).transpose()?.unzip();
        let unlimited = unlimited.unwrap_or_default();
        let mut saved = Saved {
            format: FORMAT,
            id,
            spec: SessionSpec { number, backend, cgroup, adopted },
            agent: clip(&new.agent, MAX_AGENT_CHARS),
            uid: new.uid,
            started: jiff::Timestamp::now(),
            policy: survey.compiled.policy().source.clone(),
            follows_daemon: new.policy.is_none(),
            bindings: new.bindings,
            search_path: new.search_path,
            origin: (origin, survey.namespaces()),
            tables: Default::default(),
            table: 0,
            enrolment,
            frozen: false,
        };
        // Saved first, so that a crash leaves nothing in the kernel that the next daemon does not know of.
        let entered = saved.write(&self.paths.state).and_then(|()| {
            saved.note_table(self.kernel.add_session(&saved.spec, survey)?, &survey.compiled);
            saved.write(&self.paths.state)
        });
        entered.inspect_err(|_| self.discard(&saved))?;

        let session = Session::new(saved, Arc::clone(&survey.compiled));
        self.record_policy(survey.compiled.policy());
        let saved = &session.saved;
        let fields = json!({
            "event": "start", "agent": saved.agent, "uid": saved.uid, "backend": backend, "adopted": adopted,
            "workspace": saved.bindings.workspace, "home": saved.bindings.home, "policy": session.policy_hash,
            "runtime": saved.bindings.runtime, "audit_level": self.settings.audit.level,
            "token": self.identity.token(&saved.id, &saved.agent, saved.uid, &session.policy_hash),
            "unenforced": (!unlimited.is_empty()).then_some(&unlimited),
        });
        let target = Some(clip(&redact(&new.command), 4096));
        self.recorder.append(bailiff_ledger::Entry { target, ..session.entry("session", fields) });
        super::log::session(saved, false);
        self.sessions.insert(number, session);
        self.meet_agent(number);
        Ok((number, unlimited))
    }

    /// Puts a policy's rules in the ledger, once per daemon, for the records that name its hash.
    pub fn record_policy(&mut self, policy: &Policy) {
        let hash = policy.hash();
        if self.recorded_policies.insert(hash.clone()) {
            let mut record = entry("policy", json!({ "event": "loaded", "hash": hash }));
            (record.target, record.content) =
                (Some(policy.source.origin.clone()), Some(policy.canonical()));
            self.recorder.append(record);
        }
    }

    /// Swaps the policy of a live session.
    pub fn apply(&mut self, number: u32, survey: &Survey) -> Result<()> {
        // Events of the table before last must not wait any longer: its rules are about to go.
        self.catch_up();
        if self.sessions.contains_key(&number) {
            let table = self.kernel.set_table(number, survey)?;
            self.note_table(number, table, survey);
        }
        Ok(())
    }

    pub fn note_table(&mut self, number: u32, table: u32, survey: &Survey) {
        self.record_policy(survey.compiled.policy());
        let Some(session) = self.sessions.get_mut(&number) else { return };
        session.saved.note_table(table, &survey.compiled);
        session.compiled = Arc::clone(&survey.compiled);
        let hash = session.compiled.policy().hash();
        if std::mem::replace(&mut session.policy_hash, hash.clone()) != hash {
            self.recorder
                .append(session.entry("session", json!({ "event": "policy", "policy": hash })));
        }
        if let Err(error) = session.saved.write(&self.paths.state) {
            tracing::error!("{error:#}");
        }
    }

    /// Ends a session that has no process left and whose events have been collected.
    pub fn close(&mut self, number: u32) {
        self.record_losses();
        self.record_repeats();
        self.tend_passes();
        self.end_grants(number, "ended");
        let found = self.sessions.get_mut(&number).map(|session| session.calls.conclude());
        self.report(number, found.unwrap_or_default());
        let Some(session) = self.sessions.remove(&number) else { return };
        self.end_calls_of(&session.saved.id);
        self.recorder.append(
            session.entry("session", json!({ "event": "end", "exit_code": session.exit_code })),
        );
        super::log::session(&session.saved, true);
        self.recorder.forget(&session.saved.id);
        self.discard(&session.saved);
        if self.sessions.is_empty() {
            release_memory();
        }
    }

    fn discard(&mut self, saved: &Saved) {
        self.kernel.remove_session(&saved.spec);
        if let Some(Err(error)) = saved.spec.cgroup.as_ref().map(Cgroup::remove) {
            tracing::warn!("{error}");
        }
        saved.delete(&self.paths.state);
    }
}
