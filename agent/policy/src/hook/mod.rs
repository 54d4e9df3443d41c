//! Judges what a tool call declares.

mod claims;
mod granting;
mod targets;

use serde::Serialize;
use serde_json::Value;

use crate::compiled::{Compiled, Slot};
use crate::policy::DEFAULT_RULE;
use crate::rule::{Decision, admits};
use crate::scope::kind;
use crate::table::{FACT_SECRET, Matches, Op, Subject};
use crate::text::TextMatches;
use crate::tool::{Category, identify};
use claims::{Claim, Weight};
pub use granting::Grant;
pub use targets::{REAL_PATHS_KEY, declared_paths};

/// The rule under which a call that cannot be analysed is refused.
const LIMIT_RULE: &str = "bailiff-limit";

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
    /// Further paths and URLs that it names, as in a sub-agent's prompt.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub mentions: Vec<String>,
    /// Every rule that asks about a part of it. An approval lifts them for this call.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub asks: Vec<String>,
    /// The grant of a rule that matched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant: Option<Grant>,
}

impl Verdict {
    /// Whether the call must not simply go ahead.
    pub fn blocks(&self) -> bool {
        self.enforced && self.decision.blocks()
    }
}

/// The rules whose patterns match the parts of one claim.
struct Found {
    target: Matches,
    program: Matches,
    /// For a command's destination, which may be a directory: what matches it as one.
    as_directory: Matches,
    texts: TextMatches,
    is_secret: bool,
}

impl Compiled {
    /// Judges each part of a call by its first matching rule, and the call by its worst part.
    pub fn judge(&self, call: ToolCall<'_>) -> Verdict {
        let (tool, category) = identify(call.tool);
        let mut verdict = Verdict {
            decision: Decision::Allow,
            rule: DEFAULT_RULE.to_owned(),
            reason: String::new(),
            enforced: self.policy().enforce,
            matched: None,
            tool: tool.to_owned(),
            target: claims::target(category, call.params).map(str::to_owned),
            categories: vec![category],
            files: Vec::new(),
            mentions: Vec::new(),
            asks: Vec::new(),
            grant: None,
        };
        let claims = match claims::of(call, category, &self.bindings) {
            Ok(claims) => claims,
            Err(cause) => {
                let reason =
                    format!("This call cannot be checked: {cause}. Make it smaller or simpler.");
                return Verdict {
                    decision: Decision::Deny,
                    rule: LIMIT_RULE.into(),
                    reason,
                    ..verdict
                };
            }
        };
        let mut decided = Vec::with_capacity(claims.len());
        for claim in &claims {
            let found = self.find(claim);
            if found.is_secret && !verdict.categories.contains(&Category::CredentialAccess) {
                verdict.categories.push(Category::CredentialAccess);
            }
            verdict.files.extend(claim.op.and(claim.path.clone()));
            verdict.mentions.extend(claim.mention().map(str::to_owned));
            let matches = |(index, slot): &(usize, &Slot)| {
                slot.at_hook && self.applies(*index, claim, &found, tool, category)
            };
            let Some((index, slot)) = self.slots.iter().enumerate().find(matches) else { continue };
            decided.push((claim, found, index, slot));
        }
        let rules = decided.iter().map(|(claim, _, _, slot)| (*claim, &slot.rule));
        verdict.grant = granting::of(verdict.target.as_deref().unwrap_or_default(), rules);
        let mut worst: Option<(&Slot, &Claim, bool)> = None;
        for (claim, found, index, slot) in decided {
            if verdict.grant.as_ref().is_some_and(|g| self.is_granted(g, claim, &found, slot)) {
                continue;
            }
            if slot.rule.decision == Decision::Ask && !verdict.asks.contains(&slot.rule.id) {
                verdict.asks.push(slot.rule.id.clone());
            }
            let gravity = |s: &Slot| (s.enforced && s.rule.decision.blocks(), s.rule.decision);
            let counts = claim.weight == Weight::Full || slot.rule.decision != Decision::Allow;
            if counts && worst.is_none_or(|(earlier, ..)| gravity(slot) > gravity(earlier)) {
                worst = Some((slot, claim, found.texts.exhausted.contains(&index)));
            }
        }
        if let Some((slot, claim, exhausted)) = worst {
            let info = slot.rule.info();
            (verdict.decision, verdict.enforced) = (slot.rule.decision, slot.enforced);
            (verdict.rule, verdict.reason) = (info.id, info.reason);
            verdict.matched = claim.text.clone().or_else(|| claim.path.clone());
            if exhausted {
                verdict.reason.push_str(" (Its regex ran out of steps, which counts as a match.)");
            }
        }
        verdict
    }

    fn find(&self, claim: &Claim) -> Found {
        let scan = |subject, text: &Option<String>| {
            text.as_ref().map(|text| self.table.scan(subject, text.as_bytes()))
        };
        let target = scan(Subject::Path, &claim.path).or_else(|| scan(Subject::Host, &claim.host));
        let target = target.unwrap_or_default();
        let mut texts = TextMatches::default();
        if let Some(text) = &claim.text {
            self.texts.add_matches(text, &mut texts);
        } else if let Some(path) = &claim.path {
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
        }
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
        if (m.names_targets() && !by_text && !by_name)
            || (m.programs.is_some() && !found.program.matched(index))
            || found.target.excepted(index)
            || found.as_directory.excepted(index)
            || found.program.excepted(index)
        {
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
                    && admits(&m.tools, |listed| identify(listed).0.eq_ignore_ascii_case(tool))
            }
        }
    }
}
