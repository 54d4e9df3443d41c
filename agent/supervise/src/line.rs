//! The sending half of a channel, shared by many tasks.

use std::collections::HashMap;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use bailiff_confine::{ChannelError, Sender};
use serde::Serialize;
use tokio::sync::{mpsc, oneshot};

use crate::lock;

/// Further senders wait.
const QUEUED_MESSAGES: usize = 64;

/// A message, and what travels with it.
pub struct Outgoing<M> {
    /// The message.
    pub message: M,
    /// Bytes that are not encoded.
    pub attachment: Vec<u8>,
    /// The other end gets copies.
    pub descriptors: Vec<OwnedFd>,
}

impl<M> From<M> for Outgoing<M> {
    fn from(message: M) -> Self {
        Self { message, attachment: Vec::new(), descriptors: Vec::new() }
    }
}

/// The other process has gone.
#[derive(Debug, PartialEq, Eq)]
pub struct Closed;

/// Sends messages `M` in order, and waits for answers `A`. A sender can be cancelled at any time.
pub struct Line<M, A> {
    queue: mpsc::Sender<(Outgoing<M>, Unsent)>,
    unsent: Arc<AtomicUsize>,
    waiting: Mutex<HashMap<u64, oneshot::Sender<A>>>,
    next_id: AtomicU64,
}

impl<M: Serialize, A> Line<M, A> {
    /// The future does the writing. The line closes when that fails or is dropped.
    pub fn open(mut sender: Sender) -> (Arc<Self>, impl Future<Output = Option<ChannelError>>) {
        let (queue, mut queued) = mpsc::channel::<(Outgoing<M>, Unsent)>(QUEUED_MESSAGES);
        let writing = async move {
            loop {
                let (Outgoing { message, attachment, descriptors }, _unsent) =
                    queued.recv().await?;
                let descriptors: Vec<_> = descriptors.iter().map(AsFd::as_fd).collect();
                if let Err(error) = sender.send_with(&message, &attachment, &descriptors).await {
                    return Some(error);
                }
            }
        };
        (
            Arc::new(Self {
                queue,
                unsent: Arc::default(),
                waiting: Mutex::default(),
                next_id: AtomicU64::new(0),
            }),
            writing,
        )
    }

    /// Queues a message.
    pub async fn send(&self, outgoing: impl Into<Outgoing<M>>) -> Result<(), Closed> {
        self.queue.send(self.count(outgoing.into())).await.map_err(|_| Closed)
    }

    /// Sends the message that `request` makes of a new id, and waits for the answer to that id. If
    /// this is cancelled first, the message of `withdrawal` is sent, provided that there is room.
    pub async fn ask(
        &self,
        request: impl FnOnce(u64) -> Outgoing<M>,
        withdrawal: Option<fn(u64) -> M>,
    ) -> Result<A, Closed> {
        let (id, (answer, answered)) =
            (self.next_id.fetch_add(1, Ordering::Relaxed), oneshot::channel());
        lock(&self.waiting).insert(id, answer);
        let _place = Place { line: self, id, withdrawal };
        self.send(request(id)).await?;
        tokio::select! {
            biased;
            answer = answered => answer.map_err(|_| Closed),
            () = self.queue.closed() => Err(Closed),
        }
    }

    /// Hands an answer to whoever waits for it. Any other is dropped.
    pub fn settle(&self, id: u64, answer: A) {
        lock(&self.waiting).remove(&id).map(|asker| asker.send(answer));
    }
}

impl<M, A> Line<M, A> {
    /// Queues a message if there is room, and never waits.
    pub fn offer(&self, message: M) {
        let _ = self.queue.try_send(self.count(message.into()));
    }

    /// The size of the attachments that have been given to it and are not written yet.
    pub fn unsent_bytes(&self) -> usize {
        self.unsent.load(Ordering::Relaxed)
    }

    fn count(&self, outgoing: Outgoing<M>) -> (Outgoing<M>, Unsent) {
        let bytes = outgoing.attachment.len();
        self.unsent.fetch_add(bytes, Ordering::Relaxed);
        (outgoing, Unsent(Arc::clone(&self.unsent), bytes))
    }
}

/// Counts so many bytes until it is dropped.
struct Unsent(Arc<AtomicUsize>, usize);

impl Drop for Unsent {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Ordering::Relaxed);
    }
}

struct Place<'a, M, A> {
    line: &'a Line<M, A>,
    id: u64,
    withdrawal: Option<fn(u64) -> M>,
}

impl<M, A> Drop for Place<'_, M, A> {
    fn drop(&mut self) {
        if let Some((_, withdrawal)) =
            lock(&self.line.waiting).remove(&self.id).zip(self.withdrawal)
        {
            self.line.offer(withdrawal(self.id));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use bailiff_confine::{Channel, Limits};

    use super::*;

    #[tokio::test]
    async fn a_request_is_answered_withdrawn_or_failed() {
        let (ours, theirs) = Channel::pair().unwrap();
        let (line, writing) = Line::<String, u8>::open(ours.into_async().unwrap().split().0);
        let (writing, mut theirs) = (tokio::spawn(writing), theirs.into_async().unwrap());
        let mut heard =
            async || theirs.receive::<String>(Limits::value(99)).await.unwrap().unwrap().value;
        let ask = || line.ask(|id| format!("ask {id}").into(), Some(|id| format!("forget {id}")));

        let answering = async {
            assert_eq!([heard().await, heard().await], ["ask 0", "ask 1"]);
            [(7, 77), (1, 11), (0, 10)].into_iter().for_each(|(id, it)| line.settle(id, it));
        };
        assert_eq!(tokio::join!(biased; ask(), ask(), answering), (Ok(10), Ok(11), ()));

        assert!(tokio::time::timeout(Duration::from_millis(1), ask()).await.is_err());
        assert_eq!([heard().await, heard().await], ["ask 2", "forget 2"]);

        assert_eq!(tokio::join!(biased; ask(), async { writing.abort() }).0, Err(Closed));
        assert!(lock(&line.waiting).is_empty());
    }
}
