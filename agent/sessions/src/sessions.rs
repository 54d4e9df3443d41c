//! The live sessions.

use std::collections::{BTreeMap, HashMap, btree_map};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, bail};
use bailiff_policy::Policy;
use bailiff_record::Record;

use crate::session::Session;

/// They are read as a map, by the kernel's number for each.
#[derive(Default)]
pub struct Sessions {
    live: BTreeMap<u32, Session>,
    numbers: HashMap<String, u32>,
    /// When the users' threads were last counted.
    pub(crate) last_census: Option<Instant>,
}

impl std::ops::Deref for Sessions {
    type Target = BTreeMap<u32, Session>;

    fn deref(&self) -> &Self::Target {
        &self.live
    }
}

impl Sessions {
    pub fn insert(&mut self, session: Session) {
        self.numbers.insert(session.saved.id.clone(), session.saved.spec.number);
        self.live.insert(session.saved.spec.number, session);
    }

    pub fn remove(&mut self, number: &u32) -> Option<Session> {
        let session = self.live.remove(number)?;
        self.numbers.remove(&session.saved.id);
        Some(session)
    }

    pub fn get_mut(&mut self, number: &u32) -> Option<&mut Session> {
        self.live.get_mut(number)
    }

    pub fn iter_mut(&mut self) -> btree_map::IterMut<'_, u32, Session> {
        self.live.iter_mut()
    }

    pub fn values_mut(&mut self) -> btree_map::ValuesMut<'_, u32, Session> {
        self.live.values_mut()
    }

    pub fn by_id(&self, id: &str) -> Option<&Session> {
        self.live.get(self.numbers.get(id)?)
    }

    pub fn policy_of(&self, id: &str) -> Option<&Arc<Policy>> {
        self.by_id(id).map(|session| session.compiled.policy())
    }

    /// The alerts about what has gone wrong with each session's calls since last time.
    #[must_use]
    pub fn review_calls(&mut self, now: Instant) -> Vec<Record> {
        let review = |own: &mut Session| own.tally.raise(&own.saved.id, own.calls.review(now));
        self.live.values_mut().flat_map(review).collect()
    }

    /// By its id, or by the start of it.
    pub fn find(&mut self, id: &str) -> Result<(u32, &mut Session)> {
        let is_it = |(_, it): &(_, &mut Session)| !id.is_empty() && it.saved.id.starts_with(id);
        let mut found = self.live.iter_mut().filter(is_it);
        match (found.next(), found.next()) {
            (Some((number, session)), None) => Ok((*number, session)),
            (Some(_), Some(_)) => bail!("several sessions start with `{id}`"),
            _ => bail!("there is no live session `{id}`; `bailiff sessions list` shows them"),
        }
    }
}

#[cfg(test)]
mod tests {
    use bailiff_policy::Bindings;
    use serde_json::json;

    use super::*;
    use crate::session::Saved;

    fn session(id: &str, number: u32) -> Session {
        let saved = json!({
            "format": 1, "id": id, "spec": { "number": number, "backend": "seccomp", "adopted": false },
            "agent": "coder", "uid": 0, "started": "2026-01-01T00:00:00Z", "follows_daemon": true,
            "policy": { "origin": "test", "text": "{}" }, "bindings": Bindings::new("/h", "/w"),
            "search_path": "", "origin": [1, [0, 0]], "tables": {}, "table": 0, "frozen": false,
        });
        let saved: Saved = serde_json::from_value(saved).unwrap();
        let compiled = Arc::new(saved.compile().unwrap());
        Session::new(saved, compiled)
    }

    #[test]
    fn a_session_is_found_by_an_unambiguous_start_of_its_id_until_it_ends() {
        let mut sessions = Sessions::default();
        sessions.insert(session("ab12", 1));
        sessions.insert(session("ab34", 3));
        let mut find = |id| sessions.find(id).map(|(number, _)| number).map_err(|e| e.to_string());
        assert_eq!(find("ab3"), Ok(3));
        assert!(find("ab").unwrap_err().starts_with("several sessions"));
        assert!(find("").unwrap_err().starts_with("there is no live session"));
        assert!(sessions.by_id("ab3").is_none() && sessions.policy_of("ab34").is_some());
        sessions.remove(&3);
        sessions.insert(session("cd56", 3));
        assert!(sessions.by_id("ab34").is_none(), "its number is another's now");
        assert_eq!(sessions.find("ab").unwrap().0, 1);
    }
}
