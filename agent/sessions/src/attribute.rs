//! Puts a kernel event to a session's calls, and gives its owner.

use std::path::Path;
use std::time::Instant;

use bailiff_effects::{Observed, is_hook, is_housekeeping};
use bailiff_enforce::{Effect, Event};
use bailiff_policy::{Profile, Routine};

use crate::session::Session;
use bailiff_attribution::{Arguments, Discrepancy, Owner, Spawn};

impl Session {
    /// `bailiff` is the daemon's own program.
    pub fn attribute(&mut self, event: &Event, observed: &Observed, bailiff: &Path) -> Owner {
        if let Effect::Exec { arguments, omitted, previous_image: Some(previous), .. } =
            &event.effect
        {
            let arguments = Arguments { bytes: arguments, cut: omitted.map(|(at, _)| at) };
            let spawn = Spawn {
                image: event.image,
                previous: *previous,
                is_hook: is_hook(&observed.target, &arguments, bailiff),
                suspicion: suspicion(self, event, observed, &arguments),
                arguments,
                is_runtime: event.by_runtime,
                from_runtime: event.from_runtime,
                call_id: event.call_id.as_deref(),
            };
            self.calls.start(spawn, Instant::now());
        }
        match self.calls.owner_of_process(event.image) {
            Some(owner) => owner,
            None if !event.by_runtime => Owner::None,
            None if observed.kind != "file" => Owner::Runtime,
            None => {
                let paths: Vec<_> = [&observed.target]
                    .into_iter()
                    .chain(&observed.destination)
                    .map(String::as_str)
                    .collect();
                let is_routine = || {
                    let is_listing = observed.op == "read" && observed.is_directory;
                    let routine = self.routine.get_or_init(|| Routine::new(&self.saved.bindings));
                    is_listing || paths.iter().all(|path| routine.includes(path))
                };
                self.calls.owner_of_file(observed.op, &paths, is_routine)
            }
        }
    }
}

/// A command that announces no tool calls at all is not suspected for its processes.
fn suspicion(
    session: &Session,
    event: &Event,
    observed: &Observed,
    arguments: &Arguments<'_>,
) -> Option<Discrepancy> {
    let profile = session.saved.bindings.runtime.as_deref().and_then(Profile::named);
    if !event.from_runtime || event.by_runtime || (profile.is_none() && session.call_count == 0) {
        return None;
    }
    if profile.is_some_and(|profile| is_housekeeping(profile, &observed.target, arguments)) {
        return None;
    }
    let command = observed.command.clone().unwrap_or_default();
    Some(Discrepancy::UnannouncedProcess {
        program: observed.target.clone(),
        command,
        pid: event.pid,
    })
}
