//! A policy with its preset applied.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::origin::RuleOrigin;
use crate::preset::{PRESETS, Preset, SAFETY};
use crate::rule::{Decision, Rule};
use crate::settings::Settings;
use crate::source::{Document, Error, decode, suggestion};
use crate::user::UserTerms;

/// The most rules that a policy may have, its preset's included.
pub(crate) const MAX_RULES: usize = 2000;

/// The text of a policy and where it came from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Source {
    /// A file's path or a preset's name.
    pub origin: String,
    /// YAML or JSON.
    pub text: String,
}

impl Source {
    /// Decodes a file's bytes.
    pub fn from_bytes(origin: &str, bytes: &[u8]) -> Result<Self, Error> {
        let text = decode(bytes).map_err(|error| error.in_file(origin))?;
        Ok(Self { origin: origin.to_owned(), text })
    }
}

impl From<Preset> for Source {
    fn from(preset: Preset) -> Self {
        Self { origin: preset.name.to_owned(), text: format!("preset: {}\n", preset.name) }
    }
}

/// Checked rules in the order that they are tried.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Policy {
    /// What decides when no rule matches.
    #[serde(rename = "defaultPolicy")]
    pub default: Decision,
    /// Whether denials take effect or are only recorded.
    pub enforce: bool,
    /// Whether rules without `hosts`, and the default, skip loopback connections.
    pub trust_loopback: bool,
    /// Restrictions, and then the preset's rules and the file's by priority. The preset wins ties.
    pub rules: Vec<Rule>,
    #[serde(flatten)]
    pub(crate) settings: Settings,
    /// For a session that a plain user started: what holds beside these rules.
    #[serde(skip_serializing_if = "UserTerms::adds_no_rules")]
    pub user: Option<UserTerms>,
    /// What loaded, but may not mean what it seems to.
    #[serde(skip)]
    pub(crate) doubts: Vec<Error>,
    /// The preset that it builds on.
    #[serde(skip)]
    pub preset: &'static str,
    /// What it was parsed from.
    #[serde(skip)]
    pub source: Source,
}

impl Policy {
    /// Parses and checks a policy.
    pub fn parse(source: Source) -> Result<Self, Error> {
        let policy = Self::parse_without_schemas(source)?;
        policy.check_schemas().map(|()| policy)
    }

    /// The same, for a process that must not compile a JSON Schema, and will examine no call.
    pub fn parse_without_schemas(source: Source) -> Result<Self, Error> {
        let origin = source.origin.clone();
        let document = Document::parse(&source.text, &origin)?;
        let mut policy = Self {
            default: Decision::Allow,
            enforce: true,
            trust_loopback: true,
            rules: Vec::new(),
            settings: Settings::default(),
            user: None,
            doubts: Vec::new(),
            preset: SAFETY.name,
            source,
        };
        policy.apply(document, Some(SAFETY)).map_err(|error| error.in_file(&origin))?;
        if policy.rules.len() > MAX_RULES {
            return Err(Error::new(format!("more than {MAX_RULES} rules")).in_file(&origin));
        }
        policy.rules.sort_by_key(|rule| (!rule.restrict, rule.priority));
        Ok(policy)
    }

    fn apply(&mut self, document: Document, implied: Option<Preset>) -> Result<(), Error> {
        let names: Vec<_> = PRESETS.iter().map(|preset| (preset.name, *preset)).collect();
        let named = document.preset.as_ref().map(|node| node.keyword(&names)).transpose()?;
        if let Some(preset) = named.or(implied) {
            self.apply(Document::parse(preset.text, preset.name)?, None)?;
            self.preset = preset.name;
        }
        for node in &document.disable {
            let id = node.text()?;
            let Some(index) = self.rules.iter().position(|rule| rule.id == id) else {
                let hint = suggestion(id, self.rules.iter().map(|rule| &*rule.id));
                return Err(node.error(format!("the preset has no rule `{id}`; {hint}")));
            };
            self.rules.remove(index);
        }
        for rule in &document.rules {
            let cause = if RuleOrigin::of(&rule.id).is_reserved() {
                "is reserved"
            } else if self.rules.iter().any(|earlier| earlier.id == rule.id) {
                "is the preset's; rename this rule, or list the id under `disable` to replace it"
            } else {
                continue;
            };
            return Err(rule.error(format!("rule id `{}` {cause}", rule.id)));
        }
        self.default = document.default.unwrap_or(self.default);
        self.enforce = document.enforce.unwrap_or(self.enforce);
        self.trust_loopback = document.trust_loopback.unwrap_or(self.trust_loopback);
        (self.settings, self.doubts) = (document.settings, document.doubts);
        self.rules.extend(document.rules);
        Ok(())
    }

    /// Whether `rule` comes from the policy's own file.
    pub(crate) fn wrote(&self, rule: &Rule) -> bool {
        rule.origin == self.source.origin && rule.origin != self.preset
    }

    /// The policy as JSON, with its preset applied: the same however the file was laid out.
    pub fn canonical(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }

    /// SHA-256 of [`Policy::canonical`], in hex.
    pub fn hash(&self) -> String {
        hex::encode(Sha256::digest(self.canonical()))
    }
}

impl Rule {
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error { origin: self.origin.clone(), place: Some((self.line, 1)), message: message.into() }
    }
}
