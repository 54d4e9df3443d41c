//! A host's connection to NATS. It holds no key but that for TLS, and reads no message.

use std::sync::{Arc, Mutex};

use async_nats::connection::State;
use async_nats::{Client, ConnectOptions, Event, Subscriber};
use bailiff_membership::host::{Carrier, Connection, Inbox, Lane};
use futures_util::StreamExt;
use tokio::sync::Notify;

use crate::wire::subject::{self, ACKS, DOWN, RECORDS, TALK};
use crate::{Access, Error, Name, Result, lock};

const UNREAD_MESSAGES: usize = 64;

/// Carries one host's messages.
pub struct Nats {
    client: Client,
    host: Name,
    /// Replies, orders for all, and orders for this host.
    subscriptions: tokio::sync::Mutex<[Subscriber; 3]>,
    news: Arc<News>,
}

#[derive(Default)]
struct News {
    /// Why the last try to connect failed.
    fault: Mutex<Option<String>>,
    changed: Notify,
}

impl Nats {
    /// Connects as `options` say, and subscribes to all that is for `host`.
    pub async fn connect(access: &Access, options: ConnectOptions, host: &Name) -> Result<Self> {
        let news = Arc::new(News::default());
        let noted = Arc::clone(&news);
        let options = options.subscription_capacity(UNREAD_MESSAGES).event_callback(move |event| {
            match event {
                Event::Connected => *lock(&noted.fault) = None,
                Event::ClientError(_) | Event::ServerError(_) => {
                    *lock(&noted.fault) = Some(event.to_string())
                }
                _ => {}
            }
            noted.changed.notify_one();
            async {}
        });
        let client = access.connect(options).await?;
        let subscribe = async |subject| client.subscribe(subject).await.map_err(Error::transport);
        let subscriptions = [
            subscribe(subject::of(DOWN, host)).await?,
            subscribe(subject::orders_for(None)).await?,
            subscribe(subject::orders_for(Some(host))).await?,
        ];
        Ok(Self { client, host: host.clone(), subscriptions: subscriptions.into(), news })
    }

    /// Resolves when [`Carrier::connection`] may have changed.
    pub async fn changed(&self) {
        self.news.changed.notified().await;
    }
}

impl Carrier for Nats {
    fn connection(&self) -> Connection {
        if self.client.connection_state() == State::Connected {
            return Connection::Up;
        }
        Connection::Down(lock(&self.news.fault).clone().unwrap_or("the connection was lost".into()))
    }

    async fn publish(&self, lane: Lane, message: Vec<u8>) -> Result<()> {
        let prefix = match lane {
            Lane::Records => RECORDS,
            Lane::Talk => TALK,
            Lane::Acks => ACKS,
        };
        let subject = subject::of(prefix, &self.host);
        self.client.publish(subject, message.into()).await.map_err(Error::transport)
    }

    async fn flush(&self) -> Result<()> {
        self.client.flush().await.map_err(Error::transport)
    }

    async fn receive(&self) -> Option<(Inbox, Vec<u8>)> {
        let [replies, for_all, own] = &mut *self.subscriptions.lock().await;
        let (inbox, message) = tokio::select! {
            Some(order) = for_all.next() => (Inbox::Orders, order),
            Some(order) = own.next() => (Inbox::Orders, order),
            Some(reply) = replies.next() => (Inbox::Replies, reply),
            else => return None,
        };
        Some((inbox, message.payload.into()))
    }
}
