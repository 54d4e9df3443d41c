//! The `changes` section: how much of what sessions change is kept for an undo.

use std::time::Duration;

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

use crate::stream::size;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Changes {
    pub keep: bool,
    /// In bytes, for each user.
    pub quota: u64,
    pub max_file: u64,
    /// Counted from a session's last change.
    pub max_age: Duration,
}

impl Default for Changes {
    fn default() -> Self {
        let week = Duration::from_secs(7 * 24 * 3600);
        Self { keep: true, quota: 5 << 30, max_file: 100 << 20, max_age: week }
    }
}

impl Changes {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`changes`", &["keep", "quota", "maxFile", "maxAge"])?;
        let usual = Self::default();
        Ok(Self {
            keep: fields.get("keep").map_or(Ok(usual.keep), Node::boolean)?,
            quota: fields.get("quota").map_or(Ok(usual.quota), size)?,
            max_file: fields.get("maxFile").map_or(Ok(usual.max_file), size)?,
            max_age: fields.get("maxAge").map_or(Ok(usual.max_age), super::duration)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_ages_and_faults() {
        let parse = |text| Changes::parse(&Node::parse(text).unwrap());
        let read = parse("{keep: no, quota: 1.5 GB, maxFile: 512k, maxAge: 36 hours}").unwrap();
        let max_age = Duration::from_secs(36 * 3600);
        assert_eq!(read, Changes { keep: false, quota: 3 << 29, max_file: 512 << 10, max_age });
        for (text, cause) in [
            ("quota: lots", "not a size"),
            ("maxAge: 7", "length of time"),
            ("qouta: 1g", "`quota`"),
        ] {
            assert!(parse(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
