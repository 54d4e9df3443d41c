//! The body of a response, as the client gets it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use hyper::HeaderMap;
use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};

use crate::grpc::Messages;
use crate::scrub::Scrubber;

pub enum Reply {
    /// The gateway's own text, until it has been sent.
    Own(Option<Bytes>),
    Scrubbed(Box<Scrubbed>),
}

pub struct Scrubbed {
    body: Incoming,
    scrubber: Scrubber,
    /// Set for gRPC.
    messages: Option<Messages>,
    has_ended: bool,
    /// They follow what was held back.
    trailers: Option<HeaderMap>,
}

impl Reply {
    pub fn scrubbed(body: Incoming, scrubber: Scrubber, is_grpc: bool) -> Self {
        let messages = is_grpc.then(Messages::default);
        Self::Scrubbed(
            Scrubbed { body, scrubber, messages, has_ended: false, trailers: None }.into(),
        )
    }
}

type Next = Option<hyper::Result<Frame<Bytes>>>;

impl Scrubbed {
    /// After an error what was held back stays so, since the server may have been cut short in a secret.
    fn poll(&mut self, task: &mut Context<'_>) -> Poll<Next> {
        while !self.has_ended {
            let frame = ready!(Pin::new(&mut self.body).poll_frame(task)).transpose()?;
            let data = match frame.map(Frame::into_data) {
                Some(Ok(data)) if self.messages.as_mut().is_some_and(|it| it.end_with(&data)) => {
                    [self.scrubber.feed(data), self.scrubber.finish()].concat().into()
                }
                Some(Ok(data)) => self.scrubber.feed(data),
                last => {
                    self.trailers = last.and_then(|frame| frame.err()?.into_trailers().ok());
                    self.trailers.iter_mut().for_each(|all| self.scrubber.clean_headers(all));
                    self.has_ended = true;
                    self.scrubber.finish()
                }
            };
            if !data.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(data))));
            }
        }
        Poll::Ready(self.trailers.take().map(|trailers| Ok(Frame::trailers(trailers))))
    }
}

impl Body for Reply {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Next> {
        match self.get_mut() {
            Self::Own(text) => Poll::Ready(text.take().map(|text| Ok(Frame::data(text)))),
            Self::Scrubbed(scrubbed) => scrubbed.poll(task),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Own(text) => text.is_none(),
            Self::Scrubbed(it) => {
                it.body.is_end_stream() && it.scrubber.held_bytes() == 0 && it.trailers.is_none()
            }
        }
    }

    /// The server's own `Content-Length` is among the headers, and stays true.
    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Own(text) => SizeHint::with_exact(text.as_ref().map_or(0, Bytes::len) as u64),
            Self::Scrubbed(_) => SizeHint::default(),
        }
    }
}
