//! Announces approval requests and alerts to one URL, from a thread of its own.
//!
//! This queues, signs and retries. Whatever speaks HTTP gets one [`Post`] at a time, and never the
//! secret, so it can fail or die without an event being forgotten.

#![forbid(unsafe_code)]

use std::collections::HashMap;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::time::{Duration, Instant};

pub use bailiff_settings::webhook::Webhook;
use bailiff_terminal::inert;
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const MAX_WAITING: usize = 256;
const ATTEMPTS: u32 = 8;
const FIRST_RETRY: Duration = Duration::from_secs(1);
/// How long one try may take.
pub const TIMEOUT: Duration = Duration::from_secs(10);
/// How long a daemon that is leaving waits for the last deliveries.
const FAREWELL: Duration = Duration::from_secs(3);
const ALERTS_PER_MINUTE: u32 = 10;

/// How a delivery ended: made, or given up for this cause.
type Outcome = Result<(), String>;

/// One try at a delivery.
#[derive(Serialize, Deserialize)]
pub struct Post {
    /// Where to. It is a secret.
    pub url: String,
    /// The same for each try.
    pub id: String,
    /// When it was signed, in seconds since 1970.
    pub time: i64,
    /// Over that and the body.
    pub signature: String,
    /// JSON.
    pub body: String,
}

struct Delivery {
    id: String,
    body: String,
    attempts: u32,
    due: Instant,
}

/// The default has no webhook, and announces nothing.
#[derive(Default)]
pub struct Announcer {
    thread: Option<(SyncSender<Delivery>, Receiver<Outcome>)>,
    /// Alerts announced in the current minute, by session.
    alerts: HashMap<Option<String>, u32>,
    minute: Option<Instant>,
    failures: Vec<String>,
    /// Why the latest delivery failed, if it did.
    pub error: Option<String>,
}

impl Announcer {
    /// `post` makes one try, and may block. It is dropped after the last.
    pub fn start(
        webhook: Webhook,
        post: impl Fn(Post) -> Outcome + Send + 'static,
    ) -> std::io::Result<Self> {
        let ((queue, deliveries), (report, outcomes)) = (sync_channel(MAX_WAITING), channel());
        std::thread::Builder::new()
            .name("webhook".into())
            .spawn(move || deliver(&webhook, post, &deliveries, &report))?;
        Ok(Self { thread: Some((queue, outcomes)), ..Self::default() })
    }

    /// Queues a delivery, and never waits.
    pub fn announce(&mut self, text: &str, mut details: Value) {
        let Some((queue, _)) = &self.thread else { return };
        let id = format!("{:016x}", getrandom::u64().unwrap_or_default());
        (details["id"], details["time"]) = (json!(id), json!(jiff::Timestamp::now()));
        // Slack reads these three as markup, which could call a whole channel or hide a link's target.
        let text = inert(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let body = json!({ "text": text, "mrkdwn": false, "unfurl_links": false, "unfurl_media": false, "bailiff": details });
        if queue
            .try_send(Delivery { id, body: body.to_string(), attempts: 0, due: Instant::now() })
            .is_err()
        {
            self.failures.push(format!("over {MAX_WAITING} deliveries were waiting"));
        }
    }

    /// The ledger has the alerts that a flood keeps from being announced.
    pub fn announce_alert(&mut self, session: Option<&str>, text: &str, details: Value) {
        if self.minute.is_none_or(|start| start.elapsed().as_secs() >= 60) {
            (self.minute, self.alerts) = (Some(Instant::now()), HashMap::new());
        }
        match *self
            .alerts
            .entry(session.map(str::to_owned))
            .and_modify(|count| *count += 1)
            .or_insert(1)
        {
            ..ALERTS_PER_MINUTE => self.announce(text, details),
            ALERTS_PER_MINUTE => self.announce(
                &format!("{text} Further alerts this minute are only in the ledger."),
                details,
            ),
            _ => {}
        }
    }

    /// The causes of the deliveries that have been given up since the last call.
    pub fn take_failures(&mut self) -> Vec<String> {
        for outcome in self.thread.iter().flat_map(|(_, outcomes)| outcomes.try_iter()) {
            self.error = outcome.err();
            self.failures.extend(self.error.clone());
        }
        std::mem::take(&mut self.failures)
    }

    /// Gives what is waiting one more try.
    pub fn stop(&mut self) {
        let Some((queue, outcomes)) = self.thread.take() else { return };
        drop(queue);
        let deadline = Instant::now() + FAREWELL;
        loop {
            match outcomes.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(outcome) => self.failures.extend(outcome.err()),
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    return self.failures.push("the daemon stopped first".into());
                }
            }
        }
    }
}

fn deliver(
    webhook: &Webhook,
    post: impl Fn(Post) -> Outcome,
    deliveries: &Receiver<Delivery>,
    report: &Sender<Outcome>,
) {
    let (mut waiting, mut is_leaving) = (Vec::<Delivery>::new(), false);
    while !is_leaving {
        let next = waiting
            .iter()
            .map(|delivery| delivery.due.saturating_duration_since(Instant::now()))
            .min();
        match deliveries.recv_timeout(next.unwrap_or(Duration::MAX)) {
            Ok(delivery) => waiting.push(delivery),
            Err(cause) => is_leaving = cause == RecvTimeoutError::Disconnected,
        }
        let is_full = waiting.len() > MAX_WAITING;
        waiting.retain_mut(|delivery| {
            if delivery.due > Instant::now() && !is_leaving {
                return !is_full
                    || report.send(Err("too many deliveries were waiting".into())).is_err();
            }
            let outcome = sign(webhook, delivery).and_then(&post);
            delivery.due = Instant::now() + FIRST_RETRY * (1 << delivery.attempts);
            delivery.attempts += 1;
            let is_over = outcome.is_ok() || is_leaving || delivery.attempts == ATTEMPTS;
            !is_over || report.send(outcome).is_err()
        });
    }
}

fn sign(webhook: &Webhook, delivery: &Delivery) -> Result<Post, String> {
    let (time, Delivery { id, body, .. }) = (jiff::Timestamp::now().as_second(), delivery);
    let mac = Hmac::<sha2::Sha256>::new_from_slice(webhook.secret.as_bytes());
    let mac = mac.map_err(|error| error.to_string())?.chain_update(format!("v1:{time}:{body}"));
    let signature = format!("v1={}", hex::encode(mac.finalize().into_bytes()));
    Ok(Post { url: webhook.url.clone(), id: id.clone(), time, signature, body: body.clone() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_delivery_is_tried_again_and_then_given_up_with_its_cause() {
        let webhook = Webhook {
            url: "https://chat.test/".into(),
            secret: "made-up".into(),
            secret_file: None,
        };
        let (tried, tries) = channel();
        let post =
            move |post: Post| Err(tried.send(post.id).map_or("unheard", |()| "it is down").into());
        let mut announcer = Announcer::start(webhook, post).unwrap();
        announcer.announce("text", json!({}));
        let first = tries.recv().unwrap();
        assert!(announcer.take_failures().is_empty());
        announcer.stop();
        assert_eq!(tries.recv().unwrap(), first);
        assert_eq!(announcer.take_failures(), ["it is down"]);
    }
}
