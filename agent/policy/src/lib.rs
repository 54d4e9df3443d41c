//! Parses, checks, compiles and evaluates policy. Pure: no I/O, no clock, no unsafe.
//!
//! A file becomes a [`Policy`]. With the [`Bindings`] of one session it becomes a [`Compiled`]
//! policy, which judges tool calls at the hook and holds the [`table::Table`] that the kernel runs.
//! Whoever asks passes in the time and the [`History`] of what went before.
#![forbid(unsafe_code)]

mod allowance;
mod ambiguity;
mod backtrack;
mod bindings;
mod catalogue;
mod command;
mod compiled;
mod condition;
mod effect;
mod facts;
mod glob;
mod grant;
mod hook;
mod host;
mod lint;
mod logins;
mod misread;
mod origin;
mod places;
mod policy;
mod preset;
mod profile;
mod reach;
mod routine;
mod rule;
mod scope;
mod settings;
mod source;
mod state;
pub mod table;
mod text;
mod tool;
mod units;
mod user;

pub use allowance::{Access, Allowance, Opening};
pub use ambiguity::ambiguous_time;
pub use bailiff_inspect::redact;
pub use bailiff_shell::normalise;
pub use bindings::{Bindings, Variable};
pub use compiled::{Compiled, Interest, Names, OwnLayer, RuleInfo, RuleList};
pub use condition::Rate;
pub use effect::{Act, Aim, Finding};
pub use facts::{Alert, Facts, Risk, SchemaFit};
pub use grant::Grants;
pub use hook::{
    Abridged, Destination, Examined, Grant, OwnVerdict, REAL_PATHS_KEY, Step, ToolCall, Verdict,
    declared_paths, target_of, written_paths,
};
pub use logins::LoginVariables;
pub use origin::{ALLOWANCE_PREFIX, GRANT_RULE, RuleOrigin, USER_PREFIX};
pub use places::Found;
pub use policy::{Policy, Source};
pub use preset::{JSON_SCHEMA, PRESETS, Preset};
pub use profile::Profile;
pub use routine::Routine;
pub use rule::{Decision, Review, Rule};
pub use scope::Layer;
pub use settings::{
    Environment, Operators, Resources, Ring, Role, ScanAction, SecretVariables, Terms,
};
pub use source::{Error, MAX_POLICY_BYTES};
pub use state::{
    Adjustment, Admitted, AgentState, Balance, Change, Counter, History, MAX_SCORE, Occasion,
    Outcome, Report, Standing, State, T3, Update, repeat_weight, tier,
};
pub use tool::{Category, identify, target_parameter};
pub use units::Period;
pub use user::{Outline, UserTerms};

/// The forgiving YAML and JSON reader, for other files that people write.
pub mod yaml {
    pub use crate::source::{Fields, Node, json_comment, suggestion};
}
