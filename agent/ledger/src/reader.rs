//! Reading the ledger, with or without a writer.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::leaf::Head;
use crate::report::{Damage, DamageKind, Report};
use crate::store::connect::snapshot;
use crate::store::leaves::Lookup;
use crate::store::{self, content, index};
use crate::verify::{self, Checker};
use crate::{Error, VerifierKey, bundle};

/// One stored record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Its place in the ledger, from 0.
    pub seq: u64,
    /// Its exact bytes: one line of JSON, without the newline.
    pub leaf: String,
}

impl Record {
    /// The record, parsed.
    pub fn json(&self) -> Result<serde_json::Value, Error> {
        serde_json::from_str(&self.leaf).map_err(Error::Json)
    }
}

/// Which records a query returns: those equal to every value that is set.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// The session's id.
    pub session: Option<String>,
    /// The runtime's id of the tool call.
    pub call_id: Option<String>,
    /// The sort of record.
    pub kind: Option<String>,
    /// The verdict.
    pub decision: Option<String>,
    /// The rule that gave the verdict.
    pub rule: Option<String>,
    /// Only the newest so many matches, still in ascending order.
    pub last: Option<u64>,
}

/// Reads a ledger. Each call sees one consistent state: the last commit before it began.
#[derive(Debug)]
pub struct Reader {
    dir: PathBuf,
}

impl Reader {
    /// Opens the ledger in `state_dir`, creating nothing. A damaged ledger opens, to be verified.
    pub fn open(state_dir: &Path) -> Result<Self, Error> {
        match snapshot(state_dir, |_| Ok(())) {
            Ok(()) | Err(Error::Damaged(_)) => Ok(Self { dir: state_dir.to_owned() }),
            Err(error) => Err(error),
        }
    }

    /// Calls `each` with every matching record, oldest first. It does not verify them.
    pub fn query(
        &self,
        filter: &Filter,
        mut each: impl FnMut(Record) -> io::Result<()>,
    ) -> Result<(), Error> {
        snapshot(&self.dir, |db| {
            let mut leaves = Lookup::new(db);
            index::select(db, filter, |seq| {
                let leaf = leaves.get(seq)?;
                let leaf = leaf.ok_or_else(|| Damage::at(seq, DamageKind::Sequence, "deleted"))?;
                let leaf = String::from_utf8(leaf).map_err(|_| verify::unreadable(seq))?;
                each(Record { seq, leaf }).map_err(Error::Output)
            })
        })
    }

    /// The content stored beside a record, checked against the record's hash of it.
    pub fn content(&self, seq: u64) -> Result<Option<Vec<u8>>, Error> {
        if i64::try_from(seq).is_err() {
            return Ok(None);
        }
        snapshot(&self.dir, |db| {
            let Some(leaf) = Lookup::new(db).get(seq)? else { return Ok(None) };
            let head: Head = serde_json::from_slice(&leaf).map_err(|_| verify::unreadable(seq))?;
            head.content_hash.map(|hash| content::get(db, seq, &hash)).transpose()
        })
    }

    /// The key that the ledger says it is signed with, as C2SP verifier key text.
    pub fn verifier_key(&self) -> Result<String, Error> {
        Ok(snapshot(&self.dir, store::verifier_key)?.to_string())
    }

    /// Checks the whole ledger. `session` must occur in it, and narrows only the report's counts.
    ///
    /// Damage is in the report; an error means that the check could not be made.
    pub fn verify(
        &self,
        pinned: Option<&VerifierKey>,
        session: Option<&str>,
    ) -> Result<Report, Error> {
        let mut checker = Checker::new(pinned, session);
        let outcome = snapshot(&self.dir, |db| verify::database(db, &self.dir, &mut checker));
        checker.report(outcome)
    }

    /// Writes a bundle of the whole ledger, unverified, and returns the number of records in it.
    pub fn export_bundle(&self, out: impl Write) -> Result<u64, Error> {
        snapshot(&self.dir, |db| bundle::export(db, out))
    }
}
