//! Serves `GET /metrics`, with the text that the core makes for each scrape.
//!
//! Anyone who can reach the address can connect. Each gets one short request and a deadline, and
//! only a few are served at once, so that none can use up the daemon's descriptors or time.

use std::sync::Arc;
use std::time::Duration;

use bailiff_messages::edge::Question;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::spawn_local;
use tokio::time::{sleep, timeout};

use crate::core::Core;

const MAX_CONNECTIONS: usize = 32;
const MAX_REQUEST_BYTES: usize = 8 << 10;
const DEADLINE: Duration = Duration::from_secs(2);
/// Between two connections.
const PAUSE: Duration = Duration::from_millis(10);
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub async fn serve(listener: TcpListener, core: Core) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        if let Ok((stream, _)) = listener.accept().await {
            let core = core.clone();
            spawn_local(async move {
                let _ = timeout(DEADLINE, answer(&core, stream)).await;
                drop(place);
            });
        }
        sleep(PAUSE).await;
    }
}

async fn answer(core: &Core, mut stream: TcpStream) -> std::io::Result<()> {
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
    let scraped = match route {
        Ok(_) => {
            core.ask(Question::Metrics, Vec::new()).await.map_err(|_| "503 Service Unavailable")
        }
        Err(status) => Err(status),
    };
    let (status, kind, body) = match scraped {
        Ok(text) => ("200 OK", OPEN_METRICS, text.attachment),
        Err(status) => (status, "text/plain", b"This serves GET /metrics.\n".to_vec()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n",
        body.len(),
    );
    let body = if route == Ok(Method::Head) { &[] } else { &body[..] };
    stream.write_all(&[head.as_bytes(), body].concat()).await?;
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
