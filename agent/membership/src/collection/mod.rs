//! A collector's directory, read with or without the collector running.

mod alert;
mod host;
pub mod registry;

use std::io;
use std::path::{Path, PathBuf};

pub use alert::{Alert, AlertKind};
use bailiff_ledger::{Filter, Reader};
pub use host::{Host, Keys, Outcome, Presence};
use registry::{Registry, Shelf};

use crate::{Name, Result};

/// The earlier name of [`Presence`].
pub type State = Presence;

/// Where a collector keeps its state, unless [`DIR_VARIABLE`] or a flag says otherwise.
pub const DEFAULT_DIR: &str = "/var/lib/bailiff-collector";
/// The environment variable that names a collector's directory.
pub const DIR_VARIABLE: &str = "BAILIFF_COLLECTOR_DIR";

/// Reads what a collector has stored. It changes nothing.
#[derive(Clone, Debug)]
pub struct Collection {
    dir: PathBuf,
}

impl Collection {
    /// Fails unless a collector has run in `dir`.
    pub fn open(dir: &Path) -> Result<Self> {
        Registry::read(dir).map(|_| Self { dir: dir.to_owned() })
    }

    /// Every host that has enrolled, by name. A running collector notes changes within a second.
    pub fn hosts(&self) -> Result<Vec<Host>> {
        let hosts = Registry::read(&self.dir)?.all(Shelf::Hosts)?;
        Ok(hosts.into_iter().map(|(_, host)| host).collect())
    }

    /// The newest `limit` alerts, of one host or of all, oldest first.
    pub fn alerts(&self, host: Option<&Name>, limit: u64) -> Result<Vec<Alert>> {
        let target = host.map(Name::to_string);
        let filter = Filter { target, last: Some(limit), ..Filter::of_kind("alert") };
        let mut alerts = Vec::new();
        self.own_ledger()?.query(&filter, |record| {
            alerts.push(serde_json::from_str(&record.leaf).map_err(io::Error::other)?);
            Ok(())
        })?;
        Ok(alerts)
    }

    /// The collector's own ledger, of alerts, enrolments and orders.
    pub fn own_ledger(&self) -> Result<Reader> {
        Ok(Reader::open(&self.dir)?)
    }

    /// The directories of a host's copies, oldest first, each for a [`Reader`]. There is more than
    /// one after a gap, or after the host has enrolled again with a new ledger.
    pub fn copies(&self, host: &Name) -> Vec<PathBuf> {
        copies(&self.dir, host)
    }
}

/// Where the collector in `dir` keeps that copy of a host's ledger. They count from 1.
pub fn copy_dir(dir: &Path, host: &Name, number: usize) -> PathBuf {
    dir.join("hosts").join(host.as_str()).join(number.to_string())
}

/// The copies that it has, oldest first.
pub fn copies(dir: &Path, host: &Name) -> Vec<PathBuf> {
    (1..).map(|number| copy_dir(dir, host, number)).take_while(|copy| copy.is_dir()).collect()
}
