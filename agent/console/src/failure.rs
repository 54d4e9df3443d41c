//! How a failure looks in HTTP.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bailiff_console_backend::Failure;
use serde_json::json;

pub fn status(failure: &Failure) -> StatusCode {
    match failure {
        Failure::Invalid(_) => StatusCode::BAD_REQUEST,
        Failure::SignedOut(_) => StatusCode::UNAUTHORIZED,
        Failure::Forbidden(_) => StatusCode::FORBIDDEN,
        Failure::Missing(_) => StatusCode::NOT_FOUND,
        Failure::Conflict(_) => StatusCode::CONFLICT,
        Failure::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
        Failure::Busy(_) => StatusCode::TOO_MANY_REQUESTS,
        Failure::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

pub fn response(failure: Failure) -> Response {
    let body = Json(json!({ "error": failure.to_string() }));
    let mut response = (status(&failure), body).into_response();
    let advice = match failure {
        Failure::SignedOut(_) => Some((header::WWW_AUTHENTICATE, "Bearer")),
        Failure::Busy(_) => Some((header::RETRY_AFTER, "1")),
        _ => None,
    };
    let advice = advice.map(|(name, value)| (name, HeaderValue::from_static(value)));
    response.headers_mut().extend(advice);
    response
}
