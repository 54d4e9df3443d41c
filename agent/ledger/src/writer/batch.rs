//! Turning entries into stored records, on a copy of the writer's state.

use ed25519_dalek::SigningKey;
use rusqlite::Connection;

use crate::chain::{self, Chains};
use crate::leaf::{Draft, KEY_KIND};
use crate::merkle::{self, Hash, Tree};
use crate::store::{content, hashes, leaves};
use crate::{Brief, Entry, Error, Item, entry};

/// One transaction's work. Dropping it leaves the writer as it was.
pub struct Batch<'a> {
    pub db: &'a Connection,
    pub leaves: leaves::Appender<'a>,
    pub tree: Tree,
    pub chains: Chains<SigningKey>,
}

/// What a commit is made of.
pub trait Appendable {
    fn as_entry(&self) -> Result<&Entry, &Brief>;
}

impl Appendable for Entry {
    fn as_entry(&self) -> Result<&Entry, &Brief> {
        Ok(self)
    }
}

impl Appendable for Item {
    fn as_entry(&self) -> Result<&Entry, &Brief> {
        match self {
            Self::Entry(entry) => Ok(entry),
            Self::Brief(brief) => Err(brief),
        }
    }
}

impl Batch<'_> {
    pub fn append(&mut self, item: &impl Appendable) -> Result<(), Error> {
        let entry = match item.as_entry() {
            Ok(entry) => entry,
            Err(brief) => return self.store(brief.draft(self.tree.size())?).map(drop),
        };
        let signer = match (entry.signed, &entry.session) {
            (true, None) => return Err(Error::InvalidEntry("a signed entry needs a session")),
            (true, Some(session)) => Some(entry::clip(session)),
            (false, _) => None,
        };
        if let Some(session) = signer
            && self.chains.get(session).is_none()
        {
            self.announce(session, entry.time)?;
        }

        let seq = self.tree.size();
        let content_hash = entry.content.as_ref().map(|bytes| content::put(self.db, seq, bytes));
        let mut draft = Draft::new(seq, entry, content_hash.transpose()?)?;
        if let Some(chain) = signer.and_then(|session| self.chains.get(session)) {
            chain.sign(&mut draft)?;
        }
        let hash = self.store(draft)?;
        if let Some(chain) = signer.and_then(|session| self.chains.get(session)) {
            chain.last = hash;
        }
        Ok(())
    }

    fn announce(&mut self, session: &str, time: jiff::Timestamp) -> Result<(), Error> {
        let entry = Entry { session: Some(session.to_owned()), ..Entry::new(KEY_KIND, time) };
        let mut draft = Draft::new(self.tree.size(), &entry, None)?;
        let key = chain::new_key(&mut draft)?;
        let hash = self.store(draft)?;
        self.chains.announce(session, key, hash);
        Ok(())
    }

    fn store(&mut self, draft: Draft) -> Result<Hash, Error> {
        let (seq, leaf) = (self.tree.size(), draft.finish());
        let hash = merkle::leaf_hash(&leaf);
        self.leaves.push(seq, leaf, merkle::mark(&hash))?;
        for subtree in self.tree.push(hash) {
            hashes::put_subtree(self.db, &subtree)?;
        }
        Ok(hash)
    }
}
