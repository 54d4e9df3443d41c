//! Passes the fleet's messages between NATS and the core, unread.

use std::cell::RefCell;
use std::os::fd::{AsRawFd, OwnedFd};
use std::rc::{Rc, Weak};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bailiff_fleet::Access;
use bailiff_fleet::host::Nats;
use bailiff_membership::host::{Carrier, Connection, Lane};
use bailiff_membership::{Contact, Name};
use bailiff_messages::edge::{FromEdge, MAX_CAUSE_CHARS, MAX_HEARD_BYTES};
use bailiff_supervise::Outgoing;
use bailiff_terminal::clip;
use tokio::time::timeout;

use crate::core::Core;

/// The client's events and its state are not in step, so the state is also looked at this often.
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// The core has given up by then.
const SEND_TIMEOUT: Duration = Duration::from_secs(2);

/// The connection, for as long as [`Relay::run`] goes on.
#[derive(Default)]
pub struct Relay(RefCell<Weak<Nats>>);

impl Relay {
    pub async fn run(
        &self,
        name: &Name,
        contact: Contact,
        files: Vec<OwnedFd>,
        core: &Core,
    ) -> Result<()> {
        let [authority, credential] = &files[..] else { bail!("it got no certificates") };
        // The client takes them only by path, and reads them again at each connection.
        let path = |file: &OwnedFd| format!("/proc/self/fd/{}", file.as_raw_fd()).into();
        let options = Access::options_with(path(authority), path(credential));
        let nats =
            match Nats::connect(&contact.into(), options.retry_on_initial_connect(), name).await {
                Ok(nats) => Rc::new(nats),
                // A bad address is no reason to end the console.
                Err(error) => {
                    tell(core, Connection::Down(error.to_string())).await;
                    return std::future::pending().await;
                }
            };
        self.0.replace(Rc::downgrade(&nats));
        let watching = async {
            let mut told = None;
            loop {
                let now = nats.connection();
                if told.replace(now.clone()).as_ref() != Some(&now) {
                    tell(core, now).await;
                }
                let _ = timeout(LOOK_EVERY, nats.changed()).await;
            }
        };
        let hearing = async {
            while let Some((inbox, attachment)) = nats.receive().await {
                if attachment.len() <= MAX_HEARD_BYTES {
                    let _ =
                        core.0.send(Outgoing { attachment, ..FromEdge::Heard(inbox).into() }).await;
                }
            }
        };
        tokio::select! {
            () = watching => {}
            () = hearing => {}
        }
        bail!("the connection was closed")
    }

    pub async fn publish(&self, lane: Lane, message: Vec<u8>) -> Result<()> {
        in_time(self.nats()?.publish(lane, message)).await
    }

    pub async fn flush(&self) -> Result<()> {
        in_time(self.nats()?.flush()).await
    }

    fn nats(&self) -> Result<Rc<Nats>> {
        self.0.borrow().upgrade().context("there is no connection")
    }
}

async fn tell(core: &Core, mut connection: Connection) {
    if let Connection::Down(cause) = &mut connection {
        *cause = clip(cause, MAX_CAUSE_CHARS);
    }
    let _ = core.0.send(FromEdge::Connection(connection)).await;
}

async fn in_time(sending: impl Future<Output = bailiff_fleet::Result<()>>) -> Result<()> {
    match timeout(SEND_TIMEOUT, sending).await.context("the connection takes no more")? {
        // The core says that it is of NATS.
        Err(bailiff_fleet::Error::Transport(cause)) => Err(anyhow!(cause)),
        sent => Ok(sent?),
    }
}
