//! The `retention` section.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_policy::yaml::Node;
use bailiff_policy::{Error, ambiguous_time};
use jiff::Timestamp;

use crate::length::Length;

const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Clone, Default)]
pub struct Retention {
    /// How long a record stays in the ledger.
    records: Option<Length>,
    /// How long its stored parameters and result do.
    content: Option<Length>,
    /// Why either is off though it is set: a wrong guess at its length could not be undone.
    pub off: Vec<Error>,
    /// Lengths in `m`, which are valid but seldom meant here.
    pub doubts: Vec<Error>,
    pub archive: Option<PathBuf>,
    is_unarchived: bool,
    /// Whether records go though the fleet's collectors lack them.
    pub prunes_uncollected: bool,
}

impl Retention {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let fields =
            node.fields("`retention`", &["records", "content", "archive", "uncollected"])?;
        let mut retention = Self::default();
        for (key, kept) in
            [("records", &mut retention.records), ("content", &mut retention.content)]
        {
            let Some(node) = fields.get(key) else { continue };
            let text = node.text()?.trim();
            if text.strip_suffix('m').is_some_and(|number| number.trim().parse::<f64>().is_ok()) {
                let doubt = format!("`{text}` is minutes; write `min` if so, or `mo` for months");
                retention.doubts.push(node.error(doubt));
            }
            match ambiguous_time(text) {
                Some(cause) => retention
                    .off
                    .push(node.error(format!("{cause}; until then `retention.{key}` is off"))),
                None => *kept = Some(super::length(node)?),
            }
        }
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
        let shortest = self.records.into_iter().chain(self.content).map(Length::duration).min()?;
        Some((shortest / 2).clamp(Duration::from_secs(1), HOUR))
    }

    /// What is too old at `now`. Records go a whole day at a time, so that archives are few.
    pub fn at(&self, now: Timestamp, state: &Path) -> bailiff_ledger::Retention {
        let before = |length: Length, step: Duration| {
            let second = length.before(now).unwrap_or(Timestamp::MIN).as_second();
            let step = if length.duration() >= step { step.as_secs() as i64 } else { 1 };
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
        let due = read("{records: 1y, content: 6 months}").unwrap().at(now, Path::new("/s"));
        assert_eq!(due.records_before.unwrap().to_string(), "2025-03-04T00:00:00Z");
        assert_eq!(due.content_before.unwrap().to_string(), "2025-09-04T15:30:00Z");
        let due = read("{records: 6M, content: 6mo}").unwrap().at(now, Path::new("/s"));
        assert!(due.records_before.is_none() && due.content_before.is_some());
        assert_eq!(read("{records: 6m, content: 6min}").unwrap().doubts.len(), 1);
        assert_eq!(read("archive: no").unwrap().archives(Path::new("/s")), None);
        assert!(read("archive: old").unwrap_err().to_string().contains("absolute"));
    }
}
