//! A kernel event in the words of its record.

use bailiff_enforce::{Effect, Event, Guard, Ruling};
use bailiff_inspect::redact_arguments;
use serde_json::{Value, json};

use crate::daemon::calls::{Arguments, Owner};
use crate::terminal::{clip, quote};

const MAX_COMMAND_CHARS: usize = 4096;

/// An effect in the words of its record.
pub struct Deed {
    pub kind: &'static str,
    pub op: &'static str,
    pub target: String,
    pub destination: Option<String>,
    pub details: Value,
}

/// Bytes that are not UTF-8 are spelt as `\xNN`, so that two files never look like one.
fn text(bytes: &[u8]) -> String {
    let chunks = bytes
        .utf8_chunks()
        .map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii()));
    chunks.collect()
}

/// The kernel ends a directory's name with a slash.
fn path(bytes: &[u8]) -> String {
    text(bytes.strip_suffix(b"/").filter(|rest| !rest.is_empty()).unwrap_or(bytes))
}

impl Deed {
    pub fn of(event: &Event) -> Self {
        let deed =
            |kind, op, target, details| Self { kind, op, target, destination: None, details };
        match &event.effect {
            Effect::File { op, path: from, destination } => {
                let details = json!({ "directory": from.ends_with(b"/").then_some(true) });
                Self {
                    destination: destination.as_deref().map(path),
                    ..deed("file", op, path(from), details)
                }
            }
            Effect::Exec { path, arguments, omitted, previous_image, .. } => {
                // Redacted before quoting, which would hide a secret's shape.
                let words: Vec<_> =
                    Arguments { bytes: arguments, cut: None }.words().map(text).collect();
                let words: Vec<_> =
                    redact_arguments(&words).iter().map(|word| quote(word)).collect();
                let command =
                    (!arguments.is_empty()).then(|| clip(&words.join(" "), MAX_COMMAND_CHARS));
                let details = json!({ "command": command, "omitted_bytes": omitted.map(|(_, bytes)| bytes), "parent_image": previous_image });
                deed("exec", "exec", text(path), details)
            }
            Effect::Connect { address, name } => {
                deed("connect", "connect", address.to_string(), json!({ "host": name }))
            }
            Effect::Resolve { name } => {
                deed("connect", "resolve", name.clone(), json!({ "host": name }))
            }
            Effect::ConnectUnix { path } => {
                deed("connect", "connect", text(path), json!({ "family": "unix" }))
            }
            Effect::Guarded { detail } => {
                let (op, target) = match event.ruling {
                    Ruling::Guard(Guard::Signal) => ("signal", format!("process {detail}")),
                    Ruling::Guard(Guard::Trace) => ("inspect", format!("process {detail}")),
                    Ruling::Guard(Guard::RawSocket) => {
                        ("open", format!("a socket of family {detail}"))
                    }
                    Ruling::Guard(Guard::Mount) => ("change", "the host's mounts".to_owned()),
                    Ruling::Guard(Guard::Cgroup) => ("change", "its cgroup".to_owned()),
                    Ruling::Guard(Guard::Terminal) => ("type", "into the terminal".to_owned()),
                    _ => ("use", "a kernel interface".to_owned()),
                };
                deed("guard", op, target, json!({}))
            }
        }
    }

    pub fn message(&self, owner: &Owner, rule: &str, reason: &str) -> String {
        let to = self
            .destination
            .as_ref()
            .map(|to| format!(" to {}", clip(to, 300)))
            .unwrap_or_default();
        let call = owner.id().map(|call| format!(" in call {call}")).unwrap_or_default();
        format!("denied {} {}{to}{call} (rule {rule}). {reason}", self.op, clip(&self.target, 300))
    }
}
