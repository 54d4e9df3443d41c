//! Opens a tunnel through a proxy.

use anyhow::{Context, Result, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::greeting::head_length;
use crate::limits::MAX_HEAD_BYTES;

/// The head of a proxy's answer.
pub struct Reply {
    pub status: u16,
    pub bytes: Vec<u8>,
}

impl Reply {
    pub fn is_open(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// A client that is asked for a login must try again on a new connection, where it is seen.
    pub fn closing(mut self) -> Vec<u8> {
        let end = self.bytes.len() - 2;
        self.bytes.splice(end..end, *b"Connection: close\r\nProxy-Connection: close\r\n");
        self.bytes
    }
}

/// Reads no further than the answer's head.
pub async fn request(proxy: &mut TcpStream, request: &[u8]) -> Result<Reply> {
    proxy.write_all(request).await?;
    let (mut bytes, mut ahead) = (Vec::new(), [0; 1024]);
    loop {
        let (known, count) = (bytes.len(), proxy.peek(&mut ahead).await?);
        ensure!(count > 0 && known < MAX_HEAD_BYTES, "the proxy gave no answer");
        bytes.extend(&ahead[..count]);
        let length = head_length(&bytes);
        bytes.truncate(length.unwrap_or(usize::MAX));
        proxy.read_exact(&mut bytes[known..]).await?;
        if length.is_some() {
            let status = bytes.strip_prefix(b"HTTP/1.").and_then(|rest| rest.get(2..5));
            let status = status.and_then(|status| str::from_utf8(status).ok()?.parse().ok());
            return Ok(Reply { status: status.context("the proxy does not speak HTTP")?, bytes });
        }
    }
}
