//! `audit trace`: one tool call as a tree of its processes and their effects.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use bailiff_ledger::Filter;
use serde_json::Value;

use bailiff_exchange::words::{deed, text};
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
            let record = record.json().map_err(std::io::Error::other)?;
            sessions.entry(text(&record, "session").to_owned()).or_default().add(&record);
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

fn verdict(record: &Value) -> String {
    let rule = text(record, "rule");
    match text(record, "decision") {
        "allow" | "" => String::new(),
        "warn" => format!("  [warned by {rule}]"),
        _ if record["enforced"] == false => format!("  [would be denied by {rule}]"),
        "ask" if record["kind"] == "call" => format!("  [asked by {rule}]"),
        _ => format!("  [DENIED by {rule}]"),
    }
}

impl Forest {
    fn add(&mut self, record: &Value) {
        let (kind, index) = (text(record, "kind"), self.nodes.len());
        let label = match kind {
            "call" => {
                let hook = Some(verdict(record))
                    .filter(|v| !v.is_empty())
                    .unwrap_or("  [allowed at the hook]".into());
                format!("call {}: {}{hook}", text(record, "call_id"), deed(record))
            }
            "result" => format!("result: {}", text(record, "status")),
            "alert" => format!("alert: {}", deed(record)),
            "exec" if record["command"].is_string() => {
                let command = clip(text(record, "command"), 72);
                format!("exec {} ({command}){}", text(record, "target"), verdict(record))
            }
            _ => deed(record) + &verdict(record),
        };
        self.nodes.push(Node { label, children: Vec::new() });
        let started = record["parent_image"].as_u64();
        let parent = started.or(record["image"].as_u64()).and_then(|image| self.images.get(&image));
        match parent.or(self.roots.last()).filter(|_| kind != "call") {
            Some(&parent) => self.nodes[parent].children.push(index),
            None => self.roots.push(index),
        }
        self.images.extend(started.and(record["image"].as_u64()).map(|image| (image, index)));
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
