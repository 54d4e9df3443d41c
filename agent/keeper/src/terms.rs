//! What the broker and the next daemon need in order to keep a live session's changes.

use std::ffi::CString;

use anyhow::Result;
use bailiff_changes::{History, Limits, Part};
use bailiff_enforce::Credentials;
use bailiff_policy::Bindings;
use nix::unistd::{User, getgrouplist};
use serde::{Deserialize, Serialize};

/// It is stored as JSON.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Terms {
    /// As the session's user has them.
    pub bindings: Bindings,
    /// At the session's start.
    pub limits: Limits,
    /// `None` is root.
    pub user: Option<Credentials>,
    /// The `run` whose view of the files it started with.
    pub origin: u32,
}

impl Terms {
    pub(crate) fn read(history: &History) -> Result<Self> {
        Ok(serde_json::from_slice(&history.store.read(&Part::Terms.of(&history.about.session))?)?)
    }
}

/// The rights that the user database gives `uid` now, which may be on the network. Root needs none,
/// and a user whom it does not know has only `group`.
pub fn rights_of(uid: u32, group: Option<u32>) -> Option<Credentials> {
    const NO_GROUP: u32 = 65_534;
    let known = || {
        let user = User::from_uid(uid.into()).ok()??;
        let groups = getgrouplist(&CString::new(user.name).ok()?, user.gid).ok()?;
        Some((user.gid.into(), groups.into_iter().map(Into::into).collect()))
    };
    (uid != 0).then(|| {
        let (gid, groups) = known().unwrap_or((group.unwrap_or(NO_GROUP), Vec::new()));
        Credentials { uid, gid, groups }
    })
}
