//! Rings and roles.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::rule::keywords;
use crate::source::{Error, Node, find_keyword};
use crate::state::MAX_SCORE;

/// How far an agent is confined, from 0 (not at all) to 3 (it only reads).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Ring(u8);

impl Ring {
    const NAMES: &[(&str, Self)] = &[
        ("0", Self(0)),
        ("1", Self(1)),
        ("2", Self(2)),
        ("3", Self(3)),
        ("full", Self(0)),
        ("restricted", Self(1)),
        ("sandbox", Self(2)),
        ("user", Self(3)),
    ];

    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        node.text()?.parse().map_err(|cause: String| node.error(cause))
    }
}

impl FromStr for Ring {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        find_keyword(text, Self::NAMES).map_err(|_| {
            format!("`{text}` is not a ring: 0 (full), 1 (restricted), 2 (sandbox) or 3 (user)")
        })
    }
}

impl std::fmt::Display for Ring {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

keywords! {
    /// What an agent or an operator may do, least first.
    pub Role {
        /// Looks.
        Observer = "observer",
        /// Acts with approval; as an operator, freezes sessions.
        Contributor = "contributor",
        /// Acts; as an operator, resumes and kills sessions.
        Trusted = "trusted",
        /// As an operator, approves and rejects.
        Moderator = "moderator",
        /// As an operator, reloads the policy and sets trust.
        Admin = "admin",
    }
}

impl Role {
    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        node.keyword(Self::NAMES)
    }
}

impl FromStr for Role {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        find_keyword(text, Self::NAMES)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Rings {
    pub default: Ring,
    /// For rings 0, 1 and 2. The last takes anyone.
    min_trust: [f64; 3],
    min_t3: [f64; 3],
}

impl Rings {
    pub fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`rings`", &["default", "minTrust", "minT3"])?;
        let minimums = |key, highest| {
            let mut minimums = [0.0; 3];
            for (ring, least) in fields.read(key, |map| map.entries(key))?.unwrap_or_default() {
                let slot = minimums.get_mut(usize::from(Ring::read(ring)?.0));
                *slot.ok_or_else(|| ring.error("ring 3 is the last, and has no minimum"))? =
                    least.number(0.0, highest)?;
            }
            Ok::<_, Error>(minimums)
        };
        Ok(Self {
            default: fields.read("default", Ring::read)?.unwrap_or_default(),
            min_trust: minimums("minTrust", MAX_SCORE)?,
            min_t3: minimums("minT3", 1.0)?,
        })
    }

    pub fn needs_trust(&self) -> bool {
        self.min_trust.iter().chain(&self.min_t3).any(|least| *least > 0.0)
    }

    /// The first ring from `given` outwards whose minimums are met.
    pub fn earned(&self, given: Ring, trust: f64, composite: f64) -> Ring {
        let is_met =
            |ring: &usize| trust >= self.min_trust[*ring] && composite >= self.min_t3[*ring];
        Ring((usize::from(given.0)..3).find(is_met).unwrap_or(3) as u8)
    }
}

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Roles {
    pub default: Role,
    pub promote_after: Option<u64>,
}

impl Roles {
    pub fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`roles`", &["default", "promoteAfter"])?;
        Ok(Self {
            default: fields.read("default", Role::read)?.unwrap_or(Role::Trusted),
            promote_after: fields.read("promoteAfter", |count| count.count(1, 1_000_000))?,
        })
    }
}

/// The Unix users who may give the daemon orders, besides root.
#[derive(Debug, Clone, Serialize)]
pub struct Operators {
    /// By name or number.
    pub users: BTreeMap<String, Role>,
    /// By name or number.
    pub groups: BTreeMap<String, Role>,
    /// For everyone else.
    pub default: Option<Role>,
}

impl Operators {
    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`operators`", &["users", "groups", "default"])?;
        let roles = |key| -> Result<_, Error> {
            let entries = fields.read(key, |map| map.entries(key))?.unwrap_or_default();
            let entry = |(name, role): &(Node, Node)| Ok((name.word()?, Role::read(role)?));
            entries.iter().map(entry).collect()
        };
        let default = fields.read("default", Role::read)?;
        Ok(Self { users: roles("users")?, groups: roles("groups")?, default })
    }
}
