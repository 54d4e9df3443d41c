//! A request's head: what the core must know of it, and how it is changed on its way.

use anyhow::{Context, Result};
use bailiff_credentials::{Carried, Endpoint, Hazard, Head, MAX_TARGET_BYTES};
use bailiff_messages::gateway::Pass;
use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Uri, Version};

use crate::login::Login;

const MAX_METHOD_BYTES: usize = 32;
const MAX_CARRIED: usize = 16;
const FORWARDING: [&str; 5] =
    ["forwarded", "x-forwarded-host", "x-forwarded-server", "x-host", "x-original-host"];
#[rustfmt::skip]
const OVERRIDING: [&str; 8] = [
    "x-http-method", "x-http-method-override", "x-method-override", "x-original-method",
    "x-forwarded-prefix", "x-original-uri", "x-original-url", "x-rewrite-url",
];

/// `had_length` says whether it was sent with a `Content-Length`.
pub fn describe(request: &Parts, server: &Endpoint, had_length: bool) -> Head {
    let headers = &request.headers;
    let (mut method, mut target) = (request.method.to_string(), target(&request.uri).to_owned());
    let is_too_long = method.len() > MAX_METHOD_BYTES || target.len() > MAX_TARGET_BYTES;
    method.truncate(MAX_METHOD_BYTES);
    target.truncate(target.floor_char_boundary(MAX_TARGET_BYTES));
    let logins = headers.iter().filter(|(name, _)| name.as_str().len() <= 64);
    let logins = logins.filter_map(|(name, value)| Some((name, Login::find(value)?.placeholder)));
    let carried: Vec<_> = logins
        .map(|(name, placeholder)| Carried { header: name.to_string(), placeholder })
        .take(MAX_CARRIED)
        .collect();
    let count = |name: &str| headers.get_all(name).iter().count();
    let is_chunked = count("transfer-encoding") > 0;
    let is_ambiguous = (is_chunked
        && (had_length || !is_only(headers, "transfer-encoding", "chunked")))
        || carried.iter().any(|login| count(&login.header) > 1);
    // Behind CGI, `_` and `-` are one.
    let has = |names: &[&str]| {
        headers.keys().any(|name| names.contains(&&*name.as_str().replace('_', "-")))
    };
    let hazards = [
        (Hazard::TooLong, is_too_long),
        (Hazard::OtherHost, !is_for(request, server)),
        (Hazard::Ambiguous, is_ambiguous),
        (Hazard::Range, has(&["range", "request-range"])),
        (Hazard::ForwardedHost, has(&FORWARDING)),
        (Hazard::Override, has(&OVERRIDING)),
    ];
    let hazards =
        hazards.into_iter().filter_map(|(hazard, holds)| holds.then_some(hazard)).collect();
    Head { method, target, carried, hazards }
}

fn target(uri: &Uri) -> &str {
    uri.path_and_query().map_or("/", |target| target.as_str())
}

/// Whether each of the header's values, if it has any, is `word`.
pub fn is_only(headers: &HeaderMap, name: &str, word: &str) -> bool {
    let values = Vec::from_iter(headers.get_all(name));
    values.len() <= 1
        && values.iter().all(|value| value.as_bytes().eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether it names the server wherever it names one, and does so once at least.
fn is_for(request: &Parts, server: &Endpoint) -> bool {
    let hosts = Vec::from_iter(request.headers.get_all(header::HOST));
    let named = hosts.iter().map(|host| host.to_str().unwrap_or_default());
    let named: Vec<_> = named.chain(request.uri.authority().map(|it| it.as_str())).collect();
    let is_server = |name: &&str| Endpoint::parse(name, server.port).as_ref() == Ok(server);
    let fewest = usize::from(request.version != Version::HTTP_2);
    (fewest..=1).contains(&hosts.len()) && !named.is_empty() && named.iter().all(is_server)
}

pub fn wants_websocket(request: &Parts) -> bool {
    request.version == Version::HTTP_11
        && request.headers.contains_key(header::UPGRADE)
        && is_only(&request.headers, "upgrade", "websocket")
}

/// Makes it the request that the server gets.
pub fn prepare(request: &mut Parts, server: &Endpoint, pass: &Pass) -> Result<()> {
    let target = target(&request.uri);
    request.uri = match request.version {
        Version::HTTP_2 => {
            let named = request.uri.authority().map(ToString::to_string);
            format!("https://{}{target}", named.unwrap_or_else(|| server.authority())).parse()?
        }
        _ => target.parse()?,
    };
    let is_websocket = wants_websocket(request);
    let headers = &mut request.headers;
    // The client hears `100 Continue` from the gateway, as soon as its body is wanted.
    headers.remove(header::EXPECT);
    // Nothing could be found in a compressed WebSocket, or in any other protocol.
    headers.remove(header::SEC_WEBSOCKET_EXTENSIONS);
    if !is_websocket {
        headers.remove(header::UPGRADE);
    }
    // Even without the secret, a request could fetch one that the server has stored.
    if !pass.hidden.is_empty() {
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        let unwanted =
            ["range", "request-range", "if-range", "accept-charset", "grpc-accept-encoding"];
        unwanted.into_iter().for_each(|name| drop(headers.remove(name)));
        if !is_only(headers, "te", "trailers") {
            headers.remove(header::TE);
        }
    }
    if let Some((name, secret)) = &pass.swap {
        let value = headers.get_mut(name).context("the header has gone")?;
        *value =
            Login::find(value).and_then(|login| login.with(secret)).context("it has no login")?;
    }
    Ok(())
}
