//! Finds credentials in JSON, where a string's label stands outside it.

use serde_json::{Map, Value};

use super::redaction::MARK;
use super::{Finding, MAX_FINDINGS, Scanner, labels};

const MAX_KEY_CHARS: usize = 64;

impl Scanner {
    /// The first 100 credentials in the strings and keys of `value`.
    pub fn scan_json(&self, value: &Value) -> Vec<Finding> {
        let mut findings = Vec::new();
        self.scan_value("", value, &mut findings);
        findings.truncate(MAX_FINDINGS);
        findings
    }

    fn scan_value(&self, label: &str, value: &Value, findings: &mut Vec<Finding>) {
        // Pointers are built on the way back up, so that clean values cost none.
        let place = |found: &mut [Finding], step: &dyn Fn() -> String| {
            for finding in found {
                finding.field.get_or_insert_default().insert_str(0, &format!("/{}", step()));
            }
        };
        match value {
            _ if findings.len() >= MAX_FINDINGS => {}
            Value::String(text) => findings.extend(self.scan_labelled(label, text)),
            Value::Array(items) => {
                for (index, item) in items.iter().enumerate() {
                    let known = findings.len();
                    self.scan_value(flag_before(items, index).unwrap_or(label), item, findings);
                    place(&mut findings[known..], &|| index.to_string());
                }
            }
            Value::Object(fields) => {
                for (key, item) in fields {
                    let known = findings.len();
                    findings.extend(self.scan(key));
                    self.scan_value(name_of_value(fields, key).unwrap_or(key), item, findings);
                    place(&mut findings[known..], &|| {
                        let key: String = self.redact(key).chars().take(MAX_KEY_CHARS).collect();
                        key.replace('~', "~0").replace('/', "~1")
                    });
                }
            }
            _ => {}
        }
    }

    /// Takes out of `value` what [`Scanner::redact`] would, and what its keys label as secret.
    pub fn redact_json(&self, value: &mut Value) {
        self.redact_value("", value);
    }

    fn redact_value(&self, label: &str, value: &mut Value) {
        match value {
            Value::String(text) => {
                if let Some(clean) = self.redact_labelled(label, text) {
                    *text = clean;
                }
            }
            Value::Number(_) if labels::of(label) == Some(labels::Label::Strong) => {
                *value = MARK.into();
            }
            Value::Array(items) => {
                for index in 0..items.len() {
                    let flag = flag_before(items, index).map(str::to_owned);
                    self.redact_value(flag.as_deref().unwrap_or(label), &mut items[index]);
                }
            }
            Value::Object(fields) => {
                let name = name_of_value(fields, "value").map(str::to_owned);
                for (key, item) in fields.iter_mut() {
                    self.redact_value(
                        name.as_ref().filter(|_| key == "value").unwrap_or(key),
                        item,
                    );
                }
                self.redact_keys(fields);
            }
            _ => {}
        }
    }

    fn redact_keys(&self, fields: &mut Map<String, Value>) {
        if fields.keys().any(|key| self.redact_labelled("", key).is_some()) {
            let numbered = std::mem::take(fields).into_iter().enumerate();
            // The number keeps two such keys from becoming one.
            fields.extend(numbered.map(|(index, (key, item))| {
                (self.redact_labelled("", &key).map_or(key, |key| format!("{key}#{index}")), item)
            }));
        }
    }
}

/// In `["--token", "…"]`, the flag labels the item after it.
fn flag_before(items: &[Value], index: usize) -> Option<&str> {
    let flag = items.get(index.checked_sub(1)?)?.as_str()?;
    labels::is_flag_for(flag, items[index].as_str()?).then_some(flag)
}

/// In `{"name": "API_KEY", "value": "…"}`, the name labels the value.
fn name_of_value<'a>(fields: &'a Map<String, Value>, key: &str) -> Option<&'a str> {
    (key == "value").then(|| fields.get("name").or(fields.get("key"))?.as_str())?
}
