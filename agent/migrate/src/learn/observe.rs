//! Sorts records into what was read, written, run and reached.

use std::net::SocketAddr;
use std::sync::Arc;

use bailiff_policy::{Bindings, Compiled, Error, Policy, Preset, ToolCall, Verdict};
use serde_json::{Value, json};

use super::{Learner, Session, Uses, names};

const MAX_NAMES: usize = 1_000_000;
const INTERPRETERS: &str =
    "sh bash dash zsh ksh env python perl ruby node php lua tclsh awk gawk mawk";
/// Linux's default range for ports that it picks itself.
const EPHEMERAL_PORTS: std::ops::RangeInclusive<u16> = 32768..=60999;

fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    record[key].as_str().unwrap_or_default()
}

fn fault(message: String) -> Error {
    Error { origin: "the ledger".into(), place: None, message }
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
    pub fn begin(&mut self, start: &Value, home: &str) -> Result<(), Error> {
        let safety = Preset::named("safety").ok_or_else(|| fault("there is no `safety`".into()))?;
        let bindings = Bindings::new(home, text(start, "workspace"));
        let safety = Compiled::new(Arc::new(Policy::parse(safety.into())?), bindings)?;
        self.sessions.insert(text(start, "session").to_owned(), Session { safety });
        if start["audit_level"] == "minimal" {
            self.notes.insert(
                "The audit level was `minimal`, which leaves out most of what a session does."
                    .into(),
            );
        }
        Ok(())
    }

    /// Takes in one record. `resolve` follows the symbolic links in a path.
    pub fn observe(
        &mut self,
        record: &Value,
        resolve: &dyn Fn(&str) -> String,
    ) -> Result<(), Error> {
        if record["kind"] == "gap" {
            self.notes
                .insert("Events were lost in this period, so something may be missing.".into());
        }
        let Some(session) = self.sessions.get(text(record, "session")) else { return Ok(()) };
        let (target, op) = (text(record, "target"), text(record, "op"));
        let decision = text(record, "decision");
        // At the hook, `ask` may have been answered with yes.
        if record["enforced"] == true
            && (decision == "deny" || (decision == "ask" && record["kind"] != "call"))
        {
            self.refusals += 1;
            return Ok(());
        }
        let uses =
            if record["by"] == "runtime" { &mut self.by_runtime } else { &mut self.by_calls };
        match text(record, "kind") {
            "call" => {
                let tool = text(record, "tool");
                self.tools.extend((!tool.is_empty()).then(|| tool.to_owned()));
                let verdict = || session.judge(tool, json!({ "command": target }));
                self.removes_trees |=
                    tool == "Bash" && verdict().rule == "deny-destructive-commands";
            }
            "exec" if target.starts_with('/') => {
                let script = script(target, text(record, "command")).map(|script| match script {
                    absolute if absolute.starts_with('/') => session.portable(&resolve(absolute)),
                    _ => format!("{}/", names::WORKSPACE),
                });
                uses.programs.extend([session.portable(target)].into_iter().chain(script));
            }
            "file" => {
                let slash = if record["directory"] == true { "/" } else { "" };
                let name = |path: &str| session.portable(path.trim_end_matches('/')) + slash;
                let destination = record["destination"].as_str();
                self.names.note(op, &name(target), destination.map(name));
                let is_write = !matches!(op, "read" | "link");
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
            "connect" if record["family"] == "unix" => {
                uses.sockets.insert(session.portable(target));
            }
            "connect" => uses.hosts.extend(host(target, record["host"].as_str())),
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
