//! A response's head: the gateway's own, or the server's made safe to pass on.

use anyhow::{Result, ensure};
use bailiff_messages::gateway::Refusal;
use hyper::body::{Body, Incoming};
use hyper::ext::ReasonPhrase;
use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::{Response, StatusCode};

use crate::body::Reply;
use crate::head::is_only;
use crate::scrub::Scrubber;

/// Tools that speak JSON show a body's `message` or `error`, and git shows plain text.
pub fn speaks_json(request: &HeaderMap) -> bool {
    let kinds = [header::ACCEPT, header::CONTENT_TYPE].map(|name| request.get_all(name));
    kinds.iter().flatten().any(|kind| kind.to_str().is_ok_and(|kind| kind.contains("json")))
}

pub fn is_grpc(response: &HeaderMap) -> bool {
    let kind = response.get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    kind.is_some_and(|kind| kind == "application/grpc" || kind.starts_with("application/grpc+"))
}

pub fn refusal(Refusal { status, rule, message }: Refusal, as_json: bool) -> Response<Reply> {
    let message = format!("bailiff: {message}");
    let (kind, text) = match as_json {
        true => {
            let all = serde_json::json!({ "message": message, "error": message, "rule": rule });
            ("application/json", all.to_string())
        }
        false => ("text/plain; charset=utf-8", message),
    };
    let mut response = Response::new(Reply::Own(Some((text + "\n").into())));
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_GATEWAY);
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers
        .extend(rule.parse().map(|rule| (header::HeaderName::from_static("bailiff-rule"), rule)));
    response
}

/// Fails if a secret could be in it unseen.
pub fn clean(response: &mut Response<Incoming>, scrubber: &Scrubber) -> Result<()> {
    let is_empty = response.body().is_end_stream();
    let is_telling = |phrase: &ReasonPhrase| scrubber.replaced(phrase.as_bytes()).is_some();
    if response.extensions().get().is_some_and(is_telling) {
        response.extensions_mut().remove::<ReasonPhrase>();
    }
    let headers = response.headers_mut();
    ensure!(
        !headers.contains_key(header::SEC_WEBSOCKET_EXTENSIONS),
        "it used a WebSocket extension unasked"
    );
    // A client that moved to HTTP/3, or to another port, would go past the gateway.
    headers.remove(header::ALT_SVC);
    if scrubber.is_idle() {
        return Ok(());
    }
    let is_plain = is_only(headers, "content-encoding", "identity")
        && is_only(headers, "grpc-encoding", "identity")
        && is_only(headers, "transfer-encoding", "chunked");
    ensure!(
        is_plain || is_empty,
        "it compressed its answer unasked, so that cannot be searched for the secret"
    );
    headers.remove(header::ACCEPT_RANGES);
    scrubber.clean_headers(headers);
    Ok(())
}
