//! The changes by rule, and what the ledger could not tell.

use std::collections::BTreeMap;

use anyhow::Result;
use bailiff_policy::Policy;
use bailiff_record::Record;
use serde::Serialize;
use serde_json::{Value, json};

use super::judge::{Comparison, Fate, Layer};
use bailiff_terminal::{clip, print, say};

const MAX_EXAMPLES: usize = 3;
/// The name of each group, in JSON and for people.
const GROUPS: [(Fate, &str, &str); 3] = [
    (Fate::Denied, "newly_denied", "Newly denied"),
    (Fate::Asks, "newly_asked", "Newly asked about"),
    (Fate::Passes, "newly_allowed", "Newly allowed, by the rule that had stopped it"),
];
const LIMITS: [&str; 4] = [
    "The work after a changed verdict would have gone otherwise.",
    "Reads of directories and system files, repeated reads, and lookups that were allowed are not \
     recorded at the standard level.",
    "Links and the workspace's git data are taken as they are now. The session's environment, such \
     as TMPDIR and moved caches, is not recorded.",
    "Each agent is taken to have no past, so rules on rates, budgets, trust, rings and roles see it \
     as it starts.",
];
const USERS_LIMIT: &str =
    "You see only your own sessions, without gaps or allowances that have ended.";

/// Why a record, or a part of it, could not be judged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Doubt {
    NoSession,
    Standing,
    Grant,
    Move,
    NameServer,
    Unreadable,
    NoParameters,
    NoProgram,
    Minimal,
    Gap,
}

impl Doubt {
    fn describe(self) -> &'static str {
        match self {
            Self::NoSession => "not judged: made outside any session whose start is recorded",
            Self::Standing => "not judged: stopped for the agent's rate, budget or standing",
            Self::Grant => "not judged: let through by a call's grant",
            Self::Move => "not judged: moves stopped by a rule that the policy still has",
            Self::NameServer => {
                "not judged: connections to a name server, whose questions are not recorded"
            }
            Self::Unreadable => "not judged: records that this release cannot read",
            Self::NoParameters => {
                "judged by their target alone: calls whose parameters are not at hand"
            }
            Self::NoProgram => "judged without their program: effects of one that started earlier",
            Self::Minimal => "sessions at the audit level `minimal`, which records little",
            Self::Gap => "gaps, in which events may have been lost",
        }
    }
}

#[derive(Default, Serialize)]
struct Changes {
    count: u64,
    examples: Vec<Example>,
}

#[derive(Serialize)]
struct Example {
    seq: Option<u64>,
    session: String,
    /// An effect's `op`, or a call's tool.
    what: String,
    target: String,
}

#[derive(Default)]
pub struct Report {
    /// It is made from what the daemon shows a plain user.
    pub is_users: bool,
    pub sessions: u64,
    judged: u64,
    changes: BTreeMap<(Fate, String), Changes>,
    doubts: BTreeMap<Doubt, u64>,
}

impl Report {
    pub fn doubt(&mut self, doubt: Doubt, count: u64) {
        if count > 0 {
            *self.doubts.entry(doubt).or_default() += count;
        }
    }

    pub fn add(&mut self, record: &Record, comparison: Comparison) {
        let count = record.times();
        if let Comparison::Unknown(doubt) = comparison {
            return self.doubt(doubt, count);
        }
        self.judged += count;
        let Comparison::Changed(fate, rule) = comparison else { return };
        let Changes { count: total, examples } = self.changes.entry((fate, rule)).or_default();
        *total += count;
        let what = record.verb().to_owned();
        let (target, session) = (record.target().to_owned(), record.session().into());
        let is_new = !examples.iter().any(|known| known.what == what && known.target == target);
        if is_new && examples.len() < MAX_EXAMPLES {
            examples.push(Example { seq: record.seq, session, what, target });
        }
    }

    /// The rules of one group, the busiest first.
    fn group(&self, fate: Fate) -> Vec<(&str, &Changes)> {
        let group = self.changes.iter().filter(|((own, _), _)| *own == fate);
        let mut group: Vec<_> = group.map(|((_, rule), changes)| (&**rule, changes)).collect();
        group.sort_by_key(|(_, changes)| std::cmp::Reverse(changes.count));
        group
    }

    pub fn show(&self, policy: &Policy, layer: Layer, json: bool) -> Result<()> {
        let (origin, Self { sessions, judged, .. }) = (&policy.source.origin, self);
        let limits = Vec::from_iter(LIMITS.into_iter().chain(self.is_users.then_some(USERS_LIMIT)));
        if json {
            let mut all = json!({
                "policy": origin, "layer": layer, "sessions": sessions, "judged": judged,
                "uncertain": self.doubts, "limits": limits,
            });
            for (fate, name, _) in GROUPS {
                all[name] = Value::from_iter(self.group(fate).iter().map(|(rule, changes)| {
                    json!({ "rule": rule, "count": changes.count, "examples": changes.examples })
                }));
            }
            return Ok(print(all)?);
        }
        let role = if layer == Layer::Own { ", as your own policy beside the host's" } else { "" };
        say(format_args!(
            "Replayed under {origin}{role}. Sessions: {sessions}; calls and effects: {judged}."
        ))?;
        if self.changes.is_empty() {
            say(if *judged == 0 { "There is nothing to compare." } else { "No verdict changes." })?;
        }
        for (fate, _, title) in GROUPS {
            for (index, (rule, changes)) in self.group(fate).into_iter().enumerate() {
                if index == 0 {
                    print(format_args!("\n{title}"))?;
                }
                say(format_args!("{:>7}  {rule}", changes.count))?;
                for Example { what, target, .. } in &changes.examples {
                    say(format_args!("{:11}{} {}", "", clip(what, 100), clip(target, 200)))?;
                }
            }
        }
        print("\nWhat the ledger cannot tell")?;
        for (doubt, count) in &self.doubts {
            say(format_args!("{count:>7}  {}", doubt.describe()))?;
        }
        Ok(limits.iter().try_for_each(|limit| say(format_args!("  {limit}")))?)
    }
}
