//! What only the daemon can tell the console.

use std::sync::Arc;

use bailiff_authority::Permission;
use bailiff_console_backend::{Failure, Question, fleet_overview, with_users};
use bailiff_policy::Policy;
use serde_json::{Value, json};

use super::bridge::{Outcome, operator};
use super::tester;
use crate::{Shared, operators};
use bailiff_approvals::Request;
use bailiff_messages::PolicyStatus;

pub async fn answer(engine: &Shared, uid: u32, question: Question) -> Outcome<Value> {
    Ok(match question {
        Question::Status => json!(engine.borrow().status(0)),
        Question::Sessions => {
            let sessions = sessions(engine);
            elsewhere(move || with_users(sessions)).await?
        }
        Question::Requests => {
            let is_veiled = !operator(engine, uid).await?.may(Permission::ReadContent);
            let mut requests = engine.borrow().approvals.all().to_vec();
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
            let policy = Arc::clone(&engine.borrow().policy);
            elsewhere(move || describe(&policy)).await?
        }
        Question::Test(test) => tester::test(engine, uid, test).await?,
        Question::Trust => json!(engine.borrow().conduct.history().reports(jiff::Timestamp::now())),
        Question::Verification => engine.borrow().console.verification.json(),
        Question::Fleet(name) => {
            let state = engine.borrow().paths.state.clone();
            elsewhere(move || fleet_overview(&state, &name)).await?.map_err(Failure::internal)?
        }
    })
}

/// Off the engine's thread, which hooks wait for.
pub async fn elsewhere<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Outcome<T> {
    tokio::task::spawn_blocking(work).await.map_err(Failure::internal)
}

fn sessions(engine: &Shared) -> Vec<Value> {
    let engine = engine.borrow();
    let mut sessions = engine.status(0).sessions;
    sessions.sort_by_key(|session| session.started);
    let described = sessions.iter().map(|session| {
        let own = engine.approvals.pending().filter(|r| r.asker.session == session.id);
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
