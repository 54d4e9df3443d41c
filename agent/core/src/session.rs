//! One live session, and the file that lets the next daemon take it over.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::{Cgroup, Process, SessionSpec, View};
use bailiff_ledger::Entry;
use bailiff_policy::{Bindings, Compiled, Policy, Routine, RuleInfo, Source};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::Sender;

use crate::alerts::Tally;
use crate::conduct::Watch;
use crate::effects::Told;
use crate::grants::Exceptions;
use crate::review::{Kept, Reviews};
use crate::users::Starter;
use bailiff_attribution::Calls;
use bailiff_messages::SessionStatus;
use bailiff_recorder::entry;
use bailiff_settings::EnrolmentRule;

pub const FORMAT: u32 = 1;
/// For a plain user's session. A daemon that knows only the first would take it for root's.
pub const USER_FORMAT: u32 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Saved {
    pub format: u32,
    pub id: String,
    pub spec: SessionSpec,
    pub agent: String,
    pub uid: u32,
    pub started: jiff::Timestamp,
    pub policy: Source,
    /// A reload of the daemon's policy applies to it.
    pub follows_daemon: bool,
    pub bindings: Bindings,
    pub search_path: String,
    /// The process whose view of the files it started with, and that one's namespaces.
    pub origin: (u32, (u32, u32)),
    /// The rules of its latest tables, by the number that events name each by.
    pub tables: BTreeMap<u32, Vec<RuleInfo>>,
    pub table: u32,
    /// Set for the standing session of an enrolment rule.
    pub enrolment: Option<EnrolmentRule>,
    /// An administrator has frozen it.
    pub frozen: bool,
    /// Set if a plain user started it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starter: Option<Starter>,
    /// Earlier releases kept none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reviews: Option<Kept>,
}

pub struct Session {
    pub saved: Saved,
    pub compiled: Arc<Compiled>,
    pub policy_hash: String,
    pub calls: Calls,
    pub watch: Watch,
    pub reviews: Reviews,
    pub told: Told,
    /// The `run` that started it, while that is connected. The session stays open for as long.
    pub watcher: Option<Sender<String>>,
    pub exit_code: Option<u8>,
    pub exceptions: Exceptions,
    pub tally: Tally,
    /// Made when it is first needed.
    pub routine: OnceCell<Routine>,
    pub call_count: u64,
    pub denial_count: u64,
    /// How many of the kernel's labels it has taken, at most.
    pub labels: usize,
}

fn directory(state: &Path) -> PathBuf {
    state.join("sessions")
}

impl Saved {
    fn file(&self, state: &Path) -> PathBuf {
        directory(state).join(format!("{}.json", self.id))
    }

    pub fn write(&self, state: &Path) -> Result<()> {
        let file = self.file(state);
        let write = || {
            fs::DirBuilder::new().recursive(true).mode(0o700).create(directory(state))?;
            // No session outlasts a power cut.
            bailiff_ledger::file::replace_unsynced(&file, &serde_json::to_vec(self)?, 0o600)
        };
        write().with_context(|| format!("cannot write {}", file.display()))
    }

    pub fn delete(&self, state: &Path) {
        let _ = fs::remove_file(self.file(state));
    }

    /// After a reboot no session is alive, and a file that was cut short does not matter.
    pub fn read_all(state: &Path, may_be_alive: bool) -> Result<Vec<Self>> {
        let files = fs::read_dir(directory(state))
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let mut all = Vec::new();
        for file in
            files.filter(|file| file.extension().is_some_and(|extension| extension == "json"))
        {
            match Self::read(&file) {
                Ok(saved) => all.push(saved),
                Err(error) if may_be_alive => {
                    return Err(error.context(format!("cannot take over {}", file.display())));
                }
                Err(_) => fs::remove_file(file)?,
            }
        }
        Ok(all)
    }

    fn read(file: &Path) -> Result<Self> {
        let value: serde_json::Value = serde_json::from_slice(&fs::read(file)?)?;
        ensure!(
            value["format"] == FORMAT || value["format"] == USER_FORMAT,
            "it has format {}, and this release reads {FORMAT} and {USER_FORMAT}",
            value["format"]
        );
        Ok(serde_json::from_value(value)?)
    }

    /// Its first view of the files, from any process that still has it.
    pub fn view(&self) -> Result<View> {
        let (origin, namespaces) = self.origin;
        let members = self.spec.cgroup.iter().flat_map(Cgroup::processes);
        let view_of = |pid| match &self.starter {
            None => View::of_process(pid).ok(),
            // In a user namespace a process can change its root and keep its mounts.
            Some(starter) => {
                let process = Process::open(pid).ok()?;
                let view = process.view().ok().filter(|_| process.shares_namespace("user"))?;
                Some(view.as_user(starter.credentials.clone()))
            }
        };
        let mut views = [origin, std::process::id()].into_iter().chain(members).filter_map(view_of);
        views
            .find(|view| view.namespaces() == namespaces)
            .context("no process is left in the session's first namespaces")
    }

    /// Its policy as the hook needs it, without looking at any file.
    pub fn compile(&self) -> Result<Compiled> {
        let mut policy = Policy::parse(self.policy.clone())?;
        if let Some(starter) = &self.starter {
            policy = policy.for_user(starter.terms(&self.agent)?.0)?;
        }
        let own = policy.own().map(|own| Compiled::new(Arc::clone(own), self.bindings.for_own()));
        let host = Compiled::new(Arc::new(policy), self.bindings.clone())?;
        Ok(match own {
            Some(own) => host.tightened(Arc::new(own?))?,
            None => host,
        })
    }

    /// Events that the table before this one judged may still be on their way.
    pub fn note_table(&mut self, table: u32, compiled: &Compiled) {
        let previous = std::mem::replace(&mut self.table, table);
        self.tables.retain(|number, _| *number == previous);
        self.tables.insert(table, compiled.rule_infos());
        self.policy = compiled.policy().source.clone();
        self.bindings.in_force.clone_from(&compiled.bindings().in_force);
        self.bindings.allowances.clone_from(&compiled.bindings().allowances);
    }
}

impl Session {
    pub fn new(saved: Saved, compiled: Arc<Compiled>) -> Self {
        let policy_hash = compiled.policy().hash();
        Self {
            saved,
            compiled,
            policy_hash,
            calls: Calls::default(),
            watch: Watch::default(),
            reviews: Reviews::default(),
            told: Told::default(),
            watcher: None,
            exit_code: None,
            exceptions: Exceptions::default(),
            tally: Tally::default(),
            routine: OnceCell::new(),
            call_count: 0,
            denial_count: 0,
            labels: 0,
        }
    }

    pub fn entry(&self, kind: &str, fields: serde_json::Value) -> Entry {
        Entry { session: Some(self.saved.id.clone()), signed: true, ..entry(kind, fields) }
    }

    pub fn status(&self, processes: usize) -> SessionStatus {
        let saved = &self.saved;
        let state = match saved.spec.cgroup {
            None => "standing",
            Some(_) if saved.frozen => "frozen",
            Some(_) => "running",
        };
        SessionStatus {
            id: saved.id.clone(),
            agent: saved.agent.clone(),
            uid: saved.uid,
            backend: saved.spec.backend,
            policy: saved.policy.origin.clone(),
            workspace: bailiff_allowances::workspace_of(&saved.bindings).to_owned(),
            started: saved.started,
            state: state.to_owned(),
            processes,
            calls: self.call_count,
            denials: self.denial_count,
            runtime: saved.bindings.runtime.clone(),
            user_policy: self.compiled.policy().own().map(|own| own.source.origin.clone()),
        }
    }
}
