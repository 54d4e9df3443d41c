//! Compiles a session's policy against the files that it sees.

use std::sync::Arc;

use anyhow::Result;
use bailiff_enforce::{OwnPolicy, Survey, View};
use bailiff_policy::{Bindings, Policy};
use bailiff_settings::policy_file;
use tokio::sync::{mpsc, oneshot};

use crate::Shared;
use crate::judges::{self, Judges};

pub async fn survey(
    core: &Shared,
    view: View,
    policy: Arc<Policy>,
    bindings: Bindings,
    search_path: String,
) -> Result<Survey> {
    let judges = core.borrow().judges.clone();
    with_judges(judges, view, policy, bindings, search_path).await
}

/// For a daemon that is starting.
pub fn survey_and_wait(
    view: View,
    policy: &Arc<Policy>,
    bindings: &Bindings,
    search_path: &str,
) -> Result<Survey> {
    if policy.own().is_none() {
        return Ok(view.survey(policy, bindings, search_path)?);
    }
    let (policy, bindings) = (Arc::clone(policy), bindings.clone());
    judges::alone(async |judges| {
        with_judges(judges, view, policy, bindings, search_path.into()).await
    })
}

/// The files are searched on another thread. A user's own policy is compiled by their judge, whenever
/// that thread has found out more.
async fn with_judges(
    judges: Judges,
    view: View,
    policy: Arc<Policy>,
    bindings: Bindings,
    search_path: String,
) -> Result<Survey> {
    let own = policy.user.clone().zip(policy.own().cloned());
    let names = match &own {
        Some((user, own)) => {
            Some((judges.names(user.uid, own, bindings.for_own()).await?, user.search_path.clone()))
        }
        None => None,
    };
    let (ask, mut asked) = mpsc::channel(1);
    let search = tokio::task::spawn_blocking(move || {
        let compile = &mut |bindings: &Bindings| {
            let (answer, answered) = oneshot::channel();
            let _ = ask.blocking_send((bindings.clone(), answer));
            answered.blocking_recv().unwrap_or_else(|_| Err("the daemon is stopping".to_owned()))
        };
        let survey = match &names {
            Some((names, own_path)) => {
                let own = OwnPolicy { names, search_path: own_path, compile };
                view.survey_with_own(&policy, &bindings, &search_path, own)
            }
            None => view.survey(&policy, &bindings, &search_path),
        };
        with_warnings(survey?, &view)
    });
    while let Some((user, own)) = &own
        && let Some((bindings, answer)) = asked.recv().await
    {
        let layer = judges.compile(user.uid, own, bindings).await;
        let _ = answer.send(layer.map_err(|error| format!("{error:#}")));
    }
    search.await?
}

fn with_warnings(mut survey: Survey, view: &View) -> Result<Survey> {
    let compiled = &*survey.compiled;
    // Entering the view costs a thread, and most policies spell out no path.
    if !compiled.directory_warnings(&|_| true).is_empty() {
        survey.warnings.extend(view.within(|| policy_file::directory_warnings(compiled))?);
    }
    survey.warnings.extend(compiled.exemption_warnings().iter().map(ToString::to_string));
    survey.warnings.extend(compiled.umask_warning());
    Ok(survey)
}
