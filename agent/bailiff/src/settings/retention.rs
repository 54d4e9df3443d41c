//! The `retention` section.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;
use jiff::Timestamp;

const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Clone, Default)]
pub struct Retention {
    /// How long a record stays in the ledger.
    records: Option<Duration>,
    /// How long its stored parameters and result do.
    content: Option<Duration>,
    pub archive: Option<PathBuf>,
    is_unarchived: bool,
    /// Whether records go though the fleet's collectors lack them.
    pub prunes_uncollected: bool,
}

impl Retention {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let fields =
            node.fields("`retention`", &["records", "content", "archive", "uncollected"])?;
        let length = |key| fields.get(key).map(super::duration).transpose();
        let mut retention =
            Self { records: length("records")?, content: length("content")?, ..Self::default() };
        if let Some(archive) = fields.get("archive") {
            match archive.boolean() {
                Ok(is_archived) => retention.is_unarchived = !is_archived,
                Err(_) => retention.archive = Some(super::stream::absolute(archive)?),
            }
        }
        if let Some(node) = fields.get("uncollected") {
            retention.prunes_uncollected = node.keyword(&[("keep", false), ("prune", true)])?;
        }
        Ok(retention)
    }

    pub fn archives(&self, state: &Path) -> Option<PathBuf> {
        (!self.is_unarchived).then(|| self.archive.clone().unwrap_or_else(|| state.join("archive")))
    }

    /// How often the daemon prunes, if it does.
    pub fn interval(&self) -> Option<Duration> {
        let shortest = self.records.into_iter().chain(self.content).min()?;
        Some((shortest / 2).clamp(Duration::from_secs(1), HOUR))
    }

    /// What is too old at `now`. Records go a whole day at a time, so that archives are few.
    pub fn at(&self, now: Timestamp, state: &Path) -> bailiff_ledger::Retention {
        let before = |length: Duration, step: Duration| {
            let second = now.checked_sub(length).unwrap_or(Timestamp::MIN).as_second();
            let step = if length >= step { step.as_secs() as i64 } else { 1 };
            Timestamp::from_second(second - second.rem_euclid(step)).unwrap_or(Timestamp::MIN)
        };
        bailiff_ledger::Retention {
            records_before: self.records.map(|length| before(length, DAY)),
            content_before: self.content.map(|length| before(length, Duration::from_secs(1))),
            archives: self.archives(state),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_go_by_the_day_and_content_on_time() {
        let read = |text| Retention::parse(&Node::parse(text).unwrap());
        let now = "2026-03-04T15:30:00Z".parse().unwrap();
        let due = read("{records: 30 days, content: 36h}").unwrap().at(now, Path::new("/s"));
        assert_eq!(due.records_before.unwrap().to_string(), "2026-02-02T00:00:00Z");
        assert_eq!(due.content_before.unwrap().to_string(), "2026-03-03T03:30:00Z");
        assert_eq!(due.archives.unwrap(), Path::new("/s/archive"));
        assert_eq!(read("archive: no").unwrap().archives(Path::new("/s")), None);
        assert!(read("archive: old").unwrap_err().to_string().contains("absolute"));
    }
}
