//! The witnesses' side of `audit verify`.

use std::path::Path;

use anyhow::{Context, Result};
use bailiff_ledger::witness::{self, WitnessKey};
use bailiff_ledger::{Checkpoint, Damage, DamageKind, Error, Report};
use jiff::Timestamp;
use serde::Serialize;

use super::verify::read_text;
use crate::cli::AuditVerify;
use bailiff_paths::Paths;

/// A witness's word that the ledger had these records by then.
#[derive(Serialize)]
pub struct Witnessed {
    pub witness: String,
    pub records: u64,
    pub time: Timestamp,
    #[serde(skip)]
    note: String,
}

pub struct Witnesses {
    found: Vec<Witnessed>,
    /// The first that was asked for and has co-signed nothing here.
    missing: Option<String>,
    unchecked: usize,
}

impl Witnesses {
    /// Must come before the ledger is read, which then has all that they had seen.
    pub fn read(options: &AuditVerify) -> Result<Self> {
        let notes = match &options.bundle {
            Some(bundle) => witness::cosigned_in_bundle(bundle),
            None => witness::cosigned(&Paths::from_environment().state),
        };
        let notes = match notes {
            // Checking the ledger itself will name the cause.
            Err(Error::Damaged(_)) => Vec::new(),
            Err(_) if options.witness.is_empty() => Vec::new(),
            notes => notes.context("cannot read the co-signatures")?,
        };
        let (mut found, mut missing) = (Vec::new(), None);
        for path in &options.witness {
            let read = |path: &Path| -> Result<WitnessKey> { Ok(read_text(path)?.parse()?) };
            let key = read(path)
                .with_context(|| format!("cannot read the witness {}", path.display()))?;
            let cosigned = notes.iter().filter_map(|note| {
                let (time, records) = (key.cosigned(note)?, Checkpoint::parse(note)?.size);
                Some(Witnessed {
                    witness: key.name().to_owned(),
                    records,
                    time,
                    note: note.clone(),
                })
            });
            match cosigned.max_by_key(|it| it.records) {
                Some(newest) => found.push(newest),
                None => missing = missing.or(Some(key.name().to_owned())),
            }
        }
        Ok(Self { unchecked: notes.len().saturating_sub(found.len()), found, missing })
    }

    /// The ledger must extend each of these.
    pub fn checkpoints(&self) -> impl Iterator<Item = String> {
        self.found.iter().map(|it| it.note.clone())
    }

    /// Adds to the report. Their word counts only for a ledger that is otherwise intact.
    pub fn finish(self, report: &mut Report) -> Vec<Witnessed> {
        if let Some(name) = self.missing.filter(|_| report.damage.is_none()) {
            report.damage = Some(Damage::new(
                DamageKind::Checkpoint,
                format!("{name} has co-signed none of it"),
            ));
            report.notices.clear();
        }
        if report.damage.is_some() {
            return Vec::new();
        }
        report.notices.extend((self.unchecked > 0).then(|| {
            format!("{} co-signatures were not checked: give --witness the key from `bailiff fleet key`.", self.unchecked)
        }));
        // Whoever can cut a ledger back can keep an old co-signature with it.
        report.notices.extend((!self.found.is_empty()).then(|| {
            "A co-signature says nothing of later records: the collector may hold more than these.".to_owned()
        }));
        self.found
    }
}
