//! Changes the settings of a daemon that is running, as far as that can be done.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_enforce::Backend;
use bailiff_policy::Variable;

use crate::configuration::enrolment_rules;
use crate::engine::Engine;
use crate::{Shared, adopt, metrics};
use bailiff_settings::EnrolmentRule;
use bailiff_settings::Settings;
use bailiff_settings::audit::Level;
use bailiff_webhook::Announcer;

/// The sections that take effect at a reload. Any other waits for a restart.
const LIVE: [&str; 6] = ["approvals", "audit", "enrol", "metrics", "users", "webhook"];

/// New settings, with all that could refuse them behind them.
pub struct Plan {
    settings: Settings,
    /// Each is there if it changes.
    rules: Option<Vec<EnrolmentRule>>,
    announcer: Option<Announcer>,
}

impl Engine {
    /// Changes nothing.
    pub fn plan(&self, settings: Settings) -> Result<Plan> {
        let rules = enrolment_rules(&self.options.enrol, &settings)?;
        let has_new_rules = settings.enrol != self.settings.enrol && !self.transient;
        if has_new_rules && !rules.is_empty() {
            self.kernel.backend(Some(Backend::Lsm)).context("`enrol` cannot be enforced")?;
        }
        let has_new_webhook = settings.webhook != self.settings.webhook;
        let announcer = has_new_webhook.then(|| self.edge.announcer(settings.webhook.clone()));
        Ok(Plan {
            rules: has_new_rules.then_some(rules),
            announcer: announcer.transpose()?,
            settings,
        })
    }

    /// What `status` and a reload say while the file is ahead of the daemon.
    pub fn restart_warning(&self) -> Option<String> {
        let sections: Vec<_> =
            self.awaiting_restart.iter().map(|name| format!("`{name}`")).collect();
        (!sections.is_empty())
            .then(|| format!("the new settings for {} need a restart", sections.join(" and ")))
    }
}

/// Gives the sections that were applied, and a warning for whatever was not.
pub async fn apply(engine: &Shared, plan: Plan) -> (Vec<&'static str>, Vec<String>) {
    let Plan { settings: new, rules, announcer } = plan;
    let (mut applied, waiting): (Vec<_>, Vec<_>) =
        engine.borrow().settings.differences(&new).partition(|name| LIVE.contains(name));
    let (mut warnings, mut has_enrolled) = (Vec::new(), true);
    if let Some(rules) = rules
        && let Err(error) = adopt::set_rules(engine, &rules).await
    {
        warnings.push(format!("`enrol` is NOT fully applied: {error:#}"));
        applied.retain(|name| *name != "enrol");
        has_enrolled = false;
    }
    if let Some(announcer) = announcer {
        // The secret's file can change though the settings do not.
        applied.extend((!applied.contains(&"webhook")).then_some("webhook"));
        let old = std::mem::replace(&mut engine.borrow_mut().webhook, announcer);
        tokio::task::spawn_local(retire(Rc::clone(engine), old));
    }
    {
        let engine = &mut *engine.borrow_mut();
        engine.kernel.set_verbose(new.audit.level == Level::Verbose);
        engine.awaiting_restart = waiting;
        let own = &mut engine.settings;
        own.note_applied(&new, &applied);
        (own.file, own.approvals, own.audit) = (new.file, new.approvals, new.audit);
        (own.metrics, own.users, own.webhook) = (new.metrics, new.users, new.webhook);
        if has_enrolled {
            own.enrol = new.enrol;
        }
    }
    warnings.extend(metrics::follow_settings(engine));
    warnings.extend(close_private_files(engine).await);
    warnings.extend(engine.borrow().restart_warning());
    (applied, warnings)
}

/// Gives the old webhook's waiting deliveries their last try, off the main thread.
async fn retire(engine: Shared, mut old: Announcer) {
    let stopped = tokio::task::spawn_blocking(move || {
        old.stop();
        old.take_failures()
    });
    let failures = stopped.await.unwrap_or_default();
    engine.borrow().record_given_up(failures);
}

/// Sessions that began under other settings must not read the secrets and copies that these name.
/// Gives a warning for each session that still can.
pub async fn close_private_files(engine: &Shared) -> Vec<String> {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.write().await;
    let sessions: Vec<_> =
        engine.borrow().sessions.iter().map(|(number, s)| (*number, s.saved.id.clone())).collect();
    let mut warnings = Vec::new();
    for (number, id) in sessions {
        if let Err(error) = close_to_session(engine, number).await {
            warnings.push(format!("the settings' files are NOT closed to session {id}: {error:#}"));
        }
    }
    warnings
}

async fn close_to_session(engine: &Shared, number: u32) -> Result<()> {
    let (view, policy, bindings, search_path) = {
        let engine = engine.borrow();
        let Some(session) = engine.sessions.get(&number) else { return Ok(()) };
        let (saved, mut bindings) = (&session.saved, session.saved.bindings.clone());
        for path in engine.settings.private_files().filter_map(|path| path.to_str()) {
            bindings.add_path(Variable::BailiffState, path);
        }
        if bindings == saved.bindings {
            return Ok(());
        }
        (saved.view()?, Arc::clone(session.compiled.policy()), bindings, saved.search_path.clone())
    };
    let survey = crate::survey::survey(engine, view, policy, bindings.clone(), search_path).await?;
    let mut engine = engine.borrow_mut();
    engine.apply(number, &survey)?;
    let state = engine.paths.state.clone();
    let Some(session) = engine.sessions.get_mut(&number) else { return Ok(()) };
    session.saved.bindings = bindings;
    session.saved.write(&state)
}
