//! A host's side: shipping its ledger, answering challenges and obeying orders.

mod carrier;
mod halt;
mod link;
mod mailbox;
mod member;
mod messenger;
mod obey;
mod ship;
mod thread;

use std::time::Duration;

use bailiff_attest::{Attestation, Challenge, Identity, Nonce};
pub use carrier::{Carrier, Connection, Inbox, Lane};
pub use halt::Halt;
pub use link::serve;
pub use mailbox::Mailbox;
pub use member::{
    Held, MEMBER_FILE, Member, Orders, Standing, collected, dir, forget_receipts, leave,
    member_file, tls_files,
};
pub use messenger::Messenger;
pub use thread::LinkThread;

use crate::wire::Order;

/// What proves a host's identity. Its methods may block.
pub trait Prover: Send + Sync + 'static {
    /// The present host key, and the TPM that has certified it.
    fn identity(&self) -> Result<Identity, String>;

    /// Has the TPM quote `nonce`, and read the credential if there is one.
    fn attest(
        &self,
        nonce: &Nonce,
        credential: Option<Challenge>,
    ) -> Result<Attestation, Unattested>;
}

/// Why the TPM gave no attestation.
#[derive(Debug)]
pub struct Unattested {
    /// For a person.
    pub cause: String,
    /// Whether it is because the TPM is not the ledger's.
    pub is_foreign: bool,
}

/// What the link needs of the daemon.
pub trait Machine: Prover {
    /// How things stand. It must not block.
    fn pulse(&self) -> Pulse;

    /// Carries out an order, and says what was done or why not. `None` if the daemon is stopping.
    fn obey(&self, order: &Order) -> Option<Result<String, String>>;

    /// Takes what is wrong with the link now, if anything. It must not block.
    fn report(&self, trouble: Option<String>);
}

/// The daemon's state, as far as it bears on shipping.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pulse {
    /// The size of the ledger.
    pub records: u64,
    /// The TPM has not answered yet.
    pub is_starting: bool,
    /// The TPM is not the ledger's. What such a machine records must not displace the real host's.
    pub is_foreign: bool,
}

/// How often a host speaks.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    /// The time between batches while records arrive.
    pub batch_every: Duration,
    /// The most records in a batch.
    pub batch_records: u64,
    /// The time between signs of life.
    pub beat_every: Duration,
}

impl Default for Pace {
    fn default() -> Self {
        Self {
            batch_every: Duration::from_secs(1),
            batch_records: 4096,
            beat_every: Duration::from_secs(10),
        }
    }
}

/// Runs what may block, off the thread that hears orders.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> crate::Result<T> + Send + 'static,
) -> crate::Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(crate::Error::invalid)?
}

/// A host's own words, cut to what a message carries.
fn clip(text: &str) -> String {
    text[..text.floor_char_boundary(2048)].to_owned()
}
