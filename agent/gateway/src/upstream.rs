//! The verified connection to a credential's host, and sending requests on it.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bailiff_credentials::Host;
use bailiff_messages::gateway::Greeting;
use http_body_util::{Either, Empty};
use hyper::body::{Body, Bytes, Incoming};
use hyper::client::conn::{http1, http2};
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio::sync::{Mutex, Notify};
use tokio::time::timeout;
use tokio_rustls::client::TlsStream;

use crate::core::{Core, Onward};
use crate::greeting::HTTP_2;
use crate::limits::{CONNECTION_WINDOW, MAX_HEAD_BYTES, MAX_HEADERS, SEND_BUFFER, STREAM_WINDOW};
use crate::trust::Trust;
use crate::tunnel;

/// For a proxy's answer, and for the server's handshake.
pub const SERVER_PATIENCE: Duration = Duration::from_secs(30);
/// On how many connections one request is tried.
const MAX_TRIES: usize = 32;

type Http2Sender = http2::SendRequest<Either<Incoming, Empty<Bytes>>>;

/// All that it takes to reach the server of one of the session's connections.
pub struct Dialler {
    pub core: Core,
    pub trust: Arc<Trust>,
    pub connection: u64,
    pub greeting: Greeting,
    /// The client's own request for a tunnel, if it uses a proxy.
    pub tunnel: Option<Vec<u8>>,
    pub host: Host,
    /// Those that the client has offered by ALPN.
    pub protocols: Vec<Vec<u8>>,
}

impl Dialler {
    /// `tunnel` is sent first, unless the core has a request for the host's proxy.
    pub async fn verify(
        &self,
        onward: Onward,
        tunnel: Option<&[u8]>,
    ) -> Result<TlsStream<TcpStream>> {
        let Onward { dialled, socket, roots } = onward;
        let verifying = async {
            let mut socket = socket.ok_or_else(|| anyhow!(dialled.failure.unwrap_or_default()))?;
            if let Some(request) = dialled.tunnel.as_ref().map(String::as_bytes).or(tunnel) {
                let reply = tunnel::request(&mut socket, request).await?;
                ensure!(reply.is_open(), "the proxy answered {}", reply.status);
            }
            self.trust.connect(socket, &self.host, &roots, &self.protocols).await
        };
        timeout(SERVER_PATIENCE, verifying).await.context("it did not answer")?
    }

    async fn again(&self) -> Result<Http2Sender> {
        let onward = self.core.dial(self.connection, self.greeting.clone()).await?;
        let stream = self.verify(onward, self.tunnel.as_deref()).await?;
        ensure!(is_http_2(&stream), "it no longer speaks HTTP/2");
        Ok(greet_in_http_2(stream).await?)
    }
}

fn is_http_2(stream: &TlsStream<TcpStream>) -> bool {
    stream.get_ref().1.alpn_protocol() == Some(HTTP_2)
}

pub enum Upstream {
    Http1(Mutex<http1::SendRequest<Incoming>>),
    /// With the number of times that it has been replaced.
    Http2(Dialler, Mutex<(u64, Http2Sender)>),
}

pub enum Failure {
    /// The client is shown the same as the server's connection did, and retries as it sees fit.
    Connection(hyper::Error),
    /// The client gets a 502 with this.
    Server(anyhow::Error),
}

/// Whether the server is known not to have acted on the request.
pub fn is_unseen(error: &hyper::Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<h2::Error>());
    error.is_canceled() || cause.is_some_and(|cause| cause.is_go_away() && cause.is_remote())
}

async fn greet_in_http_2(stream: TlsStream<TcpStream>) -> hyper::Result<Http2Sender> {
    let (sender, connection) = http2::Builder::new(TokioExecutor::new())
        .max_header_list_size(MAX_HEAD_BYTES as u32)
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_send_buf_size(SEND_BUFFER)
        .handshake(TokioIo::new(stream))
        .await?;
    // It ends with its sender and its last stream. A request learns of any error by itself.
    tokio::spawn(connection);
    Ok(sender)
}

impl Upstream {
    /// In HTTP/1.1, `ended` is told when the server closes the connection.
    pub async fn greet(
        dialler: Dialler,
        stream: TlsStream<TcpStream>,
        ended: Arc<Notify>,
    ) -> Result<Self> {
        if is_http_2(&stream) {
            return Ok(Self::Http2(dialler, (0, greet_in_http_2(stream).await?).into()));
        }
        let (sender, connection) = http1::Builder::new()
            .preserve_header_case(true)
            .max_headers(MAX_HEADERS)
            .handshake(TokioIo::new(stream))
            .await?;
        tokio::spawn(async move {
            let _ = connection.with_upgrades().await;
            ended.notify_one();
        });
        Ok(Self::Http1(sender.into()))
    }

    pub async fn send(&self, request: Request<Incoming>) -> Result<Response<Incoming>, Failure> {
        match self {
            Self::Http1(sender) => {
                let mut sender = sender.lock().await;
                sender.ready().await.map_err(Failure::Connection)?;
                sender.send_request(request).await.map_err(Failure::Connection)
            }
            Self::Http2(dialler, current) => send_in_http_2(dialler, current, request).await,
        }
    }
}

/// Servers end a connection after so many requests, and name the last that they took. The gateway
/// cannot pass that on in time, so it moves the others to a new connection itself.
async fn send_in_http_2(
    dialler: &Dialler,
    current: &Mutex<(u64, Http2Sender)>,
    request: Request<Incoming>,
) -> Result<Response<Incoming>, Failure> {
    let (parts, body) = request.into_parts();
    let is_empty = body.is_end_stream();
    let empty =
        || is_empty.then(|| Request::from_parts(parts.clone(), Either::Right(Empty::new())));
    let mut request =
        empty().unwrap_or_else(|| Request::from_parts(parts.clone(), Either::Left(body)));
    let (mut spent, mut tries) = (None, 1);
    loop {
        let (number, mut sender) = {
            let mut current = current.lock().await;
            if current.1.is_closed() || Some(current.0) == spent {
                *current = (current.0 + 1, dialler.again().await.map_err(Failure::Server)?);
            }
            current.clone()
        };
        let mut failed = match sender.try_send_request(request).await {
            Ok(response) => return Ok(response),
            Err(failed) => failed,
        };
        // A body that has begun to go cannot be sent again.
        let again = failed.take_message().or_else(|| empty().filter(|_| is_unseen(failed.error())));
        request = again
            .filter(|_| tries < MAX_TRIES)
            .ok_or_else(|| Failure::Connection(failed.into_error()))?;
        (spent, tries) = (Some(number), tries + 1);
    }
}
