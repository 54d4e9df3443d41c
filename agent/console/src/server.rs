//! The listener and its connections.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::http::HeaderMap;
use axum::{Extension, Router};
use bailiff_console_backend::{Client, Request};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};

use crate::core::{App, Core};
use crate::guard::Sender;
use crate::{Failure, Result};

/// A connection that has not sent a request's head by then is closed.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HEAD_BYTES: usize = 32 << 10;
/// How long one that will be refused has for it.
const REFUSAL_TIMEOUT: Duration = Duration::from_millis(500);

/// Serves for ever. `proxy` is the origin of a proxy in front, if there is one.
pub async fn serve(listener: TcpListener, proxy: Option<String>, core: Arc<dyn Core>) {
    let app = Arc::new(App { core, proxy, allowances: Mutex::default() });
    let router = crate::api::router(&app);
    loop {
        let Ok((stream, address)) = listener.accept().await else {
            // Out of descriptors, most likely: give the open connections time to end.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        // One at a time, so that a flood of connections is no flood of questions for the core.
        match admit(&app, address).await {
            Ok(client) => drop(tokio::spawn(converse(stream, client, router.clone(), app.clone()))),
            Err(failure) => turn_away(stream, &failure),
        }
    }
}

async fn admit(app: &App, address: SocketAddr) -> Result<Client> {
    let SocketAddr::V4(address) = address else {
        return Err(Failure::Forbidden("the console is served on 127.0.0.1 only".into()));
    };
    let client = app.core.identify(address).await?;
    app.allowances().connect((client.uid, client.cgroup), Instant::now()).map(|()| client)
}

/// Says why, at no cost but one write.
fn turn_away(stream: TcpStream, failure: &Failure) {
    use std::io::{Read, Write};
    let (status, body) = (failure.status(), serde_json::json!({ "error": failure.to_string() }));
    let head =
        format!("content-type: application/json\r\ncontent-length: {}", body.to_string().len());
    if let Ok(mut stream) = stream.into_std() {
        // Closing with unread data would reset the connection, and the answer be lost.
        let _ = stream.read(&mut [0; 8192]);
        let answer = format!("HTTP/1.1 {status}\r\nconnection: close\r\n{head}\r\n\r\n{body}");
        let _ = stream.write_all(answer.as_bytes());
    }
}

async fn converse(stream: TcpStream, client: Client, router: Router, app: Arc<App>) {
    // Each request is vouched for again. This only keeps strangers from holding connections open.
    let is_welcome =
        Sender::new(&app, client, &HeaderMap::new()).call(Request::Vouch).await.is_ok();
    let _ = stream.set_nodelay(true);
    let service = TowerToHyperService::new(router.layer(Extension(client)));
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(if is_welcome { HEAD_TIMEOUT } else { REFUSAL_TIMEOUT })
        .keep_alive(is_welcome)
        .max_buf_size(MAX_HEAD_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    // A client that went away or spoke no HTTP is nothing to report.
    let _ = connection.await;
    app.allowances().disconnect((client.uid, client.cgroup));
}
