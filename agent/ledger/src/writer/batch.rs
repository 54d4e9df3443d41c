//! Turning entries into stored records, on a copy of the writer's state.

use ed25519_dalek::SigningKey;
use rusqlite::Connection;

use crate::chain::{self, Chains};
use crate::leaf::{Draft, KEY_KIND};
use crate::merkle::{self, Hash, Tree};
use crate::store::{content, index, leaves};
use crate::{Entry, Error, entry};

/// One transaction's work. Dropping it leaves the writer as it was.
pub struct Batch<'a> {
    pub db: &'a Connection,
    pub leaves: leaves::Appender<'a>,
    pub tree: Tree,
    pub chains: Chains<SigningKey>,
}

impl Batch<'_> {
    pub fn append(&mut self, entry: &Entry) -> Result<(), Error> {
        if entry.kind == KEY_KIND {
            return Err(Error::InvalidEntry("the kind \"key\" is the ledger's own"));
        }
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
        let (mut draft, entry) = Draft::new(seq, entry, content_hash.transpose()?)?;
        if let Some(chain) = signer.and_then(|session| self.chains.get(session)) {
            chain.sign(&mut draft)?;
        }
        let hash = self.store(draft, &entry)?;
        if let Some(chain) = signer.and_then(|session| self.chains.get(session)) {
            chain.last = hash;
        }
        Ok(())
    }

    fn announce(&mut self, session: &str, time: jiff::Timestamp) -> Result<(), Error> {
        let entry = Entry { session: Some(session.to_owned()), ..Entry::new(KEY_KIND, time) };
        let (mut draft, entry) = Draft::new(self.tree.size(), &entry, None)?;
        let key = chain::new_key(&mut draft)?;
        let hash = self.store(draft, &entry)?;
        self.chains.announce(session, key, hash);
        Ok(())
    }

    fn store(&mut self, draft: Draft, entry: &Entry) -> Result<Hash, Error> {
        let (seq, leaf) = (self.tree.size(), draft.finish());
        let hash = merkle::leaf_hash(&leaf);
        index::put_row(self.db, seq, merkle::mark(&hash), &entry.columns())?;
        self.leaves.push(seq, leaf)?;
        for subtree in self.tree.push(hash) {
            index::put_subtree(self.db, &subtree)?;
        }
        Ok(hash)
    }
}
