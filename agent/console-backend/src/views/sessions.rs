//! Sessions, live and ended, as the daemon and the ledger know them together.

use std::sync::Arc;

use bailiff_ledger::{Facet, Grouping, Survey};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Surveyed, count, denials, newest, next_page, read, text};
use crate::Backend;
use crate::failure::{Failure, Result};
use crate::host::{Question, Visitor};

/// A session has two records of this kind at least, so a page has about half as many that ended.
const RECORDS_A_PAGE: usize = 40;

/// Which of the sessions that have ended to show.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Page {
    before: Option<u64>,
}

/// From the daemon's word on it, if it is live, and its first and last records. Each may be null.
fn session(id: &str, now: &Value, start: &Value, end: &Value, counts: [u64; 3]) -> Value {
    let either = |member, recorded| if now.is_null() { &start[recorded] } else { &now[member] };
    json!({
        "id": id, "state": now["state"].as_str().unwrap_or("ended"),
        "agent": either("agent", "agent"), "uid": either("uid", "uid"), "user": now["user"],
        "backend": either("backend", "backend"), "workspace": either("workspace", "workspace"),
        "command": start["target"], "policy": now["policy"], "processes": now["processes"],
        "started": either("started", "time"), "ended": end["time"], "exit_code": end["exit_code"],
        "calls": counts[0], "denials": counts[1], "alerts": counts[2],
        "pending": now["pending"].as_u64().unwrap_or(0),
    })
}

/// What the ledger says of each of these sessions, with the daemon's word on those that are `live`.
fn describe(survey: &mut Survey, ids: Vec<String>, live: &[Value]) -> Surveyed<Vec<Value>> {
    let among = Grouping::Among(Facet::Session, ids.clone());
    let own = survey.tally(&Facet::Kind.is("session"), &among, Survey::ALL)?;
    let records = read(survey, own.values().flat_map(|tally| [tally.first, tally.last]).flatten())?;
    let event = |seq: Option<u64>, event: &str| records.get(&seq?).filter(|r| r["event"] == event);
    let start = |id: &String| own.get(id).and_then(|tally| event(tally.first, "start"));
    let from = ids.iter().map(|id| start(id).and_then(|record| record["seq"].as_u64())).min();
    let mut tally = |set| survey.tally(&set, &among, from.flatten().unwrap_or(0)..u64::MAX);
    let tallies =
        [tally(Facet::Kind.is("call"))?, tally(denials())?, tally(Facet::Kind.is("alert"))?];
    let describe = |id: &String| {
        let end = own.get(id).and_then(|tally| event(tally.last, "end"));
        let now = live.iter().find(|session| session["id"] == **id);
        let [now, start, end] = [now, start(id), end].map(|known| known.unwrap_or(&Value::Null));
        session(id, now, start, end, tallies.each_ref().map(|tallies| count(tallies, id)))
    };
    Ok(ids.iter().map(describe).collect())
}

fn items(list: Value) -> Vec<Value> {
    if let Value::Array(items) = list { items } else { Vec::new() }
}

fn surveyed(survey: &mut Survey, live: &[Value], before: Option<u64>) -> Surveyed<Value> {
    let records = newest(survey, &Facet::Kind.is("session"), before, RECORDS_A_PAGE)?;
    let ends = records.iter().filter(|record| record["event"] == "end");
    let ended = describe(survey, ends.map(|end| text(end, "session").to_owned()).collect(), &[])?;
    // One may have ended since the daemon was asked.
    let is_live = |id: &&str| ended.iter().all(|session| session["id"] != *id);
    let ids = live.iter().map(|session| text(session, "id")).filter(is_live);
    let live = describe(survey, ids.map(str::to_owned).collect(), live)?;
    Ok(json!({ "live": live, "ended": ended, "before": next_page(&records, RECORDS_A_PAGE) }))
}

/// A damaged ledger must not keep anyone from killing a session.
fn unsurveyed(live: &[Value], failure: &Failure) -> Value {
    let live = live.iter().map(|now| {
        let counts = ["calls", "denials", "alerts"].map(|name| now[name].as_u64().unwrap_or(0));
        session(text(now, "id"), now, &Value::Null, &Value::Null, counts)
    });
    let (live, trouble) = (Value::from_iter(live), failure.to_string());
    json!({ "live": live, "ended": [], "before": null, "trouble": trouble })
}

pub async fn list(app: &Arc<Backend>, visitor: Visitor, page: Page) -> Result<Value> {
    let live = items(app.ask(&visitor, Question::Sessions).await?);
    let copy = live.clone();
    let found = app.survey(move |survey| surveyed(survey, &copy, page.before)).await;
    Ok(found.unwrap_or_else(|failure| unsurveyed(&live, &failure)))
}

pub async fn one(app: &Arc<Backend>, visitor: Visitor, id: String) -> Result<Value> {
    let live = items(app.ask(&visitor, Question::Sessions).await?);
    let missing = Failure::Missing(format!("no record belongs to session `{id}`"));
    let found = app.survey(move |survey| {
        let all = survey.tally(&Facet::Session.is(&id), &Grouping::Together, Survey::ALL)?;
        let mut session = describe(survey, vec![id], &live)?.pop().unwrap_or_default();
        session["records"] = count(&all, "").into();
        Ok((!all.is_empty() || session["state"] != "ended").then_some(session))
    });
    found.await?.ok_or(missing)
}
