//! The link to the fleet, whose thread signs and checks every message. The edge only carries them.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bailiff_attest::{Attestation, Challenge, Identity, Nonce};
use bailiff_identity::Attester;
use bailiff_membership::host::{
    self, Carrier, Connection, Inbox, Lane, Machine, Mailbox, Member, Prover, Pulse, Unattested,
};
use bailiff_membership::wire::Order;
use bailiff_membership::{Error, Result};
use bailiff_messages::edge::{Service, ServiceKind, Task};
use bailiff_recorder::upkeep::Troubles;
use tokio::sync::{mpsc, oneshot, watch};

use crate::handle::{Counterpart, Handle, Need};

const CHORE: &str = "fleet";
/// How long the link waits for an edge that is starting, before it counts that as an outage.
const EDGE_START: Duration = Duration::from_secs(2);

type Outcome<T> = std::result::Result<T, String>;
/// An order, and where its outcome goes.
pub type Errand = (Order, oneshot::Sender<Outcome<String>>);

/// The daemon, as that thread sees it.
pub struct Daemon {
    pub attester: Attester,
    pub pulse: watch::Receiver<Pulse>,
    pub errands: mpsc::UnboundedSender<Errand>,
    pub troubles: Troubles,
}

impl Prover for Daemon {
    fn identity(&self) -> Outcome<Identity> {
        self.attester.identity()
    }

    fn attest(
        &self,
        nonce: &Nonce,
        credential: Option<Challenge>,
    ) -> std::result::Result<Attestation, Unattested> {
        self.attester.attest(nonce, credential)
    }
}

impl Machine for Daemon {
    fn pulse(&self) -> Pulse {
        *self.pulse.borrow()
    }

    fn obey(&self, order: &Order) -> Option<Outcome<String>> {
        let (done, outcome) = oneshot::channel();
        self.errands.send((order.clone(), done)).ok()?;
        outcome.blocking_recv().ok()
    }

    fn report(&self, trouble: Option<String>) {
        self.troubles.set(CHORE, trouble.map(|trouble| format!("fleet: {trouble}")));
    }
}

pub struct ThroughEdge {
    edge: Handle,
    mailbox: Arc<Mailbox>,
}

impl ThroughEdge {
    pub async fn connect(edge: Handle, state: &Path, member: &Member) -> Result<Self> {
        let mailbox = Arc::<Mailbox>::default();
        edge.serve(Need {
            service: Service::Fleet { name: member.name.clone(), contact: member.access.clone() },
            descriptors: host::tls_files(state)?,
            counterpart: Counterpart::Fleet(Arc::clone(&mailbox)),
        });
        let _ = tokio::time::timeout(EDGE_START, mailbox.first_news()).await;
        Ok(Self { edge, mailbox })
    }
}

impl Carrier for ThroughEdge {
    fn connection(&self) -> Connection {
        self.mailbox.connection()
    }

    async fn publish(&self, lane: Lane, message: Vec<u8>) -> Result<()> {
        self.edge.carry_out(Task::Publish(lane), message).await.map_err(Error::Transport)
    }

    async fn flush(&self) -> Result<()> {
        self.edge.carry_out(Task::Flush, Vec::new()).await.map_err(Error::Transport)
    }

    async fn receive(&self) -> Option<(Inbox, Vec<u8>)> {
        self.mailbox.receive().await
    }
}

impl Drop for ThroughEdge {
    fn drop(&mut self) {
        self.edge.stop(ServiceKind::Fleet);
    }
}
