//! Answers `policy test` by all the steps of a session's start but the last, so that the two agree.

use std::sync::Arc;

use anyhow::Result;

use crate::Shared;
use crate::explanation::{Maker, explain};
use crate::lifecycle::{self, Kind};
use bailiff_messages::NewSession;
use bailiff_messages::{Explanation, Question};

pub async fn rehearse(
    engine: &Shared,
    new: NewSession,
    kind: Kind,
    question: Question,
) -> Result<Explanation> {
    let policy = Arc::clone(&engine.borrow().policy);
    let host_has_operators = policy.operators().is_some();
    let (_, survey) = lifecycle::prepare(engine, &new, &kind, policy).await?;
    let (view, state) = (kind.view()?, engine.borrow().conduct.history().clone());
    let work = move || {
        let maker = Maker { uid: new.uid, agent: &new.agent, host_has_operators };
        view.within(|| explain(&survey.compiled, &maker, &question, state))?
    };
    tokio::task::spawn_blocking(work).await?
}
