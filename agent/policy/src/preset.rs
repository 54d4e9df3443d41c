//! The policies that ship in the binary.

/// A ready-made policy.
#[derive(Debug, Clone, Copy)]
pub struct Preset {
    /// What `preset:` and `--policy` call it.
    pub name: &'static str,
    /// Its YAML.
    pub text: &'static str,
}

macro_rules! embedded {
    ($name:literal) => {
        Preset { name: $name, text: include_str!(concat!("../../../policies/", $name, ".yaml")) }
    };
}

pub(crate) const SAFETY: Preset = embedded!("safety");

/// Every preset, mildest first.
pub const PRESETS: &[Preset] = &[
    embedded!("permissive"),
    embedded!("audit-only"),
    SAFETY,
    embedded!("workspace"),
    embedded!("strict"),
];

/// Describes a policy file to editors. What bailiff forgives in spelling, it may not.
pub const JSON_SCHEMA: &str = include_str!("../../../policies/policy.schema.json");

/// Tried before every policy.
pub(crate) const SELF_PROTECTION: Preset = embedded!("builtin/self-protection");
/// Tried after the rules of a policy whose default blocks.
pub(crate) const BASELINE: Preset = embedded!("builtin/baseline");
/// Tried before a policy that blocks by host name, or by program; one of them before any.
pub(crate) const COMPANIONS: Preset = embedded!("builtin/companions");
/// What each ring closes.
pub(crate) const RINGS: Preset = embedded!("builtin/rings");
/// What each role closes.
pub(crate) const ROLES: Preset = embedded!("builtin/roles");
/// Sets of files that the kernel asks about.
pub(crate) const FACTS: Preset = embedded!("builtin/facts");

impl Preset {
    /// The preset of this name.
    pub fn named(name: &str) -> Option<Self> {
        PRESETS.iter().copied().find(|preset| preset.name.eq_ignore_ascii_case(name))
    }

    /// Its opening comment.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("# ")
    }
}
