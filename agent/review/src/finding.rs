//! A change by the session, and what was done about it.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::Result;
use bailiff_policy::{Compiled, Review};

use crate::files::{self, Content};
use crate::judge::{Baseline, Planted};

/// A file that the session has changed.
pub struct Suspect {
    pub(crate) path: PathBuf,
    pub(crate) content: Content,
    pub(crate) baseline: Baseline,
    /// The session has finished with it.
    pub(crate) is_final: bool,
}

pub struct Finding {
    pub path: PathBuf,
    pub rule: String,
    pub what: String,
    /// Whether the file has been put back, or why that failed.
    pub put_back: Result<bool>,
}

impl Finding {
    /// Applies the remedy, unless the policy only records.
    pub(crate) fn remedied(
        path: PathBuf,
        rule: &str,
        planted: Planted,
        compiled: &Compiled,
    ) -> Self {
        let remedy = planted.remedy.filter(|_| compiled.policy().enforce);
        let put_back = remedy.map(|content| files::replace(&path, content.as_deref())).transpose();
        Self {
            rule: rule.to_owned(),
            what: planted.what,
            put_back: put_back.map(|done| done.is_some()),
            path,
        }
    }
}

impl Suspect {
    /// Runs in the session's view.
    pub fn judge(self, compiled: &Compiled) -> Option<Finding> {
        let (rule, review) = compiled.interest(self.path.as_os_str().as_encoded_bytes()).review?;
        // git writes a commit's files before it moves `HEAD`.
        if review == Review::Tracked && !self.is_final {
            return None;
        }
        let planted = self.baseline.judge(&self.path, &self.content, review, compiled)?;
        let finding = Finding::remedied(self.path, rule, planted, compiled);
        // Its directory was moved meanwhile, and the file is followed in its new place.
        let has_left = finding.put_back.is_err()
            && finding.path.symlink_metadata().is_err_and(|e| e.kind() == ErrorKind::NotFound);
        (!has_left).then_some(finding)
    }
}
