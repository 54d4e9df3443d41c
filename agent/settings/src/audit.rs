//! The `audit` section.

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

/// How much is recorded. `docs/records.md` says what each keeps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Minimal,
    #[default]
    Standard,
    Verbose,
}

#[derive(Debug, Clone, Default)]
pub struct Audit {
    pub level: Level,
}

impl Audit {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let levels = [
            ("minimal", Level::Minimal),
            ("standard", Level::Standard),
            ("verbose", Level::Verbose),
        ];
        let level = node.fields("`audit`", &["level"])?.get("level");
        Ok(Self { level: level.map_or(Ok(Level::default()), |level| level.keyword(&levels))? })
    }
}
