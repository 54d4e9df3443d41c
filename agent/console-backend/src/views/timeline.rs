//! A session's records in order, each call with what came of it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use bailiff_ledger::{Facet, Grouping, Set, Survey};
use bailiff_record::Body;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::call::extent;
use super::{EFFECTS, Shown, Surveyed, count, deeds, newest, next_page, read, requests};
use crate::Backend;
use crate::failure::Result;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Show {
    /// The calls, and what else a person should know of.
    #[default]
    Calls,
    Problems,
    All,
}

/// Which of a session's records to show.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Page {
    #[serde(default)]
    show: Show,
    before: Option<u64>,
    limit: Option<usize>,
}

impl Show {
    fn rows(self, session: &Set) -> Set {
        let objected = Facet::Decision.among(&["warn", "ask", "deny"]);
        let errors = Facet::Status.is("error");
        session.and(match self {
            Self::Calls => Set::Any(vec![
                Facet::Kind.among(&["call", "session", "approval", "alert", "undo"]),
                deeds().and(objected).and(Set::Lacks(Facet::Call)),
            ]),
            Self::Problems => Set::Any(vec![objected, errors, Facet::Kind.is("alert")]),
            Self::All => Set::EVERYTHING,
        })
    }
}

/// What came of each of these calls, within `range`.
fn outcomes(
    survey: &mut Survey,
    session: &Set,
    ids: Vec<String>,
    range: Range<u64>,
) -> Surveyed<BTreeMap<String, Value>> {
    let (among, kernel) = (Grouping::Among(Facet::Call, ids.clone()), Facet::Kind.among(&EFFECTS));
    let mut tally = |set| survey.tally(&session.and(set), &among, range.clone());
    let (denied, effects) = (tally(Set::stopped().and(kernel.clone()))?, tally(kernel)?);
    let (refused, sent) = (tally(Set::stopped().and(requests()))?, tally(requests())?);
    let (results, steps) = (tally(Facet::Kind.is("result"))?, tally(Facet::Kind.is("approval"))?);
    let changes = tally(Facet::Kind.is("change"))?;
    let firsts =
        denied.values().chain(refused.values()).chain(results.values()).map(|tally| tally.first);
    let records = read(survey, firsts.chain(steps.values().map(|tally| tally.last)).flatten())?;
    let outcome = |id: String| {
        let [denial, refusal, result] =
            [&denied, &refused, &results].map(|of| records.get(&of.get(&id)?.first?));
        let denial = denial.into_iter().chain(refusal).min_by_key(|record| record.seq);
        let outcome = json!({
            "effects": count(&effects, &id), "denials": count(&denied, &id), "denial": denial,
            "requests": count(&sent, &id), "refusals": count(&refused, &id),
            "changes": count(&changes, &id),
            "result": result, "approval": steps.get(&id).and_then(|steps| records.get(&steps.last?)),
        });
        (id, outcome)
    };
    Ok(ids.into_iter().map(outcome).collect())
}

fn rows(survey: &mut Survey, session: &Set, records: Vec<Shown>) -> Surveyed<Vec<Value>> {
    let calls = || records.iter().filter(|record| matches!(record.body, Body::Call(_)));
    let ids: Vec<_> = calls().map(|call| call.call_id().to_owned()).collect();
    let range = calls().filter_map(|call| call.seq).min().unwrap_or(u64::MAX)..u64::MAX;
    let among = Grouping::Among(Facet::Call, ids.clone());
    let uses = survey.tally(&session.and(Facet::Kind.is("call")), &among, range.clone())?;
    let mut together = outcomes(survey, session, ids, range)?;
    let row = |record: Shown| {
        let id = record.call_id();
        let outcome = match record.seq.filter(|_| matches!(record.body, Body::Call(_))) {
            None => None,
            // A runtime may use an id again.
            Some(seq) if count(&uses, id) > 1 => {
                let range = extent(survey, &session.and(Facet::Call.is(id)), seq)?;
                outcomes(survey, session, vec![id.to_owned()], range)?.remove(id)
            }
            Some(_) => together.remove(id),
        };
        Ok(json!({ "record": record, "outcome": outcome }))
    };
    records.into_iter().map(row).collect()
}

pub async fn timeline(app: &Arc<Backend>, id: String, page: Page) -> Result<Value> {
    let (session, limit) = (Facet::Session.is(&id), super::limit(page.limit, 50)?);
    app.survey(move |survey| {
        let records = newest(survey, &page.show.rows(&session), page.before, limit)?;
        let before = next_page(&records, limit);
        Ok(json!({ "rows": rows(survey, &session, records)?, "before": before }))
    })
    .await
}
