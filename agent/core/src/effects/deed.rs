//! A kernel event in the words of its record.

use bailiff_enforce::{Effect, Event, Guard, Ruling};
use bailiff_inspect::redact_arguments;
use bailiff_ledger::Field;
use bailiff_policy::Policy;
use serde_json::json;

use bailiff_attribution::{Arguments, Owner};
use bailiff_terminal::{clip, quote};

const MAX_COMMAND_CHARS: usize = 4096;

/// An effect in the words of its record.
pub struct Deed {
    pub kind: &'static str,
    pub op: &'static str,
    pub target: String,
    pub destination: Option<String>,
    pub is_directory: bool,
    /// What a program was started with.
    pub command: Option<String>,
}

/// Bytes that are not UTF-8 are spelt as `\xNN`, so that two files never look like one.
fn text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// The kernel ends a directory's name with a slash.
fn path(bytes: &[u8]) -> String {
    text(bytes.strip_suffix(b"/").filter(|rest| !rest.is_empty()).unwrap_or(bytes))
}

impl Deed {
    pub fn of(event: &Event) -> Self {
        let deed = |kind, op, target| Self {
            kind,
            op,
            target,
            destination: None,
            is_directory: false,
            command: None,
        };
        match &event.effect {
            Effect::File { op, path: from, destination } => Self {
                destination: destination.as_deref().map(path),
                is_directory: from.ends_with(b"/"),
                ..deed("file", op, path(from))
            },
            Effect::Exec { path, arguments, .. } => {
                // Redacted before quoting, which would hide a secret's shape.
                let words: Vec<_> =
                    Arguments { bytes: arguments, cut: None }.words().map(text).collect();
                let words: Vec<_> =
                    redact_arguments(&words).iter().map(|word| quote(word)).collect();
                let command =
                    (!arguments.is_empty()).then(|| clip(&words.join(" "), MAX_COMMAND_CHARS));
                Self { command, ..deed("exec", "exec", text(path)) }
            }
            Effect::Connect { address, .. } => deed("connect", "connect", address.to_string()),
            Effect::Resolve { name } => deed("connect", "resolve", name.clone()),
            Effect::ConnectUnix { path } => deed("connect", "connect", text(path)),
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
                deed("guard", op, target)
            }
        }
    }

    /// Takes out of its command what the policy's own patterns find.
    pub fn redact(&mut self, policy: &Policy) {
        let mut command = json!(self.command);
        policy.redact_json(&mut command);
        self.command = command.as_str().map(str::to_owned);
    }

    /// The fields that only some kinds of effect have.
    pub fn details<'a>(&'a self, event: &'a Event) -> [(&'static str, Option<Field<'a>>); 6] {
        let (host, omitted, parent) = match &event.effect {
            Effect::Exec { omitted, previous_image, .. } => (None, *omitted, *previous_image),
            Effect::Connect { name, .. } => (name.as_deref(), None, None),
            Effect::Resolve { name } => (Some(&**name), None, None),
            _ => (None, None, None),
        };
        let is_unix = matches!(event.effect, Effect::ConnectUnix { .. });
        [
            ("directory", self.is_directory.then_some(Field::Flag(true))),
            ("command", self.command.as_deref().map(Field::Text)),
            ("omitted_bytes", omitted.map(|(_, bytes)| Field::Number(bytes as u64))),
            ("parent_image", parent.map(Field::Number)),
            ("host", host.map(Field::Text)),
            ("family", is_unix.then_some(Field::Text("unix"))),
        ]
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
