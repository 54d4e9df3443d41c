//! `bailiff changes` and `bailiff undo`, for the command line and the console.

use anyhow::{Result, bail};
use bailiff_attribution::Owner;
use bailiff_changes::report::{Detail, Report};
use bailiff_changes::undo::Outcome;
use bailiff_changes::{History, Shelf, Subject};
use bailiff_enforce::{Process, View};
use bailiff_keeper::Boundary;
use bailiff_ledger::Reader;
use bailiff_messages::{Order, Reply};
use bailiff_record::{Record, Undo};

use super::{PATIENCE, limits, mark, outer_view, with};
use crate::Shared;
use crate::peer::Peer;
use crate::shares::{self, Lane};

#[derive(Clone, Copy)]
pub struct Asker {
    pub uid: u32,
    /// The command's process. The console has none.
    pub pid: Option<u32>,
    /// Whether they may do this for other users' sessions.
    pub is_operator: bool,
}

pub async fn serve(core: &Shared, peer: &Peer, is_operator: bool, order: Order) -> Result<Reply> {
    let asker = Asker { uid: peer.uid, pid: Some(peer.pid), is_operator };
    Ok(match order {
        Order::Changes { subject, detail } => {
            Reply::Changes(report(core, asker, subject, detail).await?.into())
        }
        Order::Undo { subject, dry_run } => {
            Reply::Undone(undo(core, asker, subject, dry_run).await?.into())
        }
        _ => bail!("this order is not about changes"),
    })
}

/// With the session's number if it is live, in which case its journal is up to date now.
async fn find(core: &Shared, asker: Asker, subject: &Subject) -> Result<(History, Option<u32>)> {
    // Without a name, an operator too means their own latest session.
    let is_named = subject.session.is_some() || subject.call.is_some();
    let only = (asker.uid != 0 && !(asker.is_operator && is_named)).then_some(asker.uid);
    let (state, subject) = (core.borrow().config.paths.state.clone(), subject.clone());
    let find = move || Shelf { state: &state, reader: &Reader::open(&state)?, only }.find(&subject);
    let history = shares::work(asker.uid, Lane::Query, find).await??;
    let number =
        core.borrow_mut().sessions.find(&history.about.session).ok().map(|(number, _)| number);
    if let Some(number) = number {
        mark(core, number, Boundary::Reading, PATIENCE).await;
    }
    Ok((history, number))
}

pub async fn report(
    core: &Shared,
    asker: Asker,
    subject: Subject,
    detail: Detail,
) -> Result<Report> {
    let (history, number) = find(core, asker, &subject).await?;
    if number.is_some() {
        core.borrow_mut().record_repeats();
        let confirmed = core.borrow().recorder.confirm();
        // The files can be shown even while the ledger cannot be written.
        let _ = confirmed.await;
    }
    let state = core.borrow().config.paths.state.clone();
    let report =
        move || history.report(&Reader::open(&state)?, &subject, detail, !asker.is_operator);
    shares::work(asker.uid, Lane::Query, report).await?
}

pub async fn undo(
    core: &Shared,
    asker: Asker,
    subject: Subject,
    is_dry_run: bool,
) -> Result<Outcome> {
    let (history, number) = find(core, asker, &subject).await?;
    let live = number.and_then(|number| core.borrow().sessions.get(&number)?.saved.view().ok());
    let view = live.map_or_else(|| outer_view(history.about.mounts, asker.pid), Ok)?;
    let limits = limits(&core.borrow().config.settings);
    let work = move || {
        // The groups that the user has now, which may be fewer than the session's.
        let own = asker.pid.filter(|_| asker.uid == history.about.uid && asker.uid != 0);
        let own = own.and_then(|pid| Some(Process::open(pid).ok()?.status().ok()?.credentials));
        let own = own.filter(|own| own.uid == asker.uid);
        let user =
            own.or_else(|| bailiff_keeper::rights_of(history.about.uid, Some(history.about.gid)));
        user.into_iter()
            .fold(view, View::as_user)
            .within(|| history.undo(&subject, limits, is_dry_run))?
    };
    let hold = |change: fn(usize) -> usize| {
        number.and_then(|number| {
            with(&mut core.borrow_mut(), number, |keeper, _| keeper.undos = change(keeper.undos))
        })
    };
    hold(|undos| undos + 1);
    let mut done = shares::work(asker.uid, Lane::Query, work).await.flatten();
    if let (Some(number), Ok((_, aftermath))) = (number, &mut done) {
        mark(core, number, Boundary::Undone(std::mem::take(&mut aftermath.paths)), PATIENCE).await;
    }
    hold(|undos| undos.saturating_sub(1));
    let (mut outcome, aftermath) = done?;
    let Some(id) = outcome.id.clone() else { return Ok(outcome) };

    let via = Some(if asker.pid.is_some() { "command" } else { "console" }.to_owned());
    let (restored, left) = (Some(outcome.steps.count), Some(outcome.left.count));
    let undo = Undo { restored, left, uid: Some(asker.uid), via };
    let target = Some(outcome.call.clone().unwrap_or_else(|| outcome.session.clone()));
    let confirmed = {
        let core = &mut *core.borrow_mut();
        core.recorder.append(Record {
            call_id: Some(id),
            target,
            ..Record::of_session(&outcome.session, undo)
        });
        match number.and_then(|number| core.sessions.get_mut(&number)) {
            Some(session) => session.calls.news.add(Owner::None, outcome.news()),
            None => core.recorder.forget(&outcome.session),
        }
        core.recorder.append_events(aftermath.records, 0);
        core.recorder.confirm()
    };
    outcome.gaps.extend(confirmed.await.err().map(|error| error.to_string()));
    Ok(outcome)
}
