//! Runs HTTP on both ends of an opened connection.

use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use bailiff_credentials::Endpoint;
use hyper::client::conn as client;
use hyper::server::conn as server;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio_rustls::client::TlsStream;

use crate::core::Core;
use crate::exchange::{Link, Upstream};
use crate::greeting::MAX_HEAD_BYTES;
use crate::tap::{Recording, Tap};

const MAX_HEADERS: usize = 256;
/// On one connection of HTTP/2.
const MAX_STREAMS: u32 = 100;
/// What may be on its way in one stream, and in all of a connection's. With several streams' worth,
/// one that is not being read does not stop the others.
const STREAM_WINDOW: u32 = 2 << 20;
const CONNECTION_WINDOW: u32 = 16 << 20;
const SEND_BUFFER: usize = 256 << 10;

pub struct Opened {
    pub core: Core,
    pub id: u64,
    pub server: Endpoint,
    pub is_http_2: bool,
}

pub async fn serve(
    Opened { core, id, server, is_http_2 }: Opened,
    client: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    verified: Result<TlsStream<TcpStream>>,
) -> Result<()> {
    // Dropping the set ends the onward connection.
    let (mut onward, ended) = (JoinSet::new(), Arc::new(Notify::new()));
    let upstream = match verified {
        Ok(stream) => greet(stream, is_http_2, &mut onward, Arc::clone(&ended)).await,
        Err(error) => Err(error),
    };
    let link = Arc::new(Link {
        core,
        id,
        server,
        upstream: upstream.map_err(|error| format!("{error:#}")),
        recording: Recording::default(),
        upgrade: Mutex::default(),
        ended,
    });
    let answering = Arc::clone(&link);
    let service = service_fn(move |request| Arc::clone(&answering).exchange(request));
    if is_http_2 {
        let serving = server::http2::Builder::new(TokioExecutor::new())
            .auto_date_header(false)
            .max_concurrent_streams(MAX_STREAMS)
            .max_header_list_size(MAX_HEAD_BYTES as u32)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_send_buf_size(SEND_BUFFER)
            .serve_connection(TokioIo::new(client), service);
        return drive(&link, serving, |serving| serving.graceful_shutdown()).await;
    }
    let serving = server::http1::Builder::new()
        .auto_date_header(false)
        .preserve_header_case(true)
        .max_headers(MAX_HEADERS)
        .max_buf_size(MAX_HEAD_BYTES)
        .header_read_timeout(None)
        .serve_connection(TokioIo::new(Tap::new(client, link.recording.clone())), service)
        .with_upgrades();
    drive(&link, serving, |serving| serving.graceful_shutdown()).await?;
    match link.take_upgrade() {
        Some(upgrade) => upgrade.relay().await,
        None => Ok(()),
    }
}

/// Once the server has closed its connection, the client's takes no more requests.
async fn drive<F: Future<Output = hyper::Result<()>>>(
    link: &Link,
    serving: F,
    wind_down: impl FnOnce(Pin<&mut F>),
) -> Result<()> {
    let mut serving = pin!(serving);
    tokio::select! {
        biased;
        outcome = &mut serving => return Ok(outcome?),
        () = link.ended.notified() => {}
    }
    // An upgrade ends HTTP on the server's connection first, and must still reach the client's.
    if !link.is_upgrading() {
        wind_down(serving.as_mut());
    }
    Ok(serving.await?)
}

async fn greet(
    stream: TlsStream<TcpStream>,
    is_http_2: bool,
    tasks: &mut JoinSet<()>,
    ended: Arc<Notify>,
) -> Result<Upstream> {
    // A request that is under way learns of any error by itself.
    let mut run = |connection: Pin<Box<dyn Future<Output = hyper::Result<()>> + Send>>| {
        let ended = Arc::clone(&ended);
        tasks.spawn(async move {
            let _ = connection.await;
            ended.notify_one();
        })
    };
    if is_http_2 {
        let (sender, connection) = client::http2::Builder::new(TokioExecutor::new())
            .max_header_list_size(MAX_HEAD_BYTES as u32)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_send_buf_size(SEND_BUFFER)
            .handshake(TokioIo::new(stream))
            .await?;
        run(Box::pin(connection));
        return Ok(Upstream::Http2(sender));
    }
    let (sender, connection) = client::http1::Builder::new()
        .preserve_header_case(true)
        .max_headers(MAX_HEADERS)
        .handshake(TokioIo::new(stream))
        .await?;
    run(Box::pin(connection.with_upgrades()));
    Ok(Upstream::Http1(sender.into()))
}
