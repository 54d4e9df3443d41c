//! Watches the head of each HTTP/1.1 request arrive, for two things that hyper does otherwise.
//!
//! It drops `Content-Length` from a chunked request without a word. What it sends on is then sound,
//! but the client has asked for two things, and should hear so. And its timer for a slow head also
//! closes idle connections, which is for the server to do.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};

use crate::greeting::head_length;
use crate::limits::{MAX_HEAD_BYTES, PATIENCE};

/// `None` while a request is being answered.
#[derive(Clone)]
pub struct Recording(Arc<Mutex<Option<Vec<u8>>>>);

impl Default for Recording {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Some(Vec::new()))))
    }
}

impl Recording {
    fn lock(&self) -> MutexGuard<'_, Option<Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn start(&self) {
        *self.lock() = Some(Vec::new());
    }

    /// Stops, and says whether the head had a `Content-Length`. One that was sent before the last
    /// response is not seen.
    pub fn had_length(&self, method: &str) -> bool {
        let bytes = self.lock().take().filter(|bytes| bytes.starts_with(method.as_bytes()));
        let head = bytes.as_deref().and_then(|bytes| bytes.get(..head_length(bytes)?));
        let names = head.unwrap_or_default().split(|byte| *byte == b'\n');
        names
            .filter_map(|line| line.get(..15))
            .any(|it| it.eq_ignore_ascii_case(b"content-length:"))
    }
}

pub struct Tap<S> {
    stream: S,
    recording: Recording,
    /// Set until the first head has come, and while a later one is arriving.
    deadline: Option<Pin<Box<Sleep>>>,
    has_heard: bool,
}

impl<S> Tap<S> {
    pub fn new(stream: S, recording: Recording) -> Self {
        Self { stream, recording, deadline: None, has_heard: false }
    }

    /// Notes what has been read, and says whether a head is awaited.
    fn note(&mut self, read: &[u8]) -> bool {
        let mut recording = self.recording.lock();
        let Some(bytes) = recording.as_mut().filter(|it| it.len() < MAX_HEAD_BYTES) else {
            self.has_heard = true;
            return false;
        };
        bytes.extend(read);
        let is_whole = head_length(bytes).is_some();
        self.has_heard |= is_whole;
        // A body can go on after its answer has begun, and so can a WebSocket.
        let method = bytes.split(|byte| *byte == b' ').next().unwrap_or_default();
        let has_begun = !method.is_empty() && method.iter().all(u8::is_ascii_uppercase);
        !is_whole && (has_begun || !self.has_heard)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Tap<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let known = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(task, buffer);
        if !self.note(&buffer.filled()[known..]) {
            self.deadline = None;
            return read;
        }
        match self.deadline.get_or_insert_with(|| Box::pin(sleep(PATIENCE))).as_mut().poll(task) {
            Poll::Ready(()) if read.is_pending() => {
                Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
            }
            _ => read,
        }
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Tap<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(task, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(task, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(task)
    }
}
