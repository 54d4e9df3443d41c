//! An examined call, as one process sends it to another that will decide it.
//!
//! The sender has read an agent's bytes and may have been taken over by them. So it says only which
//! rules' patterns match. What those rules decide, count, cost and grant is the receiver's own word.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::claims::{Claim, Weight};
use super::examine::{Checked, Examined, Marks, Part};
use super::{LIMIT_RULE, granting};
use crate::compiled::Compiled;
use crate::facts::{SentFacts, fixed_words};
use crate::rule::{Action, Effect};
use crate::state::Occasion;
use crate::table::Op;
use crate::tool::Category;

/// Of each list of paths. A record keeps fewer still.
const MAX_LISTED: usize = 256;
/// Of a part's text. Neither a grant nor an allowance is for one that is this long.
const MAX_TEXT_BYTES: usize = 16 << 10;

/// What [`Compiled::decide`] needs of an [`Examined`] call.
#[derive(Debug, Serialize, Deserialize)]
pub struct Abridged {
    tool: String,
    target: Option<String>,
    categories: Vec<Category>,
    files: Vec<String>,
    own: Vec<String>,
    mentions: Vec<String>,
    facts: SentFacts,
    subject: Option<String>,
    /// Why it could not be examined.
    refusal: Option<String>,
    parts: Vec<SentPart>,
    /// By slot: the field that does not hold, and whether a regex ran out of steps.
    conditions: BTreeMap<usize, (Option<String>, bool)>,
}

#[derive(Debug, Serialize, Deserialize)]
struct SentPart {
    text: Option<String>,
    path: Option<String>,
    program: Option<String>,
    host: Option<String>,
    weight: Weight,
    op: Option<usize>,
    effect: Option<Effect>,
    action: Option<Action>,
    marks: Marks,
    candidates: Vec<usize>,
}

/// The start of `text`, in whole characters.
pub(super) fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_TEXT_BYTES)]
}

impl Examined {
    /// A command can have thousands of parts. Of those that the rules cannot tell apart, only the
    /// first and the last can be named in a verdict, so the others are left out.
    pub fn abridged(self) -> Abridged {
        let Self { verdict, parts, conditions, .. } = self;
        let mut ends = HashMap::new();
        for (index, Part { claim, marks, candidates, .. }) in parts.iter().enumerate() {
            let kind = (
                (claim.weight as u8, claim.op, claim.program.is_some()),
                granting::role_in(verdict.target.as_deref().unwrap_or_default(), claim),
                (marks, candidates),
            );
            ends.entry(kind).or_insert([index; 2])[1] = index;
        }
        let mut kept: Vec<_> = ends.into_values().flatten().collect();
        kept.sort_unstable();
        kept.dedup();
        let listed = |paths: Vec<String>| paths.into_iter().take(MAX_LISTED).collect();
        let checked = |(slot, checked): (usize, Checked)| {
            (slot, (checked.unmet.map(str::to_owned), checked.exhausted))
        };
        Abridged {
            refusal: (verdict.rule == LIMIT_RULE).then_some(verdict.reason),
            tool: verdict.tool,
            target: verdict.target,
            categories: verdict.categories,
            files: listed(verdict.files),
            own: listed(verdict.own),
            mentions: listed(verdict.mentions),
            facts: verdict.facts.into(),
            subject: verdict.charge.subject,
            parts: kept.into_iter().map(|index| SentPart::from(&parts[index])).collect(),
            conditions: conditions.into_iter().map(checked).collect(),
        }
    }
}

impl Abridged {
    /// A call to `tool` that could not be examined, and will be refused for this cause.
    pub fn refused(tool: &str, cause: &str) -> Self {
        let (tool, category) = crate::identify(tool);
        Self {
            tool: tool.to_owned(),
            target: None,
            categories: vec![category],
            files: Vec::new(),
            own: Vec::new(),
            mentions: Vec::new(),
            facts: SentFacts::unknown(),
            subject: None,
            refusal: Some(super::cannot_be_checked(cause)),
            parts: Vec::new(),
            conditions: BTreeMap::new(),
        }
    }
}

impl From<&Part> for SentPart {
    fn from(Part { claim, marks, candidates, .. }: &Part) -> Self {
        Self {
            text: claim.text.as_deref().map(|text| shortened(text).to_owned()),
            path: claim.path.clone(),
            program: claim.program.clone(),
            host: claim.host.clone(),
            weight: claim.weight,
            op: claim.op.map(|op| op as usize),
            effect: claim.effect,
            action: claim.action,
            marks: marks.clone(),
            candidates: candidates.clone(),
        }
    }
}

impl Compiled {
    /// Takes in a call of `agent` that an equal policy has examined. `None` if it names a rule that
    /// this policy does not try at the hook for that agent.
    pub fn accept(&self, sent: Abridged, agent: &str) -> Option<Examined> {
        let agent = Occasion::name_of(agent);
        let mut conditions = BTreeMap::new();
        for &index in sent.parts.iter().flat_map(|part| &part.candidates) {
            let slot = self.slots.get(index).filter(|slot| slot.at_hook)?;
            let when = Some(&slot.rule.criteria.when).filter(|when| when.is_for(agent))?;
            // Each of these is then weighed against the time and the state.
            if !when.is_none() {
                let (unmet, exhausted) = sent.conditions.get(&index)?;
                let unmet = unmet.as_deref().map(fixed_words);
                conditions.insert(index, Checked { unmet, exhausted: *exhausted });
            }
        }
        let mut verdict = self.undecided(&sent.tool, sent.facts.into(), agent, sent.refusal);
        (verdict.target, verdict.categories) = (sent.target, sent.categories);
        (verdict.files, verdict.own, verdict.mentions) = (sent.files, sent.own, sent.mentions);
        verdict.charge.subject = sent.subject;
        let parts = sent.parts.into_iter().map(Part::from).collect();
        Some(Examined { verdict, parts, conditions, own: None, own_verdict: None })
    }
}

impl From<SentPart> for Part {
    fn from(sent: SentPart) -> Self {
        let SentPart { text, path, program, host, weight, effect, action, .. } = sent;
        let (text, op) = (text.map(Into::into), sent.op.and_then(|op| Op::ALL.get(op).copied()));
        let claim = Claim { weight, text, path, program, host, op, effect, action, words: None };
        Self { is_own: false, claim, marks: sent.marks, candidates: sent.candidates }
    }
}
