//! The secrets that have been fetched. They are kept in memory alone.

use std::cell::RefCell;
use std::collections::HashMap;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_credentials::{Credential, Secret, Source};
use bailiff_keyring::{read_hosts_file, run_command};
use tokio::sync::Mutex;

/// On a connection that stays open, a file is read again after this.
const FILE_LASTS: Duration = Duration::from_secs(1);
/// A command is not run again sooner, however often it fails or a server refuses its answer.
const COMMAND_PAUSE: Duration = Duration::from_secs(2);
/// So many earlier values are still taken out of responses, since they may not have expired.
const MAX_EARLIER: usize = 3;

#[derive(Clone)]
pub struct Fetched {
    pub secret: Secret,
    /// Whose its source is.
    pub owner: u32,
}

/// By the credential's name.
#[derive(Default)]
pub struct Secrets(RefCell<HashMap<String, Rc<Held>>>);

struct Held {
    source: Source,
    /// Requests that come together wait for one fetch.
    turn: Mutex<()>,
    state: RefCell<Knowledge>,
}

#[derive(Default)]
struct Knowledge {
    /// With the time at which the fetch ended.
    latest: Option<(Instant, Result<Fetched, String>)>,
    is_doubted: bool,
    /// Newest first.
    seen: Vec<Secret>,
}

impl Secrets {
    fn held(&self, Credential { name, source, .. }: &Credential) -> Rc<Held> {
        let mut all = self.0.borrow_mut();
        if let Some(held) = all.get(name).filter(|held| held.source == *source) {
            return Rc::clone(held);
        }
        let held = Rc::new(Held {
            source: source.clone(),
            turn: Mutex::new(()),
            state: RefCell::default(),
        });
        all.insert(name.clone(), Rc::clone(&held));
        held
    }

    /// For a connection that was opened at `since`. `fetch` is called unless the last answer holds.
    pub async fn get(
        &self,
        credential: &Credential,
        since: Instant,
        fetch: impl AsyncFnOnce() -> Result<Fetched, String>,
    ) -> Result<Fetched, String> {
        let held = self.held(credential);
        let _turn = held.turn.lock().await;
        if let Some(answer) = held.state.borrow().current(&held.source, since) {
            return answer;
        }
        let answer = fetch().await;
        let state = &mut *held.state.borrow_mut();
        if let Ok(Fetched { secret, .. }) = &answer {
            state.seen.retain(|earlier| earlier != secret);
            state.seen.truncate(MAX_EARLIER);
            state.seen.insert(0, secret.clone());
        }
        (state.latest, state.is_doubted) = (Some((Instant::now(), answer.clone())), false);
        answer
    }

    /// Its latest values, without fetching any.
    pub fn seen(&self, credential: &Credential) -> Vec<Secret> {
        self.held(credential).state.borrow().seen.clone()
    }

    /// A server has refused it, so it may have expired early.
    pub fn doubt(&self, credential: &Credential) {
        self.held(credential).state.borrow_mut().is_doubted = true;
    }

    /// Forgets those of any other credentials.
    pub fn keep(&self, credentials: &[Credential]) {
        self.0.borrow_mut().retain(|name, _| credentials.iter().any(|it| it.name == *name));
    }
}

impl Knowledge {
    fn current(&self, source: &Source, since: Instant) -> Option<Result<Fetched, String>> {
        let (time, answer) = self.latest.as_ref()?;
        let holds = match source {
            Source::FromRun => answer.is_ok(),
            Source::File(_) => *time > since && time.elapsed() < FILE_LASTS,
            Source::Command { renew, .. } if answer.is_ok() && !self.is_doubted => {
                time.elapsed() < *renew
            }
            Source::Command { renew, .. } => time.elapsed() < COMMAND_PAUSE.min(*renew),
        };
        holds.then(|| answer.clone())
    }
}

/// Reads or runs a source in the host's settings, as root.
pub async fn fetch_hosts(source: Source) -> Result<Fetched, String> {
    let fetch = move || match source {
        Source::File(file) => read_hosts_file(file.as_ref()),
        Source::Command { words, .. } => {
            let mut command = Command::new(words.first().map_or("", String::as_str));
            // What it says of an error may quote the secret, and so is not for the log.
            command.args(words.iter().skip(1)).stderr(Stdio::null()).process_group(0);
            // Otherwise it could pass for the daemon to systemd.
            command.env_remove("NOTIFY_SOCKET");
            Ok((run_command(&mut command)?, 0))
        }
        Source::FromRun => anyhow::bail!("only `run` has it"),
    };
    let fetched = tokio::task::spawn_blocking(fetch).await.map_err(|error| error.to_string())?;
    fetched.map(|(secret, owner)| Fetched { secret, owner }).map_err(|error| format!("{error:#}"))
}
