//! Serves `GET /metrics`, on the daemon's main thread, so that a stuck daemon is seen to be down.
//!
//! Anyone who can reach the address can connect. Each gets one short request and a deadline, and
//! only a few are served at once, so that none can use up the daemon's descriptors or time.

use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::{sleep, timeout};

use super::{METERS, Meters, scrape};
use crate::Shared;

const MAX_CONNECTIONS: usize = 32;
const MAX_REQUEST_BYTES: usize = 8 << 10;
const DEADLINE: Duration = Duration::from_secs(2);
/// Between two connections.
const PAUSE: Duration = Duration::from_millis(10);
const BIND_AGAIN: Duration = Duration::from_secs(2);
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Default)]
pub struct Endpoint {
    serving: Option<(SocketAddr, JoinHandle<()>)>,
    /// Why nothing listens, though the settings ask for it.
    pub trouble: Option<String>,
}

/// Starts, moves or stops the endpoint, and gives a warning if it cannot listen yet.
///
/// That is no reason to refuse to start: the address may come up later in the boot, and whoever
/// takes the port must not be able to keep the daemon down.
pub async fn follow_settings(engine: &Shared) -> Option<String> {
    let (wanted, old) = {
        let engine = &mut *engine.borrow_mut();
        let wanted = engine.settings.metrics.listen.filter(|_| !engine.transient);
        if wanted == engine.metrics.serving.as_ref().map(|(address, _)| *address) {
            return engine.metrics.trouble.clone();
        }
        (wanted, std::mem::take(&mut engine.metrics))
    };
    if let Some((_, task)) = old.serving {
        task.abort();
        let _ = task.await;
    }
    let (address, meters) = (wanted?, METERS.get_or_init(Meters::new));
    let listener = bind(engine, address).await;
    let task = spawn_local(listen(Rc::clone(engine), address, listener, meters));
    let endpoint = &mut engine.borrow_mut().metrics;
    endpoint.serving = Some((address, task));
    endpoint.trouble.clone()
}

async fn bind(engine: &Shared, address: SocketAddr) -> Option<TcpListener> {
    let bound = TcpListener::bind(address).await;
    let trouble = |error| format!("metrics cannot be served on {address} yet: {error}");
    engine.borrow_mut().metrics.trouble = bound.as_ref().err().map(trouble);
    bound.ok()
}

async fn listen(
    engine: Shared,
    address: SocketAddr,
    mut bound: Option<TcpListener>,
    meters: &'static Meters,
) {
    let listener = loop {
        if let Some(listener) = bound {
            break listener;
        }
        sleep(BIND_AGAIN).await;
        bound = bind(&engine, address).await;
    };
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        if let Ok((stream, _)) = listener.accept().await {
            let engine = Rc::clone(&engine);
            spawn_local(async move {
                let _ = timeout(DEADLINE, answer(&engine, stream, meters)).await;
                drop(place);
            });
        }
        sleep(PAUSE).await;
    }
}

async fn answer(engine: &Shared, mut stream: TcpStream, meters: &Meters) -> std::io::Result<()> {
    let (mut bytes, mut length) = (vec![0; MAX_REQUEST_BYTES], 0);
    let route = loop {
        let count = stream.read(&mut bytes[length..]).await?;
        length += count;
        match route(&bytes[..length]) {
            Some(route) => break route,
            None if count == 0 => break Err("400 Bad Request"),
            None => {}
        }
    };
    let (status, kind, body) = match route {
        Ok(_) => ("200 OK", OPEN_METRICS, scrape::text(&engine.borrow(), meters)),
        Err(status) => (status, "text/plain", "This serves GET /metrics.\n".to_owned()),
    };
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if route == Ok(Method::Head) { "" } else { &body },
    );
    stream.write_all(response.as_bytes()).await?;
    stream.shutdown().await
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    Get,
    Head,
}

/// `None` until the request is whole. The error is the status to refuse it with.
fn route(bytes: &[u8]) -> Option<Result<Method, &'static str>> {
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut request = httparse::Request::new(&mut headers);
    match request.parse(bytes) {
        Ok(progress) if progress.is_partial() => return None,
        Ok(_) => {}
        Err(_) => return Some(Err("400 Bad Request")),
    }
    Some(match (request.method, request.path.and_then(|path| path.split('?').next())) {
        (Some("GET"), Some("/metrics")) => Ok(Method::Get),
        (Some("HEAD"), Some("/metrics")) => Ok(Method::Head),
        (_, Some("/metrics")) => Err("405 Method Not Allowed"),
        _ => Err("404 Not Found"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_request_for_the_metrics_is_served() {
        assert_eq!(route(b"GET /metrics?x=1 HTTP/1.1\r\nHost: a\r\n\r\n"), Some(Ok(Method::Get)));
        assert_eq!(route(b"GET /metrics HTTP/1.1\r\nHost: a\r\n"), None);
        assert_eq!(route(b"GET / HTTP/1.0\r\n\r\n"), Some(Err("404 Not Found")));
        assert_eq!(route(b"PUT /metrics HTTP/1.1\r\n\r\n"), Some(Err("405 Method Not Allowed")));
        assert_eq!(route(b"\x16\x03\x01"), Some(Err("400 Bad Request")));
    }
}
