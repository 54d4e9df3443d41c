//! Announces approval requests and alerts to one URL, from a thread of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use ureq::tls::{RootCerts, TlsConfig};

use bailiff_settings::webhook::Webhook;
use bailiff_terminal::inert;

const MAX_WAITING: usize = 256;
const ATTEMPTS: u32 = 8;
const FIRST_RETRY: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(10);
/// How long a daemon that is leaving waits for the last deliveries.
const FAREWELL: Duration = Duration::from_secs(3);
const ALERTS_PER_MINUTE: u32 = 10;

/// How a delivery ended: made, or given up for this cause.
type Outcome = Result<(), String>;

struct Delivery {
    id: String,
    body: String,
    attempts: u32,
    due: Instant,
}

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
    pub fn start(webhook: Option<Webhook>) -> Result<Self> {
        let Some(webhook) = webhook else { return Ok(Self::default()) };
        let ((queue, deliveries), (report, outcomes)) = (sync_channel(MAX_WAITING), channel());
        std::thread::Builder::new()
            .name("webhook".into())
            .spawn(move || deliver(&webhook, &deliveries, &report))?;
        Ok(Self { thread: Some((queue, outcomes)), ..Self::default() })
    }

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

fn deliver(webhook: &Webhook, deliveries: &Receiver<Delivery>, report: &Sender<Outcome>) {
    #[expect(
        deprecated,
        reason = "the other provider has post-quantum key exchange, and takes minutes to build"
    )]
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = ureq::Agent::config_builder()
        .tls_config(tls.build())
        .timeout_global(Some(TIMEOUT))
        .max_redirects(0);
    // Plain HTTP is for loopback only, which a proxy would not be.
    let proxy = ureq::Proxy::try_from_env().filter(|_| webhook.url.starts_with("https"));
    let agent: ureq::Agent = config.proxy(proxy).build().into();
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
            let outcome = post(&agent, webhook, delivery).map_err(|error| error.to_string());
            delivery.due = Instant::now() + FIRST_RETRY * (1 << delivery.attempts);
            delivery.attempts += 1;
            let is_over = outcome.is_ok() || is_leaving || delivery.attempts == ATTEMPTS;
            !is_over || report.send(outcome).is_err()
        });
    }
}

fn post(agent: &ureq::Agent, webhook: &Webhook, delivery: &Delivery) -> Result<()> {
    let time = jiff::Timestamp::now().as_second().to_string();
    let mut mac = Hmac::<sha2::Sha256>::new_from_slice(webhook.secret.as_bytes())?;
    mac.update(format!("v1:{time}:{}", delivery.body).as_bytes());
    let response = agent
        .post(&webhook.url)
        .content_type("application/json")
        .header("X-Bailiff-Delivery", &delivery.id)
        .header("X-Bailiff-Timestamp", &time)
        .header("X-Bailiff-Signature", format!("v1={}", hex::encode(mac.finalize().into_bytes())))
        .send(&delivery.body)
        // The URL is itself a secret, and some errors repeat it.
        .map_err(|error| anyhow::anyhow!(error.to_string().replace(&webhook.url, "the URL")))?;
    ensure!(response.status().is_success(), "http status: {}", response.status());
    Ok(())
}
