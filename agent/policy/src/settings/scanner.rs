//! `scanner`.

use std::collections::BTreeMap;

use bailiff_inspect::{Finding, Scanner};
use serde::Serialize;
use serde_json::Value;

use crate::facts::Wording;
use crate::rule::keywords;
use crate::source::{Error, Node};
use crate::tool::Category;

/// What an edit replaces. Taking a secret out of a file must stay possible.
const OLD_TEXT: [&str; 4] = ["old_string", "oldString", "old_text", "oldText"];

keywords! {
    /// What a secret in a call's parameters leads to.
    pub ScanAction {
        /// Its place is recorded.
        Log = "log",
        /// A warning and an alert.
        Flag = "flag",
        /// A denial and an alert.
        Block = "block",
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Scanning {
    pub action: ScanAction,
    patterns: Option<Vec<String>>,
    custom: BTreeMap<String, String>,
    #[serde(skip)]
    pub scanner: Scanner,
}

impl Scanning {
    pub fn all(action: ScanAction) -> Self {
        Self { action, patterns: None, custom: BTreeMap::new(), scanner: Scanner::all() }
    }

    pub fn read(node: &Node) -> Result<Self, Error> {
        let action = |node: &Node| node.keyword(ScanAction::NAMES);
        if !node.is_mapping() {
            return action(node).map(Self::all);
        }
        let fields = node.fields("`scanner`", &["action", "patterns", "custom"])?;
        let mut scanning = Self::all(fields.read("action", action)?.unwrap_or(ScanAction::Block));
        if let Some(list) = fields.get("patterns") {
            let mut names = Vec::new();
            for item in list.items() {
                names.extend(item.text()?.split(',').map(|name| name.trim().to_lowercase()));
            }
            scanning.scanner = Scanner::select(&names).map_err(|e| list.error(e.to_string()))?;
            scanning.patterns = Some(names);
        }
        for (name, regex) in fields.read("custom", |map| map.entries("custom"))?.unwrap_or_default()
        {
            let wider = scanning.scanner.with_pattern(&name.word()?, regex.text()?);
            scanning.scanner = wider.map_err(|cause| regex.error(cause.to_string()))?;
            scanning.custom.insert(name.word()?, regex.text()?.to_owned());
        }
        Ok(scanning)
    }

    pub fn scan(&self, call: &Wording<'_>) -> Vec<Finding> {
        let found = self.scanner.scan_json(call.params);
        if found.is_empty() || call.category != Category::FileWrite {
            return found;
        }
        // Scanned again, so that old text cannot use up the findings and hide new text.
        let mut params = call.params.clone();
        drop_old_text(&mut params);
        self.scanner.scan_json(&params)
    }
}

fn drop_old_text(params: &mut Value) {
    if let Some(fields) = params.as_object_mut() {
        fields.retain(|key, _| !OLD_TEXT.contains(&key.as_str()));
        let edits = fields.get_mut("edits").and_then(Value::as_array_mut);
        edits.into_iter().flatten().for_each(drop_old_text);
    }
}
