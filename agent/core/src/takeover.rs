//! What a new daemon finds out about its sessions beyond their files: which of them have lost theirs, and
//! what each has done so far.

use std::path::Path;

use anyhow::Result;
use bailiff_enforce::{Backend, Cgroup, SessionSpec};
use bailiff_record::{Alert, Record, SessionEvent};
use bailiff_store::Loss;
use bailiff_store::recall::{Counts, Recall};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::engine::Engine;
use crate::sessions::Sessions;

/// Without its file a session's policy is unknown, so its calls cannot be judged and its rules cannot
/// follow a reload or an upgrade. It is killed, since it would otherwise end up ungoverned.
pub fn end_lost_sessions(engine: &mut Engine) -> Result<()> {
    let (state, recall) = (engine.paths.state.clone(), Recall::open(&engine.paths.state));
    let mut strays = engine.kernel.sessions();
    strays.retain(|number| !engine.sessions.contains_key(number));
    let mut unnamed = strays.len();
    for (name, cgroup) in Cgroup::with_prefix("bailiff-")? {
        let id = name.trim_end_matches("-broker");
        // The cgroups of another state directory's sessions have names of the same form.
        if engine.sessions.by_id(id).is_some() || !recall.is_unfinished(id) {
            continue;
        } else if id == name {
            let fate = if cgroup.is_populated() { "was killed" } else { "has ended" };
            cgroup.kill()?;
            let file = bailiff_store::sessions::file(&state, id);
            let message =
                format!("session {id} {fate}: it cannot go on without {}", file.display());
            engine.store.note(Loss { file, message });
            let end =
                bailiff_record::Session { event: Some(SessionEvent::End), ..Default::default() };
            engine.recorder.append(Record::of_session(id, end));
            engine.recorder.forget(id);
            unnamed = unnamed.saturating_sub(1);
        }
        cgroup.discard();
    }
    // These have left their cgroup, or are an enrolment rule's and never had one.
    let members = if strays.is_empty() { Vec::new() } else { engine.kernel.members() };
    for member in members.iter().filter(|it| it.pid > 1 && strays.contains(&it.session)) {
        let _ = kill(Pid::from_raw(member.pid as i32), Signal::SIGKILL);
    }
    for number in strays {
        let spec = SessionSpec { number, backend: Backend::Seccomp, cgroup: None, adopted: false };
        engine.kernel.remove_session(&spec);
    }
    if unnamed > 0 {
        let message = format!("{unnamed} sessions or enrolment rules had no file, and were ended");
        engine.store.note(Loss { file: state.join("sessions"), message });
        engine.enrol()?;
    }
    Ok(())
}

/// Gives each session the counts that it had under the daemon before.
pub fn restore_counts(sessions: &mut Sessions, state: &Path) {
    let Some(since) = sessions.values().map(|session| session.saved.started).min() else { return };
    let ids: Vec<_> = sessions.values().map(|session| &*session.saved.id).collect();
    let mut all = Recall::open(state).counts(&ids, since);
    for session in sessions.values_mut() {
        let Counts { calls, denials, alerts } = all.remove(&session.saved.id).unwrap_or_default();
        (session.call_count, session.denial_count) = (calls, denials);
        session.tally.restore(|name| alerts.get(name).copied().unwrap_or(0));
    }
}

/// Raises an alert for each loss that has had none.
pub fn raise_losses(engine: &mut Engine) {
    for Loss { file, message } in engine.store.take_unraised() {
        let target = Some(file.to_string_lossy().into_owned());
        engine.alert(Record { target, ..Record::of_host(Alert::new("state_lost", message)) });
    }
}
