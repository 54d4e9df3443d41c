//! What another process has heard from the fleet, until the link takes it.

use std::sync::Arc;

use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc, watch};

use super::{Connection, Inbox};
use crate::wire::MAX_MESSAGE_BYTES;

const UNREAD_MESSAGES: usize = 64;
const UNREAD_BYTES: usize = 4 * MAX_MESSAGE_BYTES;

type Letter = (Inbox, Vec<u8>, OwnedSemaphorePermit);

/// The receiving half of a [`Carrier`](super::Carrier) whose connection is elsewhere.
pub struct Mailbox {
    /// `None` until the first news.
    connection: watch::Sender<Option<Connection>>,
    letters: mpsc::Sender<Letter>,
    unread: Mutex<mpsc::Receiver<Letter>>,
    room: Arc<Semaphore>,
}

impl Default for Mailbox {
    fn default() -> Self {
        let ((letters, unread), room) =
            (mpsc::channel(UNREAD_MESSAGES), Semaphore::new(UNREAD_BYTES));
        Self { connection: Default::default(), letters, unread: unread.into(), room: room.into() }
    }
}

impl Mailbox {
    /// Never waits. What there is no room for is dropped: collectors repeat what matters.
    pub fn deliver(&self, inbox: Inbox, message: Vec<u8>) {
        let size = u32::try_from(message.len()).unwrap_or(u32::MAX);
        if let Ok(room) = Arc::clone(&self.room).try_acquire_many_owned(size) {
            let _ = self.letters.try_send((inbox, message, room));
        }
    }

    /// Waits for the next message.
    pub async fn receive(&self) -> Option<(Inbox, Vec<u8>)> {
        self.unread.lock().await.recv().await.map(|(inbox, message, _)| (inbox, message))
    }

    /// Notes how things stand.
    pub fn set_connection(&self, connection: Connection) {
        self.connection.send_replace(Some(connection));
    }

    /// What was noted last.
    pub fn connection(&self) -> Connection {
        self.connection.borrow().clone().unwrap_or(Connection::Down("none has been tried".into()))
    }

    /// Waits until a connection is being tried.
    pub async fn first_news(&self) {
        let _ = self.connection.subscribe().wait_for(Option::is_some).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_dropped_until_there_is_room_again() {
        let mailbox = Mailbox::default();
        for (size, kept) in [(MAX_MESSAGE_BYTES, 4), (1, UNREAD_MESSAGES), (MAX_MESSAGE_BYTES, 4)] {
            (0..100).for_each(|_| mailbox.deliver(Inbox::Orders, vec![0; size]));
            let mut unread = mailbox.unread.try_lock().unwrap();
            assert_eq!(std::iter::from_fn(|| unread.try_recv().ok()).count(), kept);
        }
    }
}
