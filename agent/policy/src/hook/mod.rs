//! Judges what a tool call declares.

mod abridged;
mod claims;
mod decide;
mod examine;
mod granting;
mod opening;
mod targets;
mod tighten;

use std::collections::BTreeMap;

use bailiff_shell::Words;
use serde::Serialize;
use serde_json::Value;

use crate::command::Fit;
use crate::compiled::{Compiled, Slot};
use crate::facts::Facts;
use crate::rule::{Decision, admits};
use crate::scope::kind;
use crate::state::{Charge, Occasion, State};
use crate::table::{FACT_SECRET, Matches, Op, Subject};
use crate::text::TextMatches;
use crate::tool::Category;
use crate::tool::kin::answers_to;
pub use abridged::Abridged;
use claims::{Claim, Weight};
pub use decide::Step;
pub use examine::Examined;
pub use granting::Grant;
pub use targets::{Destination, REAL_PATHS_KEY, declared_paths, target_of, written_paths};
pub use tighten::OwnVerdict;

/// The rule under which a call that cannot be analysed is refused.
const LIMIT_RULE: &str = "bailiff-limit";

fn cannot_be_checked(cause: &str) -> String {
    format!("This call cannot be checked: {cause}. Make it smaller or simpler.")
}

/// A tool call, as any runtime would announce it.
#[derive(Debug, Clone, Copy)]
pub struct ToolCall<'a> {
    /// The runtime's name for the tool.
    pub tool: &'a str,
    /// Its parameters.
    pub params: &'a Value,
    /// The directory that relative paths start from.
    pub cwd: &'a str,
}

/// What the policy says of a tool call.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Verdict {
    /// The gravest decision on any part of the call.
    pub decision: Decision,
    /// The rule that gave it; `default` if none matched.
    pub rule: String,
    /// Why, and what to do next.
    pub reason: String,
    /// False if the policy only records.
    pub enforced: bool,
    /// The part of the call that the rule matched.
    pub matched: Option<String>,
    /// The tool's common name.
    pub tool: String,
    /// The call's command, path or URL.
    pub target: Option<String>,
    /// The call's categories.
    pub categories: Vec<Category>,
    /// The files that the call names and certainly touches, as absolute paths.
    pub files: Vec<String>,
    /// Those of its files that only look secret.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub own: Vec<String>,
    /// Further paths and URLs that it names, as in a sub-agent's prompt.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub mentions: Vec<String>,
    /// Every rule that asks about a part of it. An approval lifts them for this call.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub asks: Vec<String>,
    /// The grant of a rule that matched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant: Option<Grant>,
    /// What rules can ask about it.
    #[serde(flatten)]
    pub facts: Facts,
    /// For a call that is asked about, the kind under which the trust ramp counts the answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// A rule on trial that came first, where another rule's verdict is the one that is shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trial: Option<(String, Decision)>,
    /// A rule asks about it, and the trust ramp has answered.
    #[serde(skip_serializing_if = "crate::rule::is_false")]
    pub auto_approved: bool,
    /// For a denial: what an allowance would have to open. Empty if none can lift it.
    #[serde(skip)]
    pub opens: Vec<crate::Opening>,
    #[serde(skip)]
    pub(crate) charge: Charge,
}

impl Verdict {
    /// Whether the call must not simply go ahead.
    pub fn blocks(&self) -> bool {
        self.enforced && self.decision.blocks()
    }

    /// For a call that is held against two agents: leaves the counters that they share to `other`.
    pub fn count_once_with(&mut self, other: &Self) {
        self.charge.counters.retain(|counter| !other.charge.counters.contains(counter));
    }
}

/// The rules whose patterns match the parts of one claim.
#[derive(Debug)]
struct Found {
    target: Matches,
    program: Matches,
    /// For a command's destination, which may be a directory: what matches it as one.
    as_directory: Matches,
    texts: TextMatches,
    commands: BTreeMap<usize, Fit>,
    is_secret: bool,
}

impl Found {
    /// Whether a rule's `commands` match only loosely, which leaves later rules their say.
    fn is_loose(&self, index: usize) -> bool {
        self.commands.get(&index) == Some(&Fit::Loose)
    }
}

impl Compiled {
    /// Judges a call for a nameless agent with no past, at the start of 1970 in UTC.
    pub fn judge(&self, call: ToolCall<'_>) -> Verdict {
        let at = Occasion { agent: "", session: "", now: &jiff::ZonedDateTime::default() };
        self.judge_at(call, at, &State::default())
    }

    /// [`Compiled::examine`] and [`Compiled::decide`] in one.
    pub fn judge_at(&self, call: ToolCall<'_>, at: Occasion<'_>, state: &State) -> Verdict {
        self.decide(&self.examine(call, at.agent), at, state)
    }

    /// `commands` and `texts` are what matches the claim's words and its text.
    fn find(&self, claim: &Claim, commands: BTreeMap<usize, Fit>, mut texts: TextMatches) -> Found {
        let scan = |subject, text: &Option<String>| {
            text.as_ref().map(|text| self.table.scan(subject, text.as_bytes()))
        };
        let target = scan(Subject::Path, &claim.path).or_else(|| scan(Subject::Host, &claim.host));
        let target = target.unwrap_or_default();
        if let (None, Some(path)) = (&claim.text, &claim.path) {
            let inside =
                path.strip_prefix(&self.bindings.workspace).and_then(|p| p.strip_prefix('/'));
            for spelling in [&**path].into_iter().chain(inside) {
                self.path_regexes.add_matches(spelling, &mut texts);
            }
        }
        let is_secret = claim.op.is_some() && target.holds(FACT_SECRET);
        let is_destination =
            claim.weight == Weight::Effect && claim.op == Some(Op::Write) && !is_secret;
        let directory =
            claim.path.as_ref().filter(|_| is_destination).map(|path| format!("{path}/"));
        Found {
            is_secret,
            as_directory: scan(Subject::Path, &directory).unwrap_or_default(),
            program: scan(Subject::Program, &claim.program).unwrap_or_default(),
            target,
            texts,
            commands,
        }
    }

    /// By slot, how closely each rule's `commands` match a simple command.
    fn fits(&self, words: &Words) -> BTreeMap<usize, Fit> {
        let fit = |(index, Slot { rule, .. }): (usize, &Slot)| {
            let patterns = rule.criteria.commands.as_ref()?.iter();
            let fit =
                patterns.filter_map(|pattern| pattern.fit(words, &self.bindings.home)).max()?;
            // A rule with a grant stays a candidate, so that the agent hears why it gets none.
            let has_say = rule.decision != Decision::Allow || rule.grants.is_some();
            (fit == Fit::Exact || has_say).then_some((index, fit))
        };
        self.slots.iter().map(|slot| &**slot).enumerate().filter_map(fit).collect()
    }

    fn applies(
        &self,
        index: usize,
        claim: &Claim,
        found: &Found,
        tool: &str,
        category: Category,
    ) -> bool {
        let rule = &self.slots[index].rule;
        let m = &rule.criteria;
        let by_text = found.texts.matched.contains(&index)
            || (rule.decision.blocks() && found.texts.exhausted.contains(&index));
        let by_name =
            found.target.matched(index) && (m.target_patterns.is_none() || claim.text.is_none());
        if (m.names_targets() && !by_text && !by_name && !found.commands.contains_key(&index))
            || (m.programs.is_some() && !found.program.matched(index))
            || found.target.excepted(index)
            || found.as_directory.excepted(index)
            || found.program.excepted(index)
        {
            return false;
        }
        // A command may read its own environment, and only the kernel knows whose a file is.
        if category == Category::Command && rule.id == crate::origin::ENVIRONMENT_RULE {
            return false;
        }
        let as_effect = claim.op.is_some_and(|op| m.covers(op, found.is_secret));
        match claim.weight {
            Weight::Effect => as_effect && (m.names_targets() || m.categories.is_some()),
            Weight::Text if m.target_patterns.is_none() => false,
            _ if as_effect && m.names_targets() => true,
            _ => {
                let listed = |listed: &Category| match listed {
                    Category::CredentialAccess => found.is_secret,
                    Category::Unknown if category == Category::Mcp => true,
                    _ => *listed == category,
                };
                let effect = claim.op.map(|op| kind(op).0).or(claim.effect);
                // Paths on a command mean the operands of an action, nothing else.
                (m.paths.is_none() || claim.action.is_some() == m.actions.is_some())
                    && admits(&m.actions, |action| Some(*action) == claim.action)
                    && admits(&m.effects, |listed| Some(*listed) == effect)
                    && admits(&m.categories, listed)
                    && admits(&self.slots[index].tools, |listed| answers_to(tool, category, listed))
            }
        }
    }
}
