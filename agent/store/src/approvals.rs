//! Requests for approval, each in `approvals/ID.json`.
//!
//! Format 1 had them all in `approvals.json`, so each change wrote every request again.

use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bailiff_approvals::Request;
use serde::{Deserialize, Serialize};

use crate::loss::{Loss, json_files, read_json};

const FORMAT: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    request: T,
}

#[derive(Deserialize)]
struct Format1 {
    requests: Vec<Request>,
}

/// The requests' files in one state directory.
pub struct Files {
    directory: PathBuf,
    format_1: PathBuf,
}

/// What is stored.
#[derive(Default)]
pub struct Found {
    /// Oldest first.
    pub requests: Vec<Request>,
    /// The files that cannot be read, each with the cause.
    pub unreadable: Vec<(PathBuf, anyhow::Error)>,
}

impl Files {
    /// Touches nothing yet.
    pub fn new(state: &Path) -> Self {
        Self { directory: state.join("approvals"), format_1: state.join("approvals.json") }
    }

    /// Where the request with this id is kept.
    pub fn file(&self, id: &str) -> PathBuf {
        self.directory.join(format!("{id}.json"))
    }

    /// Reads both formats, and changes nothing.
    pub fn read(&self) -> Result<Found> {
        let mut found = Found::default();
        // A daemon may be migrating it, and removes it only once its requests have their own files.
        let old = read_json::<Format1>(&self.format_1, 1)
            .map_err(|error| found.unreadable.push((self.format_1.clone(), error)));
        let files = json_files(&self.directory)
            .with_context(|| format!("cannot read {}", self.directory.display()))?;
        let old = old.ok().flatten().into_iter().flat_map(|old| old.requests);
        found.requests.extend(old.filter(|old| !files.contains(&self.file(&old.id))));
        for file in files {
            match read_json::<Stored<Request>>(&file, FORMAT) {
                Ok(stored) => found.requests.extend(stored.map(|stored| stored.request)),
                Err(error) => found.unreadable.push((file, error)),
            }
        }
        found.requests.sort_by_key(|request| request.opened);
        Ok(found)
    }

    /// Reads them for a daemon: sets aside what is damaged, and migrates format 1.
    pub(crate) fn load(&mut self, losses: &mut Vec<Loss>) -> Result<Vec<Request>> {
        let Found { requests, unreadable } = self.read()?;
        for (file, cause) in unreadable {
            let lost =
                "the requests for approval in a file are void, and their calls must ask again";
            losses.push(Loss::set_aside(&file, lost, cause));
        }
        // On a full disk the old file stays, and the next daemon tries again.
        if self.format_1.exists() && requests.iter().all(|request| self.write(request).is_ok()) {
            let _ = std::fs::remove_file(&self.format_1);
        }
        Ok(requests)
    }

    fn write(&self, request: &Request) -> Result<()> {
        let file = self.file(&request.id);
        let write = || {
            if !self.directory.exists() {
                std::fs::DirBuilder::new().mode(0o700).create(&self.directory)?;
                std::fs::File::open(self.directory.join(".."))?.sync_all()?;
            }
            let bytes = serde_json::to_vec(&Stored { format: FORMAT, request })?;
            bailiff_ledger::file::replace(&file, &bytes, 0o600)
        };
        write().with_context(|| format!("cannot write {}", file.display()))
    }
}

impl bailiff_approvals::Store for Files {
    fn put(&mut self, request: &Request) -> Result<()> {
        self.write(request)
    }

    fn forget(&mut self, id: &str) {
        // Otherwise the old file's copy, which may be unused, would count again.
        if !self.format_1.exists() {
            let _ = std::fs::remove_file(self.file(id));
        }
    }
}

#[cfg(test)]
mod tests {
    use bailiff_approvals::{Status, Store};

    use super::*;

    const RELEASED: &str = include_str!("../tests/data/approvals-1.json");

    #[test]
    fn format_1_is_migrated_and_brings_no_used_approval_back() {
        let (state, mut losses) = (tempfile::tempdir().unwrap(), Vec::new());
        let mut files = Files::new(state.path());
        std::fs::write(&files.format_1, RELEASED).unwrap();
        let requests = files.load(&mut losses).unwrap();
        let request = &requests[0];
        assert_eq!((request.status, &*request.subject()), (Status::Approved, "Bash git push"));
        assert!(!files.format_1.exists() && losses.is_empty());
        assert_eq!(files.read().unwrap().requests, requests);

        let used = Request { status: Status::Used, ..request.clone() };
        files.put(&used).unwrap();
        std::fs::write(&files.format_1, RELEASED).unwrap();
        assert_eq!(files.load(&mut losses).unwrap(), [used]);
    }

    #[test]
    fn a_damaged_file_costs_only_its_own_requests() {
        let (state, mut losses) = (tempfile::tempdir().unwrap(), Vec::new());
        let mut files = Files::new(state.path());
        let [cut, whole] = ["a", "b"].map(|id| Request { id: id.into(), ..Request::default() });
        files.put(&cut).and(files.put(&whole)).unwrap();
        std::fs::write(files.file("a"), "{\"format\":2,\"requ").unwrap();
        std::fs::write(&files.format_1, "").unwrap();
        for _ in 0..2 {
            assert_eq!(files.load(&mut losses).unwrap(), std::slice::from_ref(&whole));
            assert_eq!(losses.len(), 2, "each is told once");
        }
        assert!(losses.iter().all(|loss| loss.file.with_added_extension("unread").exists()));
    }
}
