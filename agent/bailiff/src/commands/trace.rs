//! `audit trace`: one tool call as a tree of its processes, their effects and their requests.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use bailiff_ledger::Filter;

use bailiff_exchange::words::action;
use bailiff_record::{Body, Effect, Outcome, Record};
use bailiff_terminal::{clip, say, warn};

/// Deeper processes are drawn at this depth.
const MAX_DEPTH: usize = 40;

struct Node {
    label: String,
    children: Vec<usize>,
}

/// The calls of one session that have the id. Nodes without a parent are the tool calls.
#[derive(Default)]
struct Forest {
    nodes: Vec<Node>,
    roots: Vec<usize>,
    /// The node of each run of a program, by the kernel's number for it.
    images: HashMap<u64, usize>,
}

pub fn trace(reader: &crate::client::Records, call: &str, session: Option<String>) -> Result<u8> {
    let mut sessions: BTreeMap<String, Forest> = BTreeMap::new();
    reader.query(
        &Filter { call_id: Some(call.to_owned()), session, ..Filter::default() },
        |record| {
            let record = record.typed().map_err(std::io::Error::other)?;
            sessions.entry(record.session().to_owned()).or_default().add(&record);
            Ok(())
        },
    )?;
    if sessions.is_empty() {
        warn(format_args!(
            "no record has the call id `{call}`; `bailiff audit query --kind call` lists the calls"
        ));
        return Ok(1);
    }
    sessions.values().try_for_each(Forest::draw)?;
    Ok(0)
}

fn verdict(record: &Record) -> String {
    let said = match record.outcome() {
        Outcome::Allowed if matches!(record.body, Body::Call(_)) => {
            return "  [allowed at the hook]".into();
        }
        Outcome::NoVerdict | Outcome::Allowed => return String::new(),
        Outcome::Warned => "warned by",
        Outcome::Approved => "approved under",
        Outcome::Asked => "asked by",
        Outcome::WouldAsk | Outcome::WouldBlock => "would be denied by",
        Outcome::Unapproved | Outcome::Masked | Outcome::Blocked => "DENIED by",
    };
    format!("  [{said} {}]", record.rule())
}

impl Forest {
    fn add(&mut self, record: &Record) {
        let index = self.nodes.len();
        let label = match &record.body {
            Body::Call(_) => format!("call {}: {}", record.call_id(), action(record)),
            Body::Result(_) => format!("result: {}", record.verb()),
            Body::Alert(_) => format!("alert: {}", action(record)),
            Body::Exec(Effect { command: Some(command), .. }) => {
                format!("exec {} ({})", record.target(), clip(command, 72))
            }
            _ => action(record),
        } + &verdict(record);
        self.nodes.push(Node { label, children: Vec::new() });
        let started = record.body.effect().and_then(|effect| effect.parent_image);
        let image = record.image();
        let parent = started.or(image).and_then(|image| self.images.get(&image));
        match parent.or(self.roots.last()).filter(|_| !matches!(record.body, Body::Call(_))) {
            Some(&parent) => self.nodes[parent].children.push(index),
            None => self.roots.push(index),
        }
        self.images.extend(started.and(image).map(|image| (image, index)));
    }

    fn draw(&self) -> Result<()> {
        let mut pending: Vec<_> =
            self.roots.iter().rev().map(|&root| (root, String::new(), "")).collect();
        while let Some((index, indent, branch)) = pending.pop() {
            let node = &self.nodes[index];
            say(format_args!("{indent}{branch}{}", node.label))?;
            let below = match branch {
                _ if indent.chars().count() >= 3 * MAX_DEPTH => indent,
                "" => indent,
                "└─ " => indent + "   ",
                _ => indent + "│  ",
            };
            let children = node.children.iter().rev().enumerate();
            pending.extend(children.map(|(from_last, &child)| {
                (child, below.clone(), if from_last == 0 { "└─ " } else { "├─ " })
            }));
        }
        Ok(())
    }
}
