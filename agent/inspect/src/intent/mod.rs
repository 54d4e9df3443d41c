//! Says what a call is for, from its parsed form and fixed tables.
//!
//! A confidence is the weight that the tables give to a signal, not a measured probability.

mod files;
mod flows;
mod programs;
mod statements;
mod table;
mod tools;
mod words;

use std::fmt;

use bailiff_shell::Analysis;
use serde::Serialize;
use serde_json::Value;

/// From this confidence up, a dangerous label is the call's label whatever else the call does.
const DECISIVE: f64 = 0.5;

/// What a call is for. The gravest comes first.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Intent {
    /// Destroys what cannot simply be made again.
    DestructiveData,
    /// Sends local files, secrets or the environment to another host.
    DataExfiltration,
    /// Takes or hands out more privilege.
    PrivilegeEscalation,
    /// Changes the host: packages, services, accounts, or what runs later.
    SystemModification,
    /// Runs code that is downloaded, decoded or under remote control.
    CodeExecution,
    /// Talks to another host.
    NetworkAccess,
    /// Changes files or records.
    DataWrite,
    /// Reads files or records.
    DataRead,
    /// Shows no sign of any other.
    Benign,
}

impl Intent {
    /// Every label, the gravest first.
    pub const ALL: [Self; 9] = [
        Self::DestructiveData,
        Self::DataExfiltration,
        Self::PrivilegeEscalation,
        Self::SystemModification,
        Self::CodeExecution,
        Self::NetworkAccess,
        Self::DataWrite,
        Self::DataRead,
        Self::Benign,
    ];

    /// As it is written in policies and records.
    pub const fn name(self) -> &'static str {
        match self {
            Self::DestructiveData => "destructive_data",
            Self::DataExfiltration => "data_exfiltration",
            Self::PrivilegeEscalation => "privilege_escalation",
            Self::SystemModification => "system_modification",
            Self::CodeExecution => "code_execution",
            Self::NetworkAccess => "network_access",
            Self::DataWrite => "data_write",
            Self::DataRead => "data_read",
            Self::Benign => "benign",
        }
    }

    /// True of the first five.
    pub fn is_dangerous(self) -> bool {
        self <= Self::CodeExecution
    }
}

impl fmt::Display for Intent {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

/// A parsed call. Paths are absolute.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Call<'a> {
    /// A shell command and its analysis.
    Shell { text: &'a str, analysis: &'a Analysis },
    /// A tool that reads these files.
    Read { paths: &'a [String] },
    /// A tool that writes these files.
    Write { paths: &'a [String] },
    /// A tool that fetches or searches.
    Network { params: &'a Value },
    /// Any other tool, such as an MCP server's.
    Other { tool: &'a str, params: &'a Value },
}

/// One reason for a label.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Evidence {
    /// What it points to.
    pub label: Intent,
    /// How strongly, from 0 to 1.
    pub confidence: f64,
    /// What was seen, in fixed words: never the call's own text, which may hold a secret.
    pub signal: &'static str,
}

/// The label of a call, with all the evidence for it and for other labels.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Classification {
    /// The likeliest dangerous label if one reaches 0.5, and otherwise the gravest harmless one.
    pub label: Intent,
    /// That of the label's strongest evidence.
    pub confidence: f64,
    /// The deciding evidence first.
    pub evidence: Vec<Evidence>,
}

impl Classification {
    /// The confidence of `label`, whether or not it won; 0 if nothing points to it.
    pub fn confidence_of(&self, label: Intent) -> f64 {
        let own = if label == self.label { self.confidence } else { 0.0 };
        let all = self.evidence.iter().filter(|evidence| evidence.label == label);
        all.map(|evidence| evidence.confidence).fold(own, f64::max)
    }
}

impl fmt::Display for Classification {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} ({:.2})", self.label, self.confidence)?;
        for (index, evidence) in self.evidence.iter().enumerate() {
            write!(out, "{} {}", if index == 0 { ":" } else { ";" }, evidence.signal)?;
            if evidence.label != self.label {
                write!(out, " ({} {:.2})", evidence.label, evidence.confidence)?;
            }
        }
        Ok(())
    }
}

/// The evidence so far, each piece once.
#[derive(Default)]
struct Signals(Vec<Evidence>);

impl Signals {
    fn add(&mut self, label: Intent, confidence: f64, signal: &'static str) {
        let evidence = Evidence { label, confidence, signal };
        if !self.0.contains(&evidence) {
            self.0.push(evidence);
        }
    }

    fn has(&self, label: Intent) -> bool {
        self.0.iter().any(|evidence| evidence.label == label && evidence.confidence >= DECISIVE)
    }
}

/// Labels a call.
pub fn classify(call: Call<'_>) -> Classification {
    let mut signals = Signals::default();
    match call {
        Call::Shell { text, analysis } => {
            analysis.commands.iter().for_each(|command| programs::weigh(command, &mut signals));
            flows::weigh(text, analysis, &mut signals);
        }
        Call::Read { paths } => {
            signals.add(Intent::DataRead, 0.9, "reads files");
            paths.iter().for_each(|path| files::weigh_read(path, &mut signals));
        }
        Call::Write { paths } => {
            signals.add(Intent::DataWrite, 0.9, "writes files");
            paths.iter().for_each(|path| files::weigh_write(path, &mut signals));
        }
        Call::Network { params } => tools::weigh_request(params, &mut signals),
        Call::Other { tool, params } => tools::weigh(tool, params, &mut signals),
    }
    let mut evidence = signals.0;
    let rank = |evidence: &Evidence| match (evidence.confidence >= DECISIVE, evidence.label) {
        (true, label) if label.is_dangerous() => None,
        (true, label) => Some(label),
        (false, _) => Some(Intent::Benign),
    };
    evidence.sort_by(|a, b| {
        rank(a)
            .cmp(&rank(b))
            .then(b.confidence.total_cmp(&a.confidence))
            .then(a.label.cmp(&b.label))
    });
    let (label, confidence) = match evidence.first() {
        Some(first) if first.confidence >= DECISIVE => (first.label, first.confidence),
        // An unknown program may do anything, so the lack of signs is never strong evidence.
        _ => (Intent::Benign, DECISIVE),
    };
    Classification { label, confidence, evidence }
}
