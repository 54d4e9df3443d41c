//! Gets a user's own secrets from their `run`, so that root neither reads their files nor runs their commands.

use std::cell::RefCell;
use std::collections::HashMap;
use std::time::Duration;

use bailiff_credentials::{Credential, MAX_CREDENTIALS, Secret};
use bailiff_keyring::COMMAND_TIMEOUT;
use bailiff_messages::Supply;
use bailiff_terminal::{clip, inert};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;

/// After the daemon's restart, `run` needs a moment to find it.
const REJOINING: Duration = Duration::from_secs(2);
const GONE: &str = "the `bailiff run` that has it is gone, or does not answer";

#[derive(Default)]
pub struct Supplier {
    run: watch::Sender<Option<mpsc::Sender<Credential>>>,
    waiting: RefCell<HashMap<String, oneshot::Sender<Result<Secret, String>>>>,
}

impl Supplier {
    /// For the conversation with `run`, which is to pass on what comes out of this.
    pub fn attend(&self) -> mpsc::Receiver<Credential> {
        let (sender, wanted) = mpsc::channel(2 * MAX_CREDENTIALS);
        self.run.send_replace(Some(sender));
        wanted
    }

    pub async fn fetch(&self, credential: &Credential) -> Result<Secret, String> {
        let mut runs = self.run.subscribe();
        let run = timeout(REJOINING, runs.wait_for(Option::is_some)).await.ok();
        let run = run.and_then(|run| run.ok()?.clone()).ok_or(GONE)?;
        let (answer, answered) = oneshot::channel();
        self.waiting.borrow_mut().insert(credential.name.clone(), answer);
        run.try_send(credential.clone()).map_err(|_| GONE)?;
        tokio::select! {
            answer = timeout(COMMAND_TIMEOUT + REJOINING, answered) => answer.ok().and_then(Result::ok).ok_or(GONE)?,
            () = run.closed() => Err(GONE.to_owned()),
        }
    }

    pub fn supply(&self, Supply { name, secret }: Supply) {
        let secret = secret.map_err(|cause| inert(&clip(&cause, 500)));
        self.waiting.borrow_mut().remove(&name).map(|waiting| waiting.send(secret));
    }
}
