//! What can be known of a call from the call alone.

mod alert;
mod kind;
mod risk;
mod sent;

use bailiff_inspect::{Call, Classification, Finding, classify};
use bailiff_shell::{Analysis, Command};
use serde::Serialize;
use serde_json::Value;

use crate::rule::keywords;
use crate::settings::Settings;
use crate::tool::Category;
pub use alert::Alert;
pub(crate) use kind::subject;
pub use risk::Risk;
pub(crate) use sent::{SentFacts, fixed_words};

keywords! {
    /// How a call's parameters fit its tool's schema.
    pub SchemaFit {
        /// They fit.
        Valid = "valid",
        /// They do not.
        Invalid = "invalid",
        /// The policy has no schema for the tool.
        Missing = "missing",
    }
}

/// What rules can ask about a call.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Facts {
    /// How much harm it could do.
    pub risk: Risk,
    /// Why, in fixed words.
    pub risk_reasons: Vec<&'static str>,
    /// What it seems to be for.
    pub intent: Classification,
    /// Where its parameters hold secrets. Looked for only if the policy asks.
    pub secrets: Vec<Finding>,
    /// How its parameters fit the tool's schema.
    pub schema: SchemaFit,
    /// Where and why they do not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema_fault: Option<String>,
    /// The alerts that it raises.
    pub alerts: Vec<Alert>,
}

// No confidence is NaN.
impl Eq for Facts {}

/// A call, parsed.
pub(crate) struct Wording<'a> {
    /// The tool as its runtime spells it.
    pub spelt: &'a str,
    /// Its common name.
    pub tool: &'a str,
    pub category: Category,
    pub params: &'a Value,
    pub target: Option<&'a str>,
    pub analysis: Option<&'a Analysis>,
}

/// A file that a call certainly touches.
pub(crate) struct Touch<'a> {
    pub path: &'a str,
    pub is_change: bool,
    pub is_secret: bool,
}

impl Wording<'_> {
    pub fn commands(&self) -> &[Command] {
        self.analysis.map_or(&[], |analysis| &analysis.commands)
    }

    /// Every text among the parameters, and each simple command without its quoting.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let mut pending = vec![self.params];
        let values = std::iter::from_fn(move || {
            loop {
                match pending.pop()? {
                    Value::String(text) => return Some(text.as_str()),
                    Value::Array(items) => pending.extend(items),
                    Value::Object(fields) => pending.extend(fields.values()),
                    _ => {}
                }
            }
        });
        let commands = self.commands().iter().map(|command| command.text.as_str());
        values.chain(commands.filter(|text| Some(*text) != self.target))
    }
}

impl Facts {
    pub(crate) fn of(
        call: &Wording<'_>,
        files: &[String],
        touches: &[Touch<'_>],
        settings: &Settings,
    ) -> Self {
        let (risk, risk_reasons) = risk::assess(call, touches, settings);
        let params = call.params;
        let intent = classify(match (call.analysis, call.category) {
            (Some(analysis), _) => Call::Shell { text: call.target.unwrap_or_default(), analysis },
            (_, Category::FileRead) => Call::Read { paths: files },
            (_, Category::FileWrite) => Call::Write { paths: files },
            (_, Category::Network) => Call::Network { params },
            _ => Call::Other { tool: call.tool, params },
        });
        let secrets = settings.scanner.as_ref().map_or(Vec::new(), |scanner| scanner.scan(call));
        let checked = settings.schemas.as_ref().and_then(|schemas| schemas.check(call));
        let (schema, schema_fault) = match checked {
            None => (SchemaFit::Missing, None),
            Some(Ok(())) => (SchemaFit::Valid, None),
            Some(Err(fault)) => (SchemaFit::Invalid, Some(fault)),
        };
        let mut alerts: Vec<_> = touches.iter().flat_map(|t| settings.alerts_for(t)).collect();
        alerts.sort();
        alerts.dedup();
        Self { risk, risk_reasons, intent, secrets, schema, schema_fault, alerts }
    }
}

/// The name of a command's program, without its directory.
fn program(command: &Command) -> &str {
    command.program.rsplit('/').next().unwrap_or_default()
}

fn arguments(command: &Command) -> impl Iterator<Item = &str> {
    command.text.split(' ').skip(1)
}
