//! `environment`.

use serde::{Deserialize, Serialize};

use crate::condition::fits_name;
use crate::policy::{Policy, Source};
use crate::rule::keywords;
use crate::source::{Document, Error, Node};

keywords! {
    /// What `run` does with a variable that looks secret, mildest first.
    pub SecretVariables {
        /// It stays, and nothing is said.
        Keep = "keep",
        /// It stays, and the person is told that tool calls can read it.
        Warn = "warn",
        /// It gets a placeholder.
        Mask = "mask",
    }
}

/// What a policy says of the variables that a session starts with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Environment {
    secrets: SecretVariables,
    keep: Vec<String>,
}

impl Environment {
    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        let secrets = |node: &Node| node.keyword(SecretVariables::NAMES);
        if !node.is_mapping() && !node.is_null() {
            return Ok(Self { secrets: secrets(node)?, keep: Vec::new() });
        }
        let fields = node.fields("`environment`", &["secrets", "keep"])?;
        // A guess would either leave secrets in the open or take away what the work needs.
        let missing = || node.error("`environment` needs `secrets: mask`, `warn` or `keep`");
        let secrets = fields.read("secrets", secrets)?.ok_or_else(missing)?;
        let mut keep = fields.list("keep", names)?.unwrap_or_default().concat();
        keep.sort();
        keep.dedup();
        Ok(Self { secrets, keep })
    }

    /// What the policy in `source` says, without the cost of applying its preset, which says nothing.
    pub fn in_source(source: &Source) -> Result<Option<Self>, Error> {
        Ok(Document::parse(&source.text, &source.origin)?.settings.environment)
    }

    /// What becomes of the variable `name`, if it looks secret.
    pub fn treatment(&self, name: &str) -> SecretVariables {
        let is_kept = self.keep.iter().any(|pattern| fits_name(pattern, name));
        if is_kept { SecretVariables::Keep } else { self.secrets }
    }

    /// Whether `keep` has this name, as opposed to a pattern that covers it.
    pub fn names(&self, name: &str) -> bool {
        self.keep.iter().any(|kept| kept.eq_ignore_ascii_case(name))
    }
}

/// No variable's name has a comma or a space, so `keep: A, B` can only mean two.
fn names(item: &Node) -> Result<Vec<String>, Error> {
    let names = item.text()?.split(|c: char| c == ',' || c.is_whitespace());
    let checked = names.filter(|name| !name.is_empty()).map(|name| {
        // What follows an `=` may be the secret, and errors are logged.
        if let Some((name, _)) = name.split_once('=') {
            return Err(item.error(format!("`keep` takes names without values; write `{name}`")));
        }
        let is_letter = |c: char| c.is_ascii_alphanumeric() || "_*.-/:@".contains(c);
        match name.chars().find(|c| !is_letter(*c)) {
            Some(odd) => Err(item.error(format!(
                "`{name}` in `keep` is not a variable's name; write it without the `{odd}`"
            ))),
            None => Ok(name.to_owned()),
        }
    });
    checked.collect()
}

impl Policy {
    /// What its own file says of a session's variables. A user's own policy has no part in it.
    pub fn environment(&self) -> Option<&Environment> {
        self.settings.environment.as_ref()
    }
}
