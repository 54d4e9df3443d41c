//! What only the daemon can tell the console.

use std::sync::Arc;

use crate::status;
use bailiff_authority::{Permission, authorise};
use bailiff_console_backend::{Failure, Question, fleet_overview, with_users};
use bailiff_policy::Policy;
use serde_json::{Value, json};

use super::bridge::{Outcome, operator};
use super::tester;
use crate::changes::{self, Asker};
use crate::{Shared, operators};
use bailiff_approvals::Request;
use bailiff_messages::PolicyStatus;

pub async fn answer(core: &Shared, uid: u32, question: Question) -> Outcome<Value> {
    Ok(match question {
        Question::Status => json!(status::status(&core.borrow(), 0)),
        Question::Sessions => {
            let sessions = sessions(core);
            elsewhere(move || with_users(sessions)).await?
        }
        Question::Requests => {
            let is_veiled = !operator(core, uid).await?.may(Permission::ReadContent);
            let mut requests = core.borrow().approvals.all().to_vec();
            elsewhere(move || {
                // A chat's code is for the chat: nothing in the console needs it.
                requests.iter_mut().for_each(|request| request.chat_code = None);
                requests.iter_mut().filter(|_| is_veiled).for_each(operators::veil);
                let requests = with_users(requests.iter().map(Request::public).collect());
                json!({ "requests": requests, "redacted": is_veiled })
            })
            .await?
        }
        Question::Policy => {
            let policy = Arc::clone(&core.borrow().config.policy);
            elsewhere(move || describe(&policy)).await?
        }
        Question::Test(test) => tester::test(core, uid, test).await?,
        Question::Changes(subject, detail) => {
            let needed = if detail.patches { Permission::ReadContent } else { Permission::Look };
            let report =
                changes::report(core, asker(core, uid, needed).await?, subject, detail).await;
            let report = report.map_err(|error| Failure::Missing(format!("{error:#}")))?;
            elsewhere(move || json!(report)).await?
        }
        Question::UndoPreview(subject) => {
            let outcome =
                changes::undo(core, asker(core, uid, Permission::Undo).await?, subject, true).await;
            json!(outcome.map_err(|error| Failure::Missing(format!("{error:#}")))?)
        }
        Question::Trust => json!(core.borrow().conduct.history().reports(jiff::Timestamp::now())),
        Question::Verification => core.borrow().outside.console.verification.json(),
        Question::Fleet(name) => {
            let state = core.borrow().config.paths.state.clone();
            elsewhere(move || fleet_overview(&state, &name)).await?.map_err(Failure::internal)?
        }
    })
}

async fn asker(core: &Shared, uid: u32, needed: Permission) -> Outcome<Asker> {
    let verdict = authorise(&operator(core, uid).await?, needed);
    verdict.map_err(|refusal| Failure::Forbidden(refusal.to_string()))?;
    Ok(Asker { uid, pid: None, is_operator: true })
}

/// Off the core's thread, which hooks wait for.
pub async fn elsewhere<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Outcome<T> {
    tokio::task::spawn_blocking(work).await.map_err(Failure::internal)
}

fn sessions(core: &Shared) -> Vec<Value> {
    let core = core.borrow();
    let mut sessions = status::status(&core, 0).sessions;
    sessions.sort_by_key(|session| session.started);
    let described = sessions.iter().map(|session| {
        let own = core.approvals.pending().filter(|r| r.asker.session == session.id);
        let mut fields = json!(session);
        fields["pending"] = own.count().into();
        fields
    });
    described.collect()
}

fn describe(policy: &Policy) -> Value {
    let mut fields = json!(PolicyStatus::from(policy));
    fields["rules"] = bailiff_settings::policy_file::rules_json(policy);
    fields["text"] = policy.source.text.as_str().into();
    fields
}
