//! A rule by which processes are governed however they start.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use bailiff_surroundings::find_user;
use serde::{Deserialize, Serialize};

/// One `--enrol` option.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct EnrolmentRule {
    pub program: Option<String>,
    pub uid: Option<u32>,
    pub unit: Option<String>,
    pub agent: Option<String>,
    pub workspace: Option<PathBuf>,
    /// It has been taken out of the options, and only its processes are left.
    pub retired: bool,
}

impl std::str::FromStr for EnrolmentRule {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut rule = Self::default();
        for part in text.split(',') {
            match part.trim().split_once('=').filter(|(_, value)| !value.is_empty()) {
                Some(("program", name)) => rule.program = Some(name.to_owned()),
                Some(("user", name)) => rule.uid = Some(find_user(name)?.uid.into()),
                Some(("unit", name)) if name.contains('.') => rule.unit = Some(name.to_owned()),
                Some(("unit", name)) => rule.unit = Some(format!("{name}.service")),
                Some(("agent", name)) => rule.agent = Some(name.to_owned()),
                Some(("workspace", path)) => {
                    rule.workspace = Some(bailiff_paths::real(path.as_ref()))
                }
                _ => bail!("`{part}` is not one of program=, user=, unit=, agent= and workspace="),
            }
        }
        let is_narrow =
            rule.program.is_some() || rule.unit.is_some() || rule.uid.is_some_and(|uid| uid != 0);
        ensure!(is_narrow, "name a program, a unit, or a user other than root");
        Ok(rule)
    }
}
