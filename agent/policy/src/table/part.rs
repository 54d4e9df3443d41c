//! A table as the kernel gets it: a few parts, of which equal ones exist once.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use sha2::{Digest, Sha256};

/// The SHA-256 of a part's bytes.
pub type PartId = [u8; 32];

/// Bytes that the kernel stores once, however many tables have them.
#[derive(Clone)]
pub struct Part(Arc<Content>);

struct Content {
    id: PartId,
    bytes: Box<[u8]>,
}

static LIVE: Mutex<BTreeMap<PartId, Weak<Content>>> = Mutex::new(BTreeMap::new());

impl Part {
    pub(super) fn new(bytes: Vec<u8>) -> Self {
        let id = Self::id_of(&bytes);
        let mut live = LIVE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(equal) = live.get(&id).and_then(Weak::upgrade) {
            return Self(equal);
        }
        let content = Arc::new(Content { id, bytes: bytes.into() });
        live.retain(|_, part| part.strong_count() > 0);
        live.insert(id, Arc::downgrade(&content));
        Self(content)
    }

    /// The id of the part that has these bytes.
    pub fn id_of(bytes: &[u8]) -> PartId {
        Sha256::digest(bytes).into()
    }

    /// What equal parts have in common.
    pub fn id(&self) -> PartId {
        self.0.id
    }

    /// Laid out as `ebpf/layout.h` says.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Eq for Part {}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({} bytes)", hex::encode(&self.id()[..6]), self.as_bytes().len())
    }
}

/// A compiled policy in the form that the kernel reads.
#[derive(Debug, Clone)]
pub struct Table {
    pub(super) verdicts: Part,
    automata: Vec<Part>,
    joined: OnceLock<Arc<[u8]>>,
}

impl Table {
    pub(crate) fn new(verdicts: Part, automata: Vec<Part>) -> Self {
        Self { verdicts, automata, joined: OnceLock::new() }
    }

    pub(super) fn with(&self, verdicts: Part) -> Self {
        Self::new(verdicts, self.automata.clone())
    }

    /// In the order of `struct table`: the verdicts, and then the automata.
    pub fn parts(&self) -> impl Iterator<Item = &Part> + Clone {
        [&self.verdicts].into_iter().chain(&self.automata)
    }

    /// The parts other than the automata that every session under the host's policy shares.
    pub fn session_parts(&self) -> impl Iterator<Item = &Part> + Clone {
        [&self.verdicts].into_iter().chain(self.automata.iter().skip(bailiff_abi::PART_SESSION))
    }

    /// All parts, one after another. This makes a copy that nothing shares, and keeps it.
    pub fn as_bytes(&self) -> &[u8] {
        self.joined.get_or_init(|| Vec::from_iter(self.parts().map(Part::as_bytes)).concat().into())
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        self.parts().eq(other.parts())
    }
}

impl Eq for Table {}
