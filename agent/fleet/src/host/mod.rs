//! A host's side: enrolling, shipping its ledger, answering challenges and obeying orders.

mod enrol;
mod nats;

use std::path::Path;
use std::sync::Arc;

use bailiff_membership::host::{self, Member};
pub use bailiff_membership::host::{
    Held, Machine, Orders, Pace, Prover, Pulse, Unattested, collected, leave, member_file,
};
pub use enrol::{Enrolled, enrol};
pub use nats::Nats;

use crate::{Access, Result};

/// A host's place in its fleet, for people.
pub type Standing = host::Standing<Access>;

/// Serves the fleet of the host in `state` from one process, until `stop` resolves, and then ships
/// what is left. It rides out every outage, and fails only if the host's own files cannot be used.
pub async fn run(
    state: &Path,
    machine: Arc<dyn Machine>,
    pace: Pace,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let member = Member::require(state)?;
    let options = Access::options(&host::dir(state)).retry_on_initial_connect();
    let nats = Nats::connect(&member.access.clone().into(), options, &member.name).await?;
    host::serve(state, member, nats, machine, pace, stop).await
}
