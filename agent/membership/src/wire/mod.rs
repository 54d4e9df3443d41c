//! What the parties send each other. Every message is a signed note around one line of JSON.

mod grants;
mod messages;
mod order;
pub mod subject;

use bailiff_ledger::{NoteSigner, VerifierKey};
pub use grants::{Application, Appointment, Invitation, Papers};
pub use messages::{
    Acknowledgement, Answer, Batch, Beat, FromCollector, FromHost, Join, Receipt, Says, Tells,
    Vouched,
};
pub use order::{Action, Order, Topic};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::{Error, FORMAT, Result};

/// No message is larger.
pub const MAX_MESSAGE_BYTES: usize = 4 << 20;
/// No note of a host's is larger.
pub const MAX_NOTE_BYTES: usize = 256 << 10;

/// Something that is signed. A signature over one kind is good for no other.
pub trait Signed: Serialize + DeserializeOwned {
    /// The last word of the note's first line.
    const KIND: &'static str;

    /// The note.
    fn sign(&self, key: &NoteSigner) -> Result<String> {
        Ok(key.sign(&format!("{}{}\n", heading::<Self>(), serde_json::to_string(self)?)))
    }

    /// Reads a note that `key` signed.
    fn open(note: &str, key: &VerifierKey) -> Result<Self> {
        let unsigned =
            || Error::Invalid(format!("the {} is not signed by {}", Self::KIND, key.name()));
        Self::peek(key.open(note).ok_or_else(unsigned)?)
    }

    /// Reads a note without checking who signed it.
    fn peek(note: &str) -> Result<Self> {
        let line = note.strip_prefix(&heading::<Self>()).and_then(|rest| rest.lines().next());
        let other = || Error::Invalid(format!("it is no {} of format {FORMAT}", Self::KIND));
        Ok(serde_json::from_str(line.ok_or_else(other)?)?)
    }
}

fn heading<T: Signed>() -> String {
    format!("bailiff fleet v{FORMAT} {}\n", T::KIND)
}

/// A note, a zero byte and a body.
pub fn frame(note: &str, body: &[u8]) -> Vec<u8> {
    [note.as_bytes(), &[0], body].concat()
}

/// The parts of a [`frame`].
pub fn unframe(message: &[u8]) -> Option<(&str, &[u8])> {
    let end = message.iter().position(|byte| *byte == 0)?;
    Some((str::from_utf8(&message[..end]).ok()?, &message[end + 1..]))
}

/// The SHA-256 of `bytes`, in hex.
pub fn digest(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}
