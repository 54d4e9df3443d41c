//! What the statements given to a database are for.

use std::sync::LazyLock;

use regex::bytes::{RegexSet, RegexSetBuilder};

use super::Intent::{self, DataRead, DataWrite, DestructiveData, PrivilegeEscalation};
use super::Signals;

#[rustfmt::skip]
const STATEMENTS: &[(&str, Intent, f64, &str)] = &[
    (r"\bdrop\s+(table|database|schema|keyspace|column)\b|\btruncate\s+\w|\.drop(database)?\(", DestructiveData, 0.9, "drops a table or database"),
    (r#"\bdelete\s+from\s+[\w."`]+\s*(;|["']|$|where\s+(1\s*=\s*1|true))|\.deletemany\(\s*\{\s*\}"#, DestructiveData, 0.85, "deletes every row"),
    (r"\bgrant\s+\w|\b(alter|create)\s+(user|role)\b[^;]*\bsuperuser\b", PrivilegeEscalation, 0.8, "grants database privileges"),
    (r"\b(insert\s+into|delete\s+from|update\s+\S+\s+set|(create|alter)\s+(table|index))\b", DataWrite, 0.7, "changes records"),
    (r"\b(select|show|describe|explain)\s|\.find(one)?\(", DataRead, 0.7, "reads records"),
];

static ANY: LazyLock<Option<RegexSet>> = LazyLock::new(|| {
    let patterns = STATEMENTS.iter().map(|statement| statement.0);
    RegexSetBuilder::new(patterns).unicode(false).case_insensitive(true).build().ok()
});

pub(super) fn weigh(text: &str, signals: &mut Signals) {
    for index in ANY.iter().flat_map(|any| any.matches(text.as_bytes())) {
        let (_, label, confidence, signal) = STATEMENTS[index];
        signals.add(label, confidence, signal);
    }
}
