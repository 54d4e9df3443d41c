//! Sorts records into what was read, written, run and reached.

use std::net::SocketAddr;
use std::sync::Arc;

use bailiff_policy::{Bindings, Compiled, Error, Policy, Preset, ToolCall, Verdict};
use bailiff_record::{Actor, Body, Op, Record};
use serde_json::{Value, json};

use super::{Learner, Session, Uses, names};

const MAX_NAMES: usize = 1_000_000;
const INTERPRETERS: &str =
    "sh bash dash zsh ksh env python perl ruby node php lua tclsh awk gawk mawk";
/// Linux's default range for ports that it picks itself.
const EPHEMERAL_PORTS: std::ops::RangeInclusive<u16> = 32768..=60999;

fn fault(message: String) -> Error {
    Error { origin: "the ledger".into(), place: None, message }
}

fn typed(record: &Value) -> Result<Record, Error> {
    record.to_string().parse().map_err(|error| fault(format!("a record is unreadable: {error}")))
}

impl Session {
    /// `path` as it would be written for any home and workspace.
    fn portable(&self, path: &str) -> String {
        let Bindings { home, workspace, .. } = self.safety.bindings();
        // A workspace that holds the home is no reason to open all of that.
        let is_project =
            !format!("{home}/").starts_with(&format!("{}/", workspace.trim_end_matches('/')));
        let roots =
            is_project.then_some((workspace, names::WORKSPACE)).into_iter().chain([(home, "~")]);
        let inside = |(root, name): (&String, &str)| {
            let rest = path.strip_prefix(root.as_str())?;
            (rest.is_empty() || rest.starts_with('/')).then(|| format!("{name}{rest}"))
        };
        roots.into_iter().find_map(inside).unwrap_or_else(|| path.to_owned())
    }

    fn judge(&self, tool: &str, params: Value) -> Verdict {
        self.safety.judge(ToolCall {
            tool,
            params: &params,
            cwd: &self.safety.bindings().workspace,
        })
    }
}

impl Learner {
    /// Starts to follow the session of this `start` record, whose user had this home.
    pub fn follow(&mut self, start: &Record, home: &str) -> Result<(), Error> {
        let Body::Session(members) = &start.body else {
            return Err(fault(format!(
                "a session cannot start with a record of kind `{}`",
                start.kind()
            )));
        };
        let safety = Preset::named("safety").ok_or_else(|| fault("there is no `safety`".into()))?;
        let bindings = Bindings::new(home, members.workspace.as_deref().unwrap_or_default());
        let safety = Compiled::new(Arc::new(Policy::parse(safety.into())?), bindings)?;
        self.sessions.insert(start.session().to_owned(), Session { safety });
        if members.audit_level.as_deref() == Some("minimal") {
            self.notes.insert(
                "The audit level was `minimal`, which leaves out most of what a session does."
                    .into(),
            );
        }
        Ok(())
    }

    /// As [`Learner::follow`], for a record in JSON. It need not name its kind.
    pub fn begin(&mut self, start: &Value, home: &str) -> Result<(), Error> {
        let mut start = start.as_object().cloned().unwrap_or_default();
        start.insert("kind".into(), "session".into());
        self.follow(&typed(&start.into())?, home)
    }

    /// As [`Learner::take`], for a record in JSON.
    pub fn observe(
        &mut self,
        record: &Value,
        resolve: &dyn Fn(&str) -> String,
    ) -> Result<(), Error> {
        self.take(&typed(record)?, resolve)
    }

    /// Takes in one record. `resolve` follows the symbolic links in a path.
    pub fn take(&mut self, record: &Record, resolve: &dyn Fn(&str) -> String) -> Result<(), Error> {
        if let Body::Gap(_) = record.body {
            self.notes
                .insert("Events were lost in this period, so something may be missing.".into());
        }
        let Some(session) = self.sessions.get(record.session()) else { return Ok(()) };
        // Only the effect's own record says whether it went ahead.
        if record.is_trial() {
            return Ok(());
        }
        // No policy decides a request, and its connection has a record of its own.
        if matches!(record.body, Body::Request(_)) {
            return Ok(());
        }
        if record.outcome().is_stopped() {
            self.refusals += 1;
            return Ok(());
        }
        let target = record.target();
        let by_runtime = record.body.effect().is_some_and(|own| own.by == Some(Actor::Runtime));
        let uses = if by_runtime { &mut self.by_runtime } else { &mut self.by_calls };
        match &record.body {
            Body::Call(call) => {
                let tool = call.tool.as_deref().unwrap_or_default();
                self.tools.extend((!tool.is_empty()).then(|| tool.to_owned()));
                let verdict = || session.judge(tool, json!({ "command": target }));
                self.removes_trees |=
                    tool == "Bash" && verdict().rule == "deny-destructive-commands";
            }
            Body::Exec(exec) if target.starts_with('/') => {
                let command = exec.command.as_deref().unwrap_or_default();
                let script = script(target, command).map(|script| match script {
                    absolute if absolute.starts_with('/') => session.portable(&resolve(absolute)),
                    _ => format!("{}/", names::WORKSPACE),
                });
                uses.programs.extend([session.portable(target)].into_iter().chain(script));
            }
            Body::File(file) => {
                let slash = if file.directory { "/" } else { "" };
                let name = |path: &str| session.portable(path.trim_end_matches('/')) + slash;
                let destination = file.destination.as_deref();
                self.names.note(record.verb(), &name(target), destination.map(name));
                let is_write = !matches!(file.op, Some(Op::Read | Op::Link));
                for (path, is_write) in
                    [(target, is_write)].into_iter().chain(destination.map(|to| (to, true)))
                {
                    let (tool, seen, protected) = match is_write {
                        true => ("Write", &mut uses.writes, &mut self.protected_writes),
                        false => ("Read", &mut uses.reads, &mut self.protected_reads),
                    };
                    let blocks = || {
                        session
                            .judge(tool, json!({ "file_path": format!("{path}{slash}") }))
                            .blocks()
                    };
                    if path.starts_with('/') && seen.insert(name(path)) && blocks() {
                        protected.insert(name(path));
                    }
                }
            }
            Body::Connect(connect) if connect.is_unix() => {
                uses.sockets.insert(session.portable(target));
            }
            Body::Connect(connect) => uses.hosts.extend(host(target, connect.host.as_deref())),
            _ => {}
        }
        if uses.len() > MAX_NAMES {
            return Err(fault(format!(
                "the sessions used over {MAX_NAMES} names; pick fewer sessions"
            )));
        }
        Ok(())
    }
}

impl Uses {
    fn len(&self) -> usize {
        [&self.reads, &self.writes, &self.programs, &self.hosts, &self.sockets]
            .map(|set| set.len())
            .iter()
            .sum()
    }
}

/// The kernel records a script as its interpreter, with the script's path among the arguments.
fn script<'a>(program: &str, command: &'a str) -> Option<&'a str> {
    let name =
        program.rsplit('/').next()?.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let mut words = command.split(' ');
    // A `#!` line names its interpreter by path, and gives it at most one argument.
    let by_path =
        words.next()?.starts_with('/') && INTERPRETERS.split(' ').any(|known| known == name);
    let mut words =
        words.take(2).take_while(|word| *word != "-c").map(|word| word.trim_matches('\''));
    words.find(|word| by_path && word.contains('/') && !word.contains('='))
}

fn host(target: &str, name: Option<&str>) -> Option<String> {
    let address: SocketAddr = target.parse().ok()?;
    let (ip, port) = (address.ip().to_canonical(), address.port());
    let is_name =
        |name: &&str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b));
    Some(match name.filter(is_name) {
        // Lookups are allowed by the names that are, and port 0 only sorts addresses.
        _ if matches!(port, 0 | 53) => return None,
        Some("localhost") | None if ip.is_loopback() && EPHEMERAL_PORTS.contains(&port) => {
            format!("localhost:{}-{}", EPHEMERAL_PORTS.start(), EPHEMERAL_PORTS.end())
        }
        Some(name) => format!("{name}:{port}"),
        None => SocketAddr::new(ip, port).to_string(),
    })
}
