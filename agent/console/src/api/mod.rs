//! The routes. `openapi.json` describes each, and a test holds the two together.

mod export;
mod records;
mod sign_in;

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Path, Query, State};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::failure::{Failure, Result};
use crate::guard::{Visitor, guard};
use crate::host::{Action, Decisions, PolicyTest, Question};
use crate::server::App;
use crate::{assets, views};

pub const EXPORT: &str = "/api/v1/export";
const MAX_WAIT_SECONDS: u64 = 25;
const POLL: Duration = Duration::from_millis(100);
const MAX_DECISIONS: usize = 1024;

pub type Shared = State<Arc<App>>;
pub type Answer = Result<Json<Value>>;

/// Each operation's method, path and handler.
fn operations() -> Vec<(&'static str, &'static str, MethodRouter<Arc<App>>)> {
    macro_rules! operations {
        ($($method:ident $path:expr => $handler:expr,)*) => {
            vec![$((stringify!($method), $path, $method($handler))),*]
        };
    }
    let asking = |question: fn() -> Question| move |app, visitor| ask(app, visitor, question());
    let ordering = |action: fn() -> Action| move |app, visitor| act(app, visitor, action());
    let on_session = |action: fn(String) -> Action| {
        move |app, visitor, Path(id): Path<String>| act(app, visitor, action(id))
    };
    operations! {
        get "/api/v1/openapi.json" => assets::description,
        post "/api/v1/sign-in" => sign_in::sign_in,
        post "/api/v1/sign-out" => sign_in::sign_out,
        get "/api/v1/me" => sign_in::me,
        get "/api/v1/pulse" => pulse,
        get "/api/v1/status" => asking(|| Question::Status),
        get "/api/v1/sessions" => views::sessions::list,
        get "/api/v1/sessions/{id}" => views::sessions::one,
        get "/api/v1/sessions/{id}/timeline" => views::timeline::timeline,
        post "/api/v1/sessions/{id}/freeze" => on_session(Action::Freeze),
        post "/api/v1/sessions/{id}/resume" => on_session(Action::Resume),
        post "/api/v1/sessions/{id}/kill" => on_session(Action::Kill),
        get "/api/v1/calls/{seq}" => views::call::call,
        get "/api/v1/attention" => views::attention,
        get "/api/v1/approvals" => asking(|| Question::Requests),
        post "/api/v1/approvals/decide" => decide,
        get "/api/v1/records" => records::search,
        get "/api/v1/records/{seq}" => records::one,
        get EXPORT => export::export,
        get "/api/v1/policy" => asking(|| Question::Policy),
        post "/api/v1/policy/test" => test,
        post "/api/v1/policy/reload" => ordering(|| Action::Reload),
        get "/api/v1/activity" => views::activity::activity,
        get "/api/v1/ledger" => views::ledger,
        post "/api/v1/ledger/verify" => ordering(|| Action::Verify),
        get "/api/v1/verification" => asking(|| Question::Verification),
        get "/api/v1/fleet" => fleet,
    }
}

pub fn router(app: &Arc<App>) -> Router {
    let add = |router: Router<_>, (_, path, handler)| router.route(path, handler);
    (operations().into_iter().fold(assets::router(), add))
        .layer(axum::middleware::from_fn_with_state(Arc::clone(app), guard))
        .with_state(Arc::clone(app))
}

impl App {
    pub async fn ask(self: &Arc<Self>, visitor: &Visitor, question: Question) -> Result<Value> {
        let caller = visitor.caller.clone();
        self.blocking(move |app| app.host.answer(&caller, question)).await
    }

    pub async fn act(self: &Arc<Self>, visitor: &Visitor, action: Action) -> Result<Vec<String>> {
        let caller = visitor.caller.clone();
        self.blocking(move |app| app.host.act(&caller, action)).await
    }
}

async fn ask(State(app): Shared, visitor: Visitor, question: Question) -> Answer {
    app.ask(&visitor, question).await.map(Json)
}

async fn act(State(app): Shared, visitor: Visitor, action: Action) -> Answer {
    Ok(Json(json!({ "notes": app.act(&visitor, action).await? })))
}

async fn decide(app: Shared, visitor: Visitor, Json(decisions): Json<Decisions>) -> Answer {
    if !(1..=MAX_DECISIONS).contains(&decisions.ids.len()) {
        return Err(Failure::Invalid(format!("`ids` must name 1 to {MAX_DECISIONS} requests")));
    }
    act(app, visitor, Action::Decide(decisions)).await
}

async fn test(app: Shared, visitor: Visitor, Json(test): Json<PolicyTest>) -> Answer {
    ask(app, visitor, Question::Test(test)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Hosts {
    #[serde(default)]
    name: String,
}

async fn fleet(app: Shared, visitor: Visitor, Query(hosts): Query<Hosts>) -> Answer {
    ask(app, visitor, Question::Fleet(hosts.name)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Waiting {
    after: Option<u64>,
    #[serde(default)]
    wait: u64,
}

/// All that happens is recorded, so a page need only wait for the ledger to grow.
async fn pulse(State(app): Shared, _: Visitor, Query(waiting): Query<Waiting>) -> Answer {
    let until = Instant::now() + Duration::from_secs(waiting.wait.min(MAX_WAIT_SECONDS));
    loop {
        let pulse = app.blocking(|app| app.host.pulse()).await?;
        if waiting.after != Some(pulse.records) || Instant::now() >= until {
            return Ok(Json(json!(pulse)));
        }
        tokio::time::sleep(POLL).await;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_description_has_every_route_and_no_other() {
        let description: Value = serde_json::from_str(assets::DESCRIPTION).unwrap();
        let paths = description["paths"].as_object().unwrap().iter();
        let described = paths.flat_map(|(path, item)| {
            item.as_object().unwrap().keys().map(move |method| format!("{method} {path}"))
        });
        let served = operations().into_iter().map(|(method, path, _)| format!("{method} {path}"));
        assert_eq!(BTreeSet::from_iter(served), BTreeSet::from_iter(described));
    }
}
