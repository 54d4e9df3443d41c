//! From a kernel event to its record and, for a denial, its message.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_enforce::{Effect, Event, Guard, Ruling};
use bailiff_ledger::Entry;
use bailiff_policy::{Decision, redact};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::calls::Owner;
use super::recorder::entry;
use super::session::Session;
use super::spawn_match::Arguments;
use crate::commands::integrate::hook_command;
use crate::terminal::{clip, quote};

const MAX_COMMAND_CHARS: usize = 4096;

pub struct Observer {
    program: PathBuf,
    hook_command: String,
    booted: Timestamp,
}

/// An effect in the words of its record.
struct Deed {
    kind: &'static str,
    op: &'static str,
    target: String,
    destination: Option<String>,
    details: Value,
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
    fn of(event: &Event) -> Self {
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
                let words = redact(&text(arguments).trim_end_matches('\0').replace('\0', " \0"))
                    .into_owned();
                let words: Vec<_> =
                    words.split(" \0").map(|word| quote(&word.replace('\0', ""))).collect();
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

    fn message(&self, owner: &Owner, rule: &str, reason: &str) -> String {
        let to = self
            .destination
            .as_ref()
            .map(|to| format!(" to {}", clip(to, 300)))
            .unwrap_or_default();
        let call = owner.call().map(|call| format!(" in call {call}")).unwrap_or_default();
        format!("denied {} {}{to}{call} (rule {rule}). {reason}", self.op, clip(&self.target, 300))
    }
}

impl Observer {
    pub fn new(program: PathBuf) -> Self {
        Self { hook_command: hook_command(&program), program, booted: Timestamp::UNIX_EPOCH }
    }

    pub fn program(&self) -> &Path {
        &self.program
    }

    /// Events carry the time since boot, and the wall clock can be set.
    pub fn set_clock(&mut self) {
        let uptime = nix::time::clock_gettime(nix::time::ClockId::CLOCK_BOOTTIME)
            .map_or(Duration::ZERO, Duration::from);
        self.booted = Timestamp::now().checked_sub(uptime).unwrap_or(self.booted);
    }

    fn is_hook(&self, path: &[u8], arguments: &Arguments<'_>) -> bool {
        let words: Vec<_> = arguments.words().take(4).collect();
        match words[..] {
            [_, b"hook", ..] => path == self.program.as_os_str().as_encoded_bytes(),
            [_, b"-c", command] => command == self.hook_command.as_bytes(),
            _ => false,
        }
    }

    /// `None` for a file that the same call has read before.
    pub fn observe(&self, mut session: Option<&mut Session>, event: &Event) -> Option<Entry> {
        let deed = Deed::of(event);
        let rules = session.as_ref().and_then(|session| session.saved.tables.get(&event.table));
        let (rule, reason) = match (event.ruling, rules) {
            (Ruling::Guard(guard), _) => (guard.id(), guard.reason()),
            (Ruling::Rule(index), Some(rules)) if index < rules.len() => {
                (&*rules[index].id, &*rules[index].reason)
            }
            (Ruling::Rule(_), _) => ("unknown", "The policy has changed since."),
            (Ruling::None, _) => ("default", ""),
        };
        let lead = if event.copy_instead {
            "The move could expose protected files; copying judges each by itself. "
        } else {
            ""
        };
        let (rule, reason) = (
            rule.to_owned(),
            (event.decision != Decision::Allow).then(|| format!("{lead}{reason}")),
        );

        let owner =
            session.as_mut().map_or(Owner::None, |session| self.attribute(session, event, &deed));
        if let Some(session) = &mut session {
            if deed.op == "read" && !event.blocked {
                if owner != Owner::Runtime
                    && session.compiled.is_secret(deed.target.as_bytes())
                    && deed.details["directory"].is_null()
                {
                    session.calls.note_secret(&owner);
                }
                if event.decision == Decision::Allow
                    && owner
                        .call()
                        .is_some_and(|call| !session.calls.is_first_read(call, &deed.target))
                {
                    return None;
                }
            }
            session.denial_count += u64::from(event.blocked);
            // Tools that are refused a hard link copy the file, and all is well.
            if event.blocked && !(event.copy_instead && deed.op == "link") {
                let message = deed.message(&owner, &rule, reason.as_deref().unwrap_or_default());
                // The person has the ledger for whatever a flood pushes out of this queue.
                let _ = session.watcher.as_ref().map(|watcher| watcher.try_send(message.clone()));
                session.calls.note_denial(owner.clone(), message);
            }
        }
        let mut record = entry(
            deed.kind,
            json!({
                "op": deed.op, "destination": deed.destination,
                "enforced": event.decision.blocks().then_some(event.blocked), "reason": reason,
                "attribution": owner.attribution(), "candidates": owner.candidates(),
                "by": if event.by_runtime { "runtime" } else { "call" },
                "pid": event.pid, "uid": event.uid, "image": event.image,
            }),
        );
        record.fields.extend(entry("", deed.details).fields);
        Some(Entry {
            time: self.booted.checked_add(event.since_boot).unwrap_or(record.time),
            session: session.map(|session| session.saved.id.clone()),
            call_id: owner.call().map(str::to_owned),
            target: Some(deed.target),
            decision: Some(event.decision.to_string()),
            rule: Some(rule),
            ..record
        })
    }

    fn attribute(&self, session: &mut Session, event: &Event, deed: &Deed) -> Owner {
        if let Effect::Exec { path, arguments, omitted, previous_image: Some(previous), .. } =
            &event.effect
        {
            let arguments = Arguments { bytes: arguments, cut: omitted.map(|(at, _)| at) };
            session.calls.start(event.image, *previous, &arguments, self.is_hook(path, &arguments));
        }
        let paths: Vec<_> = [&deed.target]
            .into_iter()
            .chain(&deed.destination)
            .filter(|_| deed.kind == "file")
            .map(String::as_str)
            .collect();
        session.calls.owner(event.image, event.by_runtime, &paths)
    }
}
