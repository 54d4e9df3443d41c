//! What approvals need of the world around them.

use std::time::Duration;

use anyhow::Result;
use bailiff_policy::table::Question;
use jiff::Timestamp;

use crate::request::{Asker, Request};

/// Keeps requests for the next daemon, each by itself, so that a change costs only its own size.
pub trait Store {
    /// Returns once the request would outlast a power cut.
    fn put(&mut self, request: &Request) -> Result<()>;
    /// Drops a request that is long over.
    fn forget(&mut self, id: &str);
}

/// What only the daemon can find out.
pub trait Host {
    /// The kernel's number for the session with this id, while that is live.
    fn session_number(&self, id: &str) -> Option<u32>;
    /// Whether the kernel has let an effect through on this pass.
    fn is_pass_used(&self, session: u32, question: &Question) -> bool;
    /// A number that no session can predict.
    fn random(&self) -> Result<u64>;
}

/// The moment at which something happens to the requests.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The time.
    pub now: Timestamp,
    /// How long a request waits for a decision, and a decision holds.
    pub ttl: Duration,
    /// Whether anyone can approve from a chat.
    pub has_chat: bool,
    /// See [`Host`].
    pub host: &'a dyn Host,
}

impl Context<'_> {
    /// A request is its session's. Once that has ended, it passes to the same user's same agent in
    /// the same workspace, so that a headless run can be approved and run again.
    pub fn is_askers(&self, request: &Request, asker: &Asker) -> bool {
        let Asker { session, uid, agent, workspace } = &request.asker;
        *session == asker.session
            || ((uid, agent, workspace) == (&asker.uid, &asker.agent, &asker.workspace)
                && self.host.session_number(session).is_none())
    }
}
