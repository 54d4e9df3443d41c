//! Changes the settings of a daemon that is running, as far as that can be done.

use std::rc::Rc;
use std::sync::Arc;

use crate::alerts;
use crate::lifecycle;
use crate::parts::Config;
use crate::parts::Outside;
use anyhow::{Context, Result, ensure};
use bailiff_enforce::Backend;
use bailiff_enforce::Kernel;
use bailiff_policy::Variable;

use crate::configuration::enrolment_rules;
use crate::{Shared, adopt, gateway, metrics};
use bailiff_sessions::Session;
use bailiff_settings::EnrolmentRule;
use bailiff_settings::Settings;
use bailiff_settings::audit::Level;
use bailiff_webhook::Announcer;

/// The sections that take effect at a reload. Any other waits for a restart.
const LIVE: [&str; 8] =
    ["approvals", "audit", "changes", "credentials", "enrol", "metrics", "users", "webhook"];

/// New settings, with all that could refuse them behind them.
pub struct Plan {
    settings: Settings,
    /// Each is there if it changes.
    rules: Option<Vec<EnrolmentRule>>,
    announcer: Option<Announcer>,
}

/// Changes nothing.
pub fn plan(
    config: &Config,
    kernel: &Kernel,
    outside: &Outside,
    settings: Settings,
) -> Result<Plan> {
    let rules = enrolment_rules(&config.options.enrol, &settings)?;
    let has_new_rules = settings.enrol != config.settings.enrol && !config.transient;
    if has_new_rules && !rules.is_empty() {
        kernel.backend(Some(Backend::Lsm)).context("`enrol` cannot be enforced")?;
    }
    let has_new_webhook = settings.webhook != config.settings.webhook;
    let announcer = has_new_webhook.then(|| outside.edge.announcer(settings.webhook.clone()));
    Ok(Plan { rules: has_new_rules.then_some(rules), announcer: announcer.transpose()?, settings })
}

/// What `status` and a reload say while the file is ahead of the daemon.
pub fn restart_warning(config: &Config) -> Option<String> {
    let sections: Vec<_> = config.awaiting_restart.iter().map(|name| format!("`{name}`")).collect();
    (!sections.is_empty())
        .then(|| format!("the new settings for {} need a restart", sections.join(" and ")))
}

/// Gives the sections that were applied, and a warning for whatever was not.
pub async fn apply(core: &Shared, plan: Plan) -> (Vec<&'static str>, Vec<String>) {
    let Plan { settings: new, rules, announcer } = plan;
    let (mut applied, waiting): (Vec<_>, Vec<_>) =
        core.borrow().config.settings.differences(&new).partition(|name| LIVE.contains(name));
    let (mut warnings, mut has_enrolled) = (Vec::new(), true);
    if let Some(rules) = rules
        && let Err(error) = adopt::set_rules(core, &rules).await
    {
        warnings.push(format!("`enrol` is NOT fully applied: {error:#}"));
        applied.retain(|name| *name != "enrol");
        has_enrolled = false;
    }
    if let Some(announcer) = announcer {
        // The secret's file can change though the settings do not.
        applied.extend((!applied.contains(&"webhook")).then_some("webhook"));
        let old = std::mem::replace(&mut core.borrow_mut().outside.webhook, announcer);
        tokio::task::spawn_local(retire(Rc::clone(core), old));
    }
    {
        let core = &mut *core.borrow_mut();
        core.kernel.set_verbose(new.audit.level == Level::Verbose);
        core.config.awaiting_restart = waiting;
        let own = &mut core.config.settings;
        own.note_applied(&new, &applied);
        (own.file, own.approvals, own.audit) = (new.file, new.approvals, new.audit);
        (own.metrics, own.users, own.webhook) = (new.metrics, new.users, new.webhook);
        (own.changes, own.credentials) = (new.changes, new.credentials);
        if has_enrolled {
            own.enrol = new.enrol;
        }
    }
    warnings.extend(metrics::follow_settings(core));
    warnings.extend(gateway::follow_settings(core).await);
    warnings.extend(close_private_files(core, None).await);
    warnings.extend(restart_warning(&core.borrow().config));
    (applied, warnings)
}

/// Gives the old webhook's waiting deliveries their last try, off the main thread.
async fn retire(core: Shared, mut old: Announcer) {
    let stopped = tokio::task::spawn_blocking(move || {
        old.stop();
        old.take_failures()
    });
    let failures = stopped.await.unwrap_or_default();
    alerts::record_given_up(&core.borrow().recorder, failures);
}

/// Sessions that began under other settings must not read the secrets and copies that these name.
/// With `user`, it is about the sources that a new session of theirs has named, and about their
/// sessions alone. Gives a warning for each session that still can.
pub async fn close_private_files(core: &Shared, user: Option<u32>) -> Vec<String> {
    let turn = core.borrow().config.reloading.clone();
    // A user's slow files must not hold up anyone else's start.
    let _turn = if user.is_none() { Some(turn.write().await) } else { None };
    let is_meant = |session: &&Session| user.is_none_or(|uid| session.saved.uid == uid);
    let named = |session: &Session| (session.saved.spec.number, session.saved.id.clone());
    let sessions: Vec<_> = core.borrow().sessions.values().filter(is_meant).map(named).collect();
    let mut warnings = Vec::new();
    for (number, id) in sessions {
        if let Err(error) = close_to_session(core, number).await {
            warnings
                .push(format!("the files with secrets are NOT closed to session {id}: {error:#}"));
        }
    }
    warnings
}

async fn close_to_session(core: &Shared, number: u32) -> Result<()> {
    let (view, (policy, table), bindings, search_path) = {
        let core = core.borrow();
        let Some(session) = core.sessions.get(&number) else { return Ok(()) };
        let (saved, mut bindings) = (&session.saved, session.saved.bindings.clone());
        for path in core.config.settings.private_files().filter_map(|path| path.to_str()) {
            bindings.add_path(Variable::BailiffState, path);
        }
        gateway::close_sources(&core, saved.uid, &mut bindings);
        if bindings == saved.bindings {
            return Ok(());
        }
        let current = (Arc::clone(session.compiled.policy()), saved.table);
        (saved.view()?, current, bindings, saved.search_path.clone())
    };
    let survey = crate::survey::survey(core, view, policy, bindings.clone(), search_path).await?;
    let mut core = core.borrow_mut();
    let is_current = core.sessions.get(&number).is_none_or(|session| session.saved.table == table);
    ensure!(is_current, "its rules were being changed; a reload closes them");
    lifecycle::apply(&mut core, number, &survey)?;
    let state = core.config.paths.state.clone();
    let Some(session) = core.sessions.get_mut(&number) else { return Ok(()) };
    session.saved.bindings = bindings;
    session.saved.write(&state)
}
