//! The slow half of judging a call, which needs neither the time nor any state.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::claims::{self, Claim};
use super::{Found, LIMIT_RULE, ToolCall, Verdict};
use crate::compiled::Compiled;
use crate::condition::{Search, Unmet};
use crate::facts::{self, Facts, Touch, Wording};
use crate::origin::DEFAULT_RULE;
use crate::rule::Decision;
use crate::state::{Charge, Occasion};
use crate::table::Op;
use crate::text::TextMatches;
use crate::tool::{Category, kin};

/// A call with its facts and the rules that it may fall under, for [`Compiled::decide`].
#[derive(Debug)]
pub struct Examined {
    /// With all that is known already.
    pub(super) verdict: Verdict,
    pub(super) parts: Vec<Part>,
    /// By slot, for each candidate with conditions: what the call alone says of them.
    pub(super) conditions: BTreeMap<usize, Checked>,
    /// The same call, as a user's own rules see it.
    pub(super) own: Option<Box<Examined>>,
    /// What they say of it, if another process has tried them.
    pub(super) own_verdict: Option<super::OwnVerdict>,
}

#[derive(Debug)]
pub(super) struct Part {
    /// Its file holds nothing that the session cannot see already.
    pub is_own: bool,
    pub claim: Claim,
    pub marks: Marks,
    /// The slots that match it, conditions aside, in order.
    pub candidates: Vec<usize>,
}

/// What is kept of a part's matches, beside its candidates.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Marks {
    pub is_secret: bool,
    /// The candidates whose `commands` match only loosely, which leaves later rules their say.
    loose: Vec<usize>,
    /// Those whose regex ran out of steps.
    pub exhausted: Vec<usize>,
    /// The sets of files that its target is in, such as those that a grant opens.
    pub facts: Vec<usize>,
}

impl Marks {
    pub fn is_loose(&self, slot: usize) -> bool {
        self.loose.contains(&slot)
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Checked {
    pub unmet: Unmet,
    pub exhausted: bool,
}

impl Compiled {
    /// Parses a call of `agent`, finds its facts, and matches it against every pattern.
    pub fn examine(&self, call: ToolCall<'_>, agent: &str) -> Examined {
        self.examine_knowing(call, agent, None)
    }

    /// The files that an examined call names under a rule with `exceptOwn`, each with whether the
    /// call writes it.
    pub fn files_in_question(&self, call: &Examined) -> Vec<(String, bool)> {
        let mut files = BTreeMap::new();
        for Part { claim, candidates, .. } in &call.parts {
            let spares = |index: &usize| self.slots[*index].rule.criteria.except_own;
            if let Some(path) = claim.path.clone().filter(|_| candidates.iter().any(spares)) {
                *files.entry(path).or_default() |= matches!(claim.op, Some(Op::Write | Op::Create));
            }
        }
        let own = self.with_own(call).map(|(own, call)| own.files_in_question(call));
        files.into_iter().chain(own.into_iter().flatten()).collect()
    }

    /// As [`Compiled::examine`], for a call that the kernel stands behind. `own` are the files that its
    /// session made, or is about to, or that git had committed.
    pub fn examine_knowing(
        &self,
        call: ToolCall<'_>,
        agent: &str,
        own_files: Option<&BTreeSet<String>>,
    ) -> Examined {
        let own =
            self.own_for(agent).map(|own| Box::new(own.examine_knowing(call, agent, own_files)));
        let (tool, category) = kin::classify(call.tool, call.params);
        let (agent, mut analysis) = (Occasion::name_of(agent), None);
        let (claims, fault) = match claims::of(call, category, &self.bindings, &mut analysis) {
            Ok(claims) => (claims, None),
            Err(cause) => (Vec::new(), Some(cause)),
        };
        // Each operand of an `rm -rf` is a claim with the same text and words, which are matched once.
        let (mut last, mut fits, mut texts) = (None, BTreeMap::new(), TextMatches::default());
        let part = |claim: Claim| {
            if claim.text.as_ref().map(Arc::as_ptr) != last.as_ref().map(Arc::as_ptr) {
                last.clone_from(&claim.text);
                fits = claim.words.as_deref().map(|words| self.fits(words)).unwrap_or_default();
                texts = TextMatches::default();
                last.iter().for_each(|text| self.texts.add_matches(text, &mut texts));
            }
            let found = self.find(&claim, fits.clone(), texts.clone());
            // A shell that loads a file is a tool like any other, and the kernel gives it the mask.
            let is_loaded = matches!(claim.program.as_deref(), Some("/?/source" | "/?/."));
            let is_own = own_files.zip(claim.path.as_ref()).is_some_and(|(own, path)| {
                own.contains(path) || (is_loaded && claim.op == Some(Op::Read))
            });
            self.part(claim, found, (tool, category), agent, is_own)
        };
        let parts: Vec<_> = claims.into_iter().map(part).collect();
        let touches: Vec<_> = parts.iter().filter_map(Part::touch).collect();
        let files: Vec<_> = touches.iter().map(|touch| touch.path.to_owned()).collect();
        let wording = Wording {
            spelt: call.tool,
            tool,
            category,
            params: call.params,
            target: claims::target(category, call.params),
            analysis: analysis.as_ref(),
        };
        let facts = Facts::of(&wording, &files, &touches, &self.policy().settings);
        let mut conditions = BTreeMap::new();
        for &index in parts.iter().flat_map(|part| &part.candidates) {
            if !self.slots[index].rule.criteria.when.is_none() {
                conditions.entry(index).or_insert_with(|| self.check(index, &wording, &facts));
            }
        }
        let is_secret = parts.iter().any(|part| part.marks.is_secret && !part.is_own);
        let refusal = fault.map(|cause| super::cannot_be_checked(&cause));
        let mut verdict = self.undecided(tool, facts, agent, refusal);
        verdict.target = wording.target.map(str::to_owned);
        verdict.categories.push(category);
        verdict.categories.extend(is_secret.then_some(Category::CredentialAccess));
        verdict.mentions.extend(parts.iter().filter_map(|p| p.claim.mention().map(str::to_owned)));
        verdict.own.extend(own_files.into_iter().flatten().cloned());
        verdict.charge.subject = facts::subject(&wording, &files);
        verdict.files = files;
        Examined { verdict, parts, conditions, own, own_verdict: None }
    }

    /// The verdict on a call that no rule matches, or that cannot be examined.
    pub(super) fn undecided(
        &self,
        tool: &str,
        facts: Facts,
        agent: &str,
        refusal: Option<String>,
    ) -> Verdict {
        let budget = self.policy().settings.budget(agent);
        let cost = budget.map_or(0.0, |budget| budget.cost(tool, facts.risk));
        let (decision, rule) = match refusal {
            Some(_) => (Decision::Deny, LIMIT_RULE),
            None => (Decision::Allow, DEFAULT_RULE),
        };
        Verdict {
            decision,
            rule: rule.to_owned(),
            reason: refusal.unwrap_or_default(),
            enforced: self.policy().enforce,
            matched: None,
            tool: tool.to_owned(),
            target: None,
            categories: Vec::new(),
            files: Vec::new(),
            own: Vec::new(),
            mentions: Vec::new(),
            asks: Vec::new(),
            grant: None,
            facts,
            kind: None,
            trial: None,
            auto_approved: false,
            opens: Vec::new(),
            charge: Charge { cost, ..Charge::default() },
        }
    }

    /// Whether any rule that the call may fall under asks.
    pub fn may_ask(&self, call: &Examined) -> bool {
        let candidates = call.parts.iter().flat_map(|part| &part.candidates);
        candidates.map(|index| &self.slots[*index].rule).any(|rule| rule.decision == Decision::Ask)
            || self.with_own(call).is_some_and(|(own, call)| own.may_ask(call))
    }

    fn part(
        &self,
        claim: Claim,
        found: Found,
        (tool, category): (&str, Category),
        agent: &str,
        is_own: bool,
    ) -> Part {
        let (mut candidates, mut is_decided) = (Vec::new(), false);
        let tried = self.slots.iter().enumerate().filter(|(_, slot)| slot.at_hook);
        for (index, slot) in tried.filter(|(_, slot)| !(is_own && slot.rule.criteria.except_own)) {
            let (rule, when) = (&slot.rule, &slot.rule.criteria.when);
            // A rate counts its calls even where an earlier rule decides them.
            if (!is_decided || rule.restrict || when.rate_limit.is_some())
                && self.applies(index, &claim, &found, tool, category)
                && when.is_for(agent)
            {
                candidates.push(index);
                is_decided |=
                    !rule.restrict && !rule.trial && when.is_none() && !found.is_loose(index);
            }
        }
        let marks = Marks {
            is_secret: found.is_secret,
            loose: candidates.iter().copied().filter(|index| found.is_loose(*index)).collect(),
            facts: found.target.holding().filter(|index| self.slots[*index].is_fact).collect(),
            exhausted: found.texts.exhausted,
        };
        Part { is_own, claim, marks, candidates }
    }

    fn check(&self, index: usize, wording: &Wording<'_>, facts: &Facts) -> Checked {
        let rule = &self.slots[index].rule;
        let unmet = rule.criteria.when.unmet_by_facts(facts);
        match unmet.is_none().then(|| rule.criteria.when.search(wording)) {
            None | Some((Search::Found, _)) => Checked { unmet, exhausted: false },
            Some((Search::Exhausted, _)) if rule.decision.blocks() => {
                Checked { unmet, exhausted: true }
            }
            Some((_, field)) => Checked { unmet: Some(field), exhausted: false },
        }
    }
}

impl Examined {
    /// The files that the call certainly touches, each with what it does and, in a shell, the program.
    pub fn files(&self) -> impl Iterator<Item = (Op, &str, Option<&str>)> {
        let claims = self.parts.iter().map(|part| &part.claim);
        claims.filter_map(|claim| Some((claim.op?, claim.path.as_deref()?, claim.program_name())))
    }

    /// The programs that its commands name: absolute, or bare.
    pub fn programs(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().filter_map(|part| part.claim.program_name())
    }
}

impl Part {
    fn touch(&self) -> Option<Touch<'_>> {
        let is_change = self.claim.op? != Op::Read;
        Some(Touch {
            path: self.claim.path.as_deref()?,
            is_change,
            is_secret: self.marks.is_secret && !self.is_own,
        })
    }
}
