//! Serves HTTP on the client's end of an opened connection.

use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use bailiff_credentials::Endpoint;
use hyper::server::conn as server;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio_rustls::client::TlsStream;

use crate::exchange::Link;
use crate::limits::{
    CONNECTION_WINDOW, MAX_HEAD_BYTES, MAX_HEADERS, MAX_STREAMS, SEND_BUFFER, STREAM_WINDOW,
};
use crate::tap::{Recording, Tap};
use crate::upstream::{Dialler, Upstream};

pub async fn serve(
    (client, is_http_2): (impl AsyncRead + AsyncWrite + Send + Unpin + 'static, bool),
    server: Endpoint,
    dialler: Dialler,
    verified: Result<TlsStream<TcpStream>>,
) -> Result<()> {
    let (core, id, ended) = (dialler.core.clone(), dialler.connection, Arc::new(Notify::new()));
    let upstream = match verified {
        Ok(stream) => Upstream::greet(dialler, stream, Arc::clone(&ended)).await,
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
