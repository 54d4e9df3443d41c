//! Finds an offer in the ledger, which is the only place where offers are kept.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use bailiff_allowances::Offer;
use bailiff_ledger::{Filter, Reader};
use bailiff_policy::Decision;

/// The offer with this id, and the rule and the reason of the latest denial that made it.
pub fn find(state: &Path, id: &str) -> Result<(Offer, String, String)> {
    let decision = Some(Decision::Deny.to_string());
    let filter = Filter { decision, words: vec![id.to_owned()], ..Filter::default() };
    let (mut latest, mut is_ambiguous) = (None::<(Offer, _, _)>, false);
    Reader::open(state)?.each(&filter, |record| {
        if let Some(offer) = Offer::in_record(&record).filter(|offer| offer.id() == id) {
            is_ambiguous |= latest.as_ref().is_some_and(|earlier| earlier.0 != offer);
            let reason = record.reason().unwrap_or_default().to_owned();
            latest = Some((offer, record.rule().to_owned(), reason));
        }
    })?;
    // An id is short enough for an agent to search for two targets that share one.
    ensure!(!is_ambiguous, "different denials have the id {id}, so it opens none of them");
    latest.with_context(|| {
        format!("the ledger has no denial with the id {id}; a session must be denied it first")
    })
}
