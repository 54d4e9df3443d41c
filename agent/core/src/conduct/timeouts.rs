//! `exec_timeout`: ends the processes of a call that has run for too long.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_enforce::{Effect, Event, Member};
use bailiff_policy::Period;
use bailiff_record::{Alert, Record};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::engine::Engine;
use crate::session::Session;
use bailiff_attribution::{Call, Owner};

enum Timed {
    Call(Rc<Call>),
    /// One run of a program, in a session that announces no calls.
    Image(u64),
}

struct Timer {
    timed: Timed,
    started: Instant,
    /// A census can miss a process that forks and exits, so it takes two to end a timer.
    was_empty: bool,
    has_struck: bool,
}

/// Oldest first.
#[derive(Default)]
pub(super) struct Timers(VecDeque<Timer>);

impl Session {
    fn exec_timeout(&self) -> Option<Period> {
        self.compiled.policy().resources(&self.saved.agent).exec_timeout
    }

    /// Where calls are announced, what runs outside any is the runtime's: an MCP server, say.
    fn is_hookless(&self) -> bool {
        self.call_count == 0 && self.saved.bindings.runtime.is_none()
    }

    fn holds(&self, timed: &Timed, member: &Member) -> bool {
        let is_of = |call, owner: Owner| owner.calls().iter().any(|own| Rc::ptr_eq(own, call));
        match timed {
            _ if member.by_runtime || member.pid <= 1 => false,
            Timed::Call(call) => {
                self.calls.owner_of_process(member.image).is_some_and(|o| is_of(call, o))
            }
            Timed::Image(image) => member.image == *image && self.is_hookless(),
        }
    }
}

impl Engine {
    pub(super) fn start_timer(&mut self, event: &Event, owner: &Owner) {
        let is_start =
            matches!(event.effect, Effect::Exec { .. }) && !event.blocked && !event.by_runtime;
        let session = self.sessions.get_mut(&event.session).filter(|_| is_start);
        let Some(session) = session.filter(|session| session.exec_timeout().is_some()) else {
            return;
        };
        let is_timed = |call: &Rc<Call>| {
            let mut timers = session.watch.timers.0.iter().rev();
            timers.any(|timer| matches!(&timer.timed, Timed::Call(own) if Rc::ptr_eq(own, call)))
        };
        let timed = match owner.calls().first() {
            Some(call) if !is_timed(call) => Timed::Call(Rc::clone(call)),
            None if session.is_hookless() => Timed::Image(event.image),
            _ => return,
        };
        let timer = Timer { timed, started: Instant::now(), was_empty: false, has_struck: false };
        session.watch.timers.0.push_back(timer);
    }

    pub(super) fn end_overdue_calls(&mut self) {
        let (kernel, mut alerts) = (&self.kernel, Vec::new());
        let members = std::cell::LazyCell::new(|| kernel.members());
        for (number, session) in &mut self.sessions {
            let mut timers = std::mem::take(&mut session.watch.timers.0);
            let Some(limit) = timers.front().and_then(|_| session.exec_timeout()) else { continue };
            let allowed = Duration::from_millis(limit.0.unsigned_abs());
            timers.retain_mut(|timer| {
                if timer.started.elapsed() < allowed || session.saved.frozen {
                    return true;
                }
                let own = members.iter().filter(|member| member.session == *number);
                let doomed = own.filter(|member| session.holds(&timer.timed, member));
                let struck =
                    doomed.map(|member| kill(Pid::from_raw(member.pid as i32), Signal::SIGKILL));
                let is_empty = struck.filter(Result::is_ok).count() == 0;
                if !is_empty && !std::mem::replace(&mut timer.has_struck, true) {
                    alerts.push(tell(session, &timer.timed, limit));
                }
                !(std::mem::replace(&mut timer.was_empty, is_empty) && is_empty)
            });
            session.watch.timers.0 = timers;
        }
        drop(members);
        alerts.into_iter().for_each(|alert| self.alert(alert));
    }
}

fn tell(session: &mut Session, timed: &Timed, limit: Period) -> Record {
    let call = if let Timed::Call(call) = timed { Some(call) } else { None };
    let what = call.map_or("a program".to_owned(), |call| format!("call {}", call.id));
    let message =
        format!("killed {what}, which ran for over {limit} (exec_timeout). Work in shorter steps.");
    let _ = session.watcher.as_ref().map(|watcher| watcher.try_send(message.clone()));
    session
        .calls
        .news
        .add(call.map_or(Owner::None, |call| Owner::Exact(Rc::clone(call))), message.clone());
    let alert = Alert { limit_ms: limit.0.try_into().ok(), ..Alert::new("exec_timeout", message) };
    Record {
        call_id: call.map(|call| call.id.clone()),
        ..Record::of_session(&session.saved.id, alert)
    }
}
