//! Finds an offer in the ledger, which is the only place where offers are kept.

use anyhow::{Context, Result, anyhow, ensure};
use bailiff_ledger::{Filter, Reader};
use bailiff_policy::Decision;

use crate::{Shared, runs};
use bailiff_allowances::{Offer, parse_id};
use bailiff_messages::Offered;

pub async fn find(engine: &Shared, id: String) -> Result<Offered> {
    let id = parse_id(&id).map_err(|cause| anyhow!(cause))?;
    // A denial is told before its record is written.
    runs::settle(engine).await?;
    engine.borrow_mut().record_repeats();
    let confirmed = engine.borrow().recorder.confirm();
    confirmed.await?;
    let state = engine.borrow().paths.state.clone();
    tokio::task::spawn_blocking(move || search(&Reader::open(&state)?, &id)).await?
}

fn search(reader: &Reader, id: &str) -> Result<Offered> {
    let decision = Some(Decision::Deny.to_string());
    let filter = Filter { decision, words: vec![id.to_owned()], ..Filter::default() };
    let (mut latest, mut is_ambiguous) = (None::<Offered>, false);
    reader.query(&filter, |record| {
        let record = record.json().map_err(std::io::Error::other)?;
        if let Some(offer) = Offer::in_record(&record).filter(|_| record["allow_id"] == id) {
            is_ambiguous |= latest.as_ref().is_some_and(|earlier| earlier.offer != offer);
            let text = |field: &str| record[field].as_str().unwrap_or_default().to_owned();
            latest = Some(Offered { offer, rule: text("rule"), reason: text("reason") });
        }
        Ok(())
    })?;
    // An id is short enough for an agent to search for two targets that share one.
    ensure!(!is_ambiguous, "different denials have the id {id}, so it opens none of them");
    latest.with_context(|| {
        format!("the ledger has no denial with the id {id}; a session must be denied it first")
    })
}
