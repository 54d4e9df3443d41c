//! One request: judged by the core, sent on, and answered.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::anyhow;
use bailiff_credentials::{Endpoint, GATEWAY_RULE};
use bailiff_messages::gateway::{FromGateway, Pass, Refusal};
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Request, Response, StatusCode};
use tokio::sync::Notify;

use crate::body::Reply;
use crate::core::Core;
use crate::limits::PATIENCE;
use crate::scrub::Scrubber;
use crate::tap::Recording;
use crate::upstream::{Failure, Upstream, is_unseen};
use crate::websocket::Upgrade;
use crate::{head, response};

static NEXT_REQUEST: AtomicU64 = AtomicU64::new(0);

/// What ends a client's connection, or its stream.
type Abort = Box<dyn std::error::Error + Send + Sync>;

/// What the requests on one connection share.
pub struct Link {
    pub core: Core,
    pub id: u64,
    pub server: Endpoint,
    /// The verified connection onward, or why there is none.
    pub upstream: Result<Upstream, String>,
    pub recording: Recording,
    pub upgrade: Mutex<Option<Upgrade>>,
    /// The server takes no more requests.
    pub ended: Arc<Notify>,
}

impl Link {
    fn upgrade(&self) -> MutexGuard<'_, Option<Upgrade>> {
        self.upgrade.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_upgrading(&self) -> bool {
        self.upgrade().is_some()
    }

    pub fn take_upgrade(&self) -> Option<Upgrade> {
        self.upgrade().take()
    }

    pub async fn exchange(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Reply>, Abort> {
        let response = self.answer(request).await;
        self.recording.start();
        response
    }

    async fn answer(&self, request: Request<Incoming>) -> Result<Response<Reply>, Abort> {
        let (parts, body) = request.into_parts();
        let head =
            head::describe(&parts, &self.server, self.recording.had_length(parts.method.as_str()));
        let (number, trouble) =
            (NEXT_REQUEST.fetch_add(1, Ordering::Relaxed), self.upstream.as_ref().err().cloned());
        let as_json = response::speaks_json(&parts.headers);
        let ruling = self.core.judge((self.id, number), head, trouble).await?;
        let (pass, upstream) = match (ruling, &self.upstream) {
            (Ok(pass), Ok(upstream)) => (pass, upstream),
            (Ok(_), Err(trouble)) => return Err(trouble.clone().into()),
            (Err(refusal), _) => {
                // A client that is cut off while it sends never reads why.
                if !body.is_end_stream() && !parts.headers.contains_key(header::EXPECT) {
                    tokio::spawn(tokio::time::timeout(PATIENCE, discard(body)));
                }
                return Ok(self.refuse(refusal, as_json));
            }
        };
        let mut outcome = Outcome { core: self.core.clone(), request: Some(number) };
        match self.forward(upstream, Request::from_parts(parts, body), &pass).await {
            Ok(response) => {
                outcome.report(Some(response.status().as_u16()), None).await;
                Ok(response)
            }
            Err(Failure::Server(cause)) => {
                let (status, cause) = (StatusCode::BAD_GATEWAY.as_u16(), format!("{cause:#}"));
                let message = format!(
                    "{} gave no answer that can be passed on: {cause}.",
                    self.server.authority()
                );
                outcome.report(Some(status), Some(cause)).await;
                Ok(self.refuse(Refusal { status, rule: GATEWAY_RULE.into(), message }, as_json))
            }
            Err(Failure::Connection(error)) => {
                outcome.report(None, Some(error.to_string())).await;
                Err(Self::abort(error))
            }
        }
    }

    fn refuse(&self, refusal: Refusal, as_json: bool) -> Response<Reply> {
        let is_final = refusal.status != StatusCode::FORBIDDEN;
        let mut response = response::refusal(refusal, as_json);
        // A retry then gets a connection of its own, which may fare better.
        if is_final {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
            self.ended.notify_one();
        }
        response
    }

    /// In HTTP/2 a client is told if the server has not seen the request, so that it can try again.
    fn abort(error: hyper::Error) -> Abort {
        if is_unseen(&error) {
            h2::Error::from(h2::Reason::REFUSED_STREAM).into()
        } else {
            error.into()
        }
    }

    async fn forward(
        &self,
        upstream: &Upstream,
        mut request: Request<Incoming>,
        pass: &Pass,
    ) -> Result<Response<Reply>, Failure> {
        let client = hyper::upgrade::on(&mut request);
        let (mut parts, body) = request.into_parts();
        let wants_websocket = head::wants_websocket(&parts);
        head::prepare(&mut parts, &self.server, pass).map_err(Failure::Server)?;
        let response = upstream.send(Request::from_parts(parts, body)).await;
        let (mut response, scrubber) = (response?, Scrubber::new(&pass.hidden));
        response::clean(&mut response, &scrubber).map_err(Failure::Server)?;
        if response.status() != StatusCode::SWITCHING_PROTOCOLS {
            let is_grpc = response::is_grpc(response.headers());
            return Ok(response.map(|body| Reply::scrubbed(body, scrubber, is_grpc)));
        }
        if !wants_websocket {
            return Err(Failure::Server(anyhow!("it switched to another protocol unasked")));
        }
        *self.upgrade() =
            Some(Upgrade { client, server: hyper::upgrade::on(&mut response), scrubber });
        Ok(response.map(|_| Reply::Own(None)))
    }
}

async fn discard(mut body: Incoming) {
    while let Some(Ok(_)) = body.frame().await {}
}

/// Tells the core what came of a request, also if the client goes away first.
struct Outcome {
    core: Core,
    request: Option<u64>,
}

impl Outcome {
    async fn report(&mut self, status: Option<u16>, error: Option<String>) {
        if let Some(request) = self.request {
            self.core.tell(FromGateway::Outcome { request, status, error }).await;
            self.request = None;
        }
    }
}

impl Drop for Outcome {
    fn drop(&mut self) {
        if let Some(request) = self.request {
            let (core, error) = (self.core.clone(), Some("the client went away".to_owned()));
            tokio::spawn(async move {
                core.tell(FromGateway::Outcome { request, status: None, error }).await
            });
        }
    }
}
