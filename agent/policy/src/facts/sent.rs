//! A call's facts, as one process sends them to another.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use bailiff_inspect::{Classification, Evidence, Finding, Intent};
use serde::{Deserialize, Serialize};

use super::{Alert, Facts, Risk, SchemaFit};

/// The code has a few hundred fixed phrases, all short.
const MAX_PHRASES: usize = 4096;
const MAX_PHRASE_BYTES: usize = 128;
const MAX_SECRETS: usize = 1024;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SentFacts {
    risk: Risk,
    risk_reasons: Vec<String>,
    intent: Intent,
    confidence: f64,
    evidence: Vec<(Intent, f64, String)>,
    secrets: Vec<Finding>,
    schema: SchemaFit,
    schema_fault: Option<String>,
    alerts: Vec<Alert>,
}

/// Facts hold their phrases as `&'static str`, so each that arrives is kept for good, once. A sender
/// that makes phrases up spoils only the wording of later reasons.
pub(crate) fn fixed_words(phrase: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    match kept.get(phrase) {
        Some(known) => known,
        None if kept.len() >= MAX_PHRASES || phrase.len() > MAX_PHRASE_BYTES => "…",
        None => {
            let phrase = &*phrase.to_owned().leak();
            kept.insert(phrase);
            phrase
        }
    }
}

impl SentFacts {
    /// Those of a call that could not be read.
    pub fn unknown() -> Self {
        let unread = bailiff_inspect::Call::Other { tool: "", params: &serde_json::Value::Null };
        Self::from(Facts {
            risk: Risk::High,
            risk_reasons: vec!["it cannot be checked"],
            intent: bailiff_inspect::classify(unread),
            secrets: Vec::new(),
            schema: SchemaFit::Missing,
            schema_fault: None,
            alerts: Vec::new(),
        })
    }
}

impl From<Facts> for SentFacts {
    fn from(facts: Facts) -> Self {
        let Facts { risk, risk_reasons, intent, mut secrets, schema, schema_fault, alerts } = facts;
        let sent = |e: Evidence| (e.label, e.confidence, e.signal.to_owned());
        secrets.truncate(MAX_SECRETS);
        Self {
            risk,
            risk_reasons: risk_reasons.into_iter().map(str::to_owned).collect(),
            intent: intent.label,
            confidence: intent.confidence,
            evidence: intent.evidence.into_iter().map(sent).collect(),
            secrets,
            schema,
            schema_fault,
            alerts,
        }
    }
}

impl From<SentFacts> for Facts {
    fn from(sent: SentFacts) -> Self {
        let SentFacts { risk, confidence, secrets, schema, schema_fault, mut alerts, .. } = sent;
        let evidence = |(label, confidence, signal): (Intent, f64, String)| Evidence {
            label,
            confidence,
            signal: fixed_words(&signal),
        };
        let evidence = sent.evidence.into_iter().map(evidence).collect();
        alerts.sort();
        alerts.dedup();
        Self {
            risk,
            risk_reasons: sent.risk_reasons.iter().map(|reason| fixed_words(reason)).collect(),
            intent: Classification { label: sent.intent, confidence, evidence },
            secrets,
            schema,
            schema_fault,
            alerts,
        }
    }
}
