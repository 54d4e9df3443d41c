//! The TPM itself. Every call blocks, perhaps for ever: make them where nothing else waits.
//!
//! The keys are primaries of the endorsement hierarchy, derived again for each use from a [`Seed`].
//! So the TPM stores nothing of ours but one counter, and holds at most two objects at a time.

mod counter;
mod endorsement;
mod error;
mod health;
mod keys;
mod quote;
mod tcti;

pub use counter::Counter;
pub use error::Error;
pub use health::Health;
pub use keys::Seed;
pub use tcti::Tcti;
use tss_esapi::Context;
use tss_esapi::constants::CapabilityType;
use tss_esapi::handles::TpmHandle;
use tss_esapi::interface_types::session_handles::AuthSession;
use tss_esapi::structures::CapabilityData;

use error::Step;

const PASSWORD: Option<AuthSession> = Some(AuthSession::Password);

/// A connection. Dropping it unloads whatever it loaded.
pub struct Tpm {
    context: Context,
}

impl Tpm {
    /// Connects, and changes nothing.
    pub fn open(tcti: &Tcti) -> Result<Self, Error> {
        tcti.connect().map(|context| Self { context })
    }

    /// The handles in use among the `count` from `first`.
    fn handles(&mut self, first: u32, count: u32) -> Result<Vec<TpmHandle>, Error> {
        let listed = self.context.get_capability(CapabilityType::Handles, first, count);
        let CapabilityData::Handles(handles) = listed.step("list its handles")?.0 else {
            return Err(Error::Failed("the TPM listed something else than its handles".into()));
        };
        let is_asked_for = |handle: &TpmHandle| u32::from(*handle).wrapping_sub(first) < count;
        Ok(handles.into_inner().into_iter().filter(is_asked_for).collect())
    }
}
