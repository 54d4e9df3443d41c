//! Takes over what an earlier daemon left: its sessions, its unread events, and perhaps other programs.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::{Cgroup, Start, Survey, View};
use bailiff_ledger::{Filter, Reader};
use serde_json::json;

use crate::Options;
use crate::engine::Engine;
use crate::session::{Saved, Session};
use crate::{Shared, adopt, reload};
use bailiff_recorder::host_entry;
use bailiff_review::Reviews;

pub async fn resume(engine: &Shared, options: &Options) -> Result<()> {
    engine.borrow_mut().take_over()?;
    if options.unload {
        return Ok(());
    }
    // One that `run` started has no say of its own on policy or enrolment.
    if !options.transient {
        let policy = Arc::clone(&engine.borrow().policy);
        let (_, unlimited) = reload::follow(engine, policy).await?;
        unlimited.iter().for_each(|warning| tracing::warn!("{warning}"));
        let rules =
            super::configuration::enrolment_rules(&options.enrol, &engine.borrow().settings)?;
        adopt::set_rules(engine, &rules).await?;
    }
    Ok(())
}

impl Engine {
    fn take_over(&mut self) -> Result<()> {
        let start = self.kernel.start();
        let saved = Saved::read_all(&self.paths.state, start != Start::Fresh, &mut self.store)?;
        let (was_cut_short, since) =
            (crate::claim::mark_in_use(&self.paths), self.last_record_time());
        for saved in saved {
            let compiled = Arc::new(saved.compile()?);
            let mut session = Session::new(saved, compiled);
            if let (Some(_), Ok(view)) = (&session.saved.spec.cgroup, session.saved.view()) {
                let kept = session.saved.reviews.clone().unwrap_or_default();
                session.reviews =
                    Reviews::resume(&kept, view, session.saved.uid, std::time::Instant::now());
            }
            self.sessions.insert(session);
        }
        if was_cut_short || start != Start::Fresh {
            crate::takeover::end_lost_sessions(self)?;
            crate::takeover::restore_counts(&mut self.sessions, &self.paths.state);
        }
        crate::takeover::raise_losses(self);
        let unwritten = self.kernel.unacknowledged();
        let lost = match start {
            Start::Fresh => None,
            Start::Resumed => Some(unwritten),
            Start::Upgrading => self.upgrade()?,
        };
        if lost != Some(0) {
            self.sessions
                .values_mut()
                .for_each(|session| session.reviews.suspect_all(std::time::Instant::now()));
        }
        self.rounds.wake.notify_one();
        if was_cut_short || start != Start::Fresh {
            let sessions: Vec<_> =
                self.sessions.values().map(|session| &session.saved.id).collect();
            let fields = json!({
                "cause": if start == Start::Upgrading { "upgrade" } else { "daemon_stopped" },
                "since": since, "sessions": sessions, "enforced": start != Start::Fresh,
                "lost": lost.map_or(json!("unknown"), Into::into),
            });
            self.recorder.append_events(vec![host_entry("gap", fields)], unwritten);
        }
        let held = self.kernel.sessions();
        for number in self.sessions.keys().copied().collect::<Vec<_>>() {
            let saved = &self.sessions[&number].saved;
            match &saved.spec.cgroup {
                // Its programs are gone, and nothing may run ungoverned.
                Some(cgroup) if !held.contains(&number) && cgroup.is_populated() => {
                    cgroup.kill()?
                }
                // An upgrade may have been cut short with the session frozen.
                Some(cgroup) if cgroup.is_populated() => cgroup.set_frozen(saved.frozen)?,
                None if !held.contains(&number) => self.close(number),
                _ => {}
            }
        }
        self.tidy();
        Ok(())
    }

    /// Gives the number of events that were lost, if that can be known.
    fn upgrade(&mut self) -> Result<Option<u64>> {
        let is_alive = |session: &&Session| {
            session.saved.spec.cgroup.as_ref().is_none_or(Cgroup::is_populated)
        };
        let mut moves: Vec<(Saved, Survey)> = Vec::new();
        for Session { saved, compiled, .. } in self.sessions.values().filter(is_alive) {
            let view = saved.view().or_else(|error| {
                if saved.enrolment.is_some() {
                    Ok(View::of_process(std::process::id())?)
                } else {
                    Err(error)
                }
            });
            let survey = view.and_then(|view| {
                crate::survey::survey_and_wait(
                    view,
                    compiled.policy(),
                    &saved.bindings,
                    &saved.search_path,
                )
            });
            // One user's session must not keep the host from its upgrade.
            if let (Err(error), Some(_), Some(cgroup)) =
                (&survey, &saved.starter, &saved.spec.cgroup)
            {
                tracing::error!(
                    "killing session {}, which cannot be carried over: {error:#}",
                    saved.id
                );
                cgroup.kill()?;
                continue;
            }
            moves.push((
                saved.clone(),
                survey.with_context(|| format!("cannot carry session {} over", saved.id))?,
            ));
        }
        let cgroups: Vec<_> = moves
            .iter()
            .filter_map(|(saved, _)| Some((saved.spec.cgroup.as_ref()?, saved.frozen)))
            .collect();
        let mut hand_over = || {
            cgroups.iter().try_for_each(|(cgroup, _)| cgroup.set_frozen(true))?;
            for (cgroup, _) in &cgroups {
                ensure!(
                    cgroup.await_frozen(),
                    "{} does not freeze, so its programs stay as they are",
                    cgroup.path().display()
                );
            }
            let tables: Result<Vec<_>, _> = moves
                .iter()
                .map(|(saved, survey)| self.kernel.add_session(&saved.spec, survey))
                .collect();
            let tables = tables?;
            self.enrol()?;
            Ok((tables, self.kernel.take_over()?))
        };
        let handed_over = hand_over();
        cgroups.iter().try_for_each(|(cgroup, frozen)| cgroup.set_frozen(*frozen))?;
        let (tables, (events, lost)) = handed_over?;
        let lost = events.is_some().then_some(lost);
        self.record(events.into_iter().flatten().map(Into::into).collect(), 0);
        for ((saved, survey), table) in moves.iter().zip(tables) {
            self.note_table(saved.spec.number, table, survey);
        }
        Ok(lost)
    }

    fn last_record_time(&self) -> Option<serde_json::Value> {
        let mut time = None;
        let newest = Filter { last: Some(1), ..Filter::default() };
        let note = |record: bailiff_ledger::Record| {
            time = record.json().ok().map(|mut record| record["time"].take());
            Ok(())
        };
        Reader::open(&self.paths.state)
            .and_then(|reader| reader.query(&newest, note))
            .ok()
            .and(time)
    }
}
