//! A kernel event in the words of its record.

use bailiff_enforce::{Effect, Event, Guard, Ruling};
use bailiff_inspect::redact_arguments;
use bailiff_policy::Policy;
use serde_json::json;

use bailiff_attribution::{Arguments, Owner};
use bailiff_terminal::{clip, quote};

const MAX_COMMAND_CHARS: usize = 4096;

/// An effect in the words of its record.
pub struct Observed {
    /// The kind of its record.
    pub kind: &'static str,
    /// What was done, in a word.
    pub op: &'static str,
    /// What it was done to.
    pub target: String,
    /// The new name, for a rename or a link.
    pub destination: Option<String>,
    /// Whether the target is a directory.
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

impl Observed {
    /// Spells the event's bytes as text, with known secrets taken out of a command.
    pub fn of(event: &Event) -> Self {
        let observed = |kind, op, target| Self {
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
                ..observed("file", op, path(from))
            },
            Effect::Exec { path, arguments, .. } => {
                // Redacted before quoting, which would hide a secret's shape.
                let words: Vec<_> =
                    Arguments { bytes: arguments, cut: None }.words().map(text).collect();
                let words: Vec<_> =
                    redact_arguments(&words).iter().map(|word| quote(word)).collect();
                let command =
                    (!arguments.is_empty()).then(|| clip(&words.join(" "), MAX_COMMAND_CHARS));
                Self { command, ..observed("exec", "exec", text(path)) }
            }
            Effect::Connect { address, .. } => observed("connect", "connect", address.to_string()),
            Effect::Resolve { name } => observed("connect", "resolve", name.clone()),
            Effect::ConnectUnix { path } => observed("connect", "connect", text(path)),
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
                observed("guard", op, target)
            }
        }
    }

    /// Takes out of its command what the policy's own patterns find.
    pub fn redact(&mut self, policy: &Policy) {
        let mut command = json!(self.command);
        policy.redact_json(&mut command);
        self.command = command.as_str().map(str::to_owned);
    }

    /// What the agent and the person are told of a denial.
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
