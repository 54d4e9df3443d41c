//! The routes. `openapi.json` describes each, and a test holds the two together.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, Query};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Extension, Json, Router};
use bailiff_console_backend::{Answer, Conditions, Download, ExportFormat, Failure, Request};
use futures_util::stream;
use serde::Deserialize;

use crate::assets;
use crate::core::App;
use crate::guard::{EXPORT, Sender, Visitor, guard};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Code {
    code: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Hosts {
    #[serde(default)]
    name: String,
}

/// Each operation's method, path and handler.
fn operations() -> Vec<(&'static str, &'static str, MethodRouter)> {
    macro_rules! operations {
        ($($method:ident $path:expr => $handler:expr,)*) => {
            vec![$((stringify!($method), $path, $method($handler))),*]
        };
    }
    let plain = |request: fn() -> Request| move |visitor| ask(visitor, request());
    let by_id = |request: fn(String) -> Request| move |visitor, Path(id)| ask(visitor, request(id));
    let by_seq = |request: fn(u64) -> Request| move |visitor, Path(seq)| ask(visitor, request(seq));
    operations! {
        get "/api/v1/openapi.json" => assets::description,
        post "/api/v1/sign-in" => sign_in,
        post "/api/v1/sign-out" => plain(|| Request::SignOut),
        get "/api/v1/me" => plain(|| Request::Me),
        get "/api/v1/pulse" => |who, Query(waiting)| ask(who, Request::Pulse(waiting)),
        get "/api/v1/status" => plain(|| Request::Status),
        get "/api/v1/sessions" => |who, Query(page)| ask(who, Request::Sessions(page)),
        get "/api/v1/sessions/{id}" => by_id(Request::Session),
        get "/api/v1/sessions/{id}/timeline" =>
            |who, Path(id), Query(page)| ask(who, Request::Timeline(id, page)),
        post "/api/v1/sessions/{id}/freeze" => by_id(Request::Freeze),
        post "/api/v1/sessions/{id}/resume" => by_id(Request::Resume),
        post "/api/v1/sessions/{id}/kill" => by_id(Request::Kill),
        get "/api/v1/sessions/{id}/changes" =>
            |who, Path(id), Query(query)| ask(who, Request::Changes(id, query)),
        get "/api/v1/sessions/{id}/undo" =>
            |who, Path(id), Query(scope)| ask(who, Request::UndoPreview(id, scope)),
        post "/api/v1/sessions/{id}/undo" =>
            |who, Path(id), Json(scope)| ask(who, Request::Undo(id, scope)),
        get "/api/v1/calls/{seq}" => by_seq(Request::ToolCall),
        get "/api/v1/attention" => plain(|| Request::Attention),
        get "/api/v1/approvals" => plain(|| Request::Approvals),
        post "/api/v1/approvals/decide" => |who, Json(ruling)| ask(who, Request::Decide(ruling)),
        get "/api/v1/records" => |who, Query(conditions)| ask(who, Request::Search(conditions)),
        get "/api/v1/records/{seq}" => by_seq(Request::Record),
        get EXPORT => export,
        get "/api/v1/policy" => plain(|| Request::Policy),
        post "/api/v1/policy/test" => |who, Json(test)| ask(who, Request::Test(test)),
        post "/api/v1/policy/reload" => plain(|| Request::Reload),
        get "/api/v1/activity" => |who, Query(window)| ask(who, Request::Activity(window)),
        get "/api/v1/ledger" => plain(|| Request::Ledger),
        post "/api/v1/ledger/verify" => plain(|| Request::Verify),
        get "/api/v1/verification" => plain(|| Request::Verification),
        get "/api/v1/fleet" => |who, Query(Hosts { name })| ask(who, Request::Fleet(name)),
    }
}

pub fn router(app: &Arc<App>) -> Router {
    let add = |router: Router, (_, path, handler)| router.route(path, handler);
    (operations().into_iter().fold(assets::router(), add))
        .layer(axum::middleware::from_fn_with_state(Arc::clone(app), guard))
}

async fn ask(Visitor(sender): Visitor, request: Request) -> Response {
    respond(sender.call(request).await)
}

async fn sign_in(
    Extension(sender): Extension<Sender>,
    Json(Code { code }): Json<Code>,
) -> Response {
    respond(sender.call(Request::SignIn(code)).await)
}

async fn export(visitor: Visitor, Query(conditions): Query<Box<Conditions>>) -> Response {
    let (kind, extension) = match conditions.export_format() {
        ExportFormat::Jsonl => ("application/x-ndjson", "jsonl"),
        ExportFormat::Ocsf => ("application/x-ndjson", "ocsf.jsonl"),
        ExportFormat::Csv => ("text/csv; charset=utf-8", "csv"),
        ExportFormat::Bundle => ("application/x-tar", "tar"),
    };
    let response = ask(visitor, Request::Export(conditions)).await;
    if !response.status().is_success() {
        return response;
    }
    let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
    let name = format!("attachment; filename=\"bailiff-{now}.{extension}\"");
    ([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &name)], response).into_response()
}

fn respond(answer: crate::Result<Answer>) -> Response {
    let response = answer.and_then(|answer| match answer {
        Answer::Json(text) => {
            Ok(([(header::CONTENT_TYPE, "application/json")], text).into_response())
        }
        Answer::Download(socket) => {
            // An export that fails midway breaks the connection off.
            let next = async |mut download: Download| {
                download.chunk().await.map(|chunk| chunk.map(|chunk| (chunk, download)))
            };
            let download = Download::new(socket).map_err(Failure::internal)?;
            Ok(Body::from_stream(stream::try_unfold(download, next)).into_response())
        }
    });
    response.unwrap_or_else(IntoResponse::into_response)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::Value;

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
