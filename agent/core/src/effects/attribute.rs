//! Puts a kernel event to a session's calls, and gives its owner.

use std::path::Path;
use std::time::Instant;

use bailiff_enforce::{Effect, Event};
use bailiff_policy::{Profile, Routine};
use bailiff_protocol::{Runtime, is_hook_program, is_our_program};

use super::Deed;
use crate::session::Session;
use bailiff_attribution::{Arguments, Discrepancy, Owner, Spawn};

pub fn owner(session: &mut Session, event: &Event, deed: &Deed, bailiff: &Path) -> Owner {
    if let Effect::Exec { arguments, omitted, previous_image: Some(previous), .. } = &event.effect {
        let arguments = Arguments { bytes: arguments, cut: omitted.map(|(at, _)| at) };
        let spawn = Spawn {
            image: event.image,
            previous: *previous,
            is_hook: is_hook(&deed.target, &arguments, bailiff),
            suspicion: suspicion(session, event, deed, &arguments),
            arguments,
            is_runtime: event.by_runtime,
            from_runtime: event.from_runtime,
            call_id: event.call_id.as_deref(),
        };
        session.calls.start(spawn, Instant::now());
    }
    match session.calls.owner_of_process(event.image) {
        Some(owner) => owner,
        None if !event.by_runtime => Owner::None,
        None if deed.kind != "file" => Owner::Runtime,
        None => {
            let paths: Vec<_> =
                [&deed.target].into_iter().chain(&deed.destination).map(String::as_str).collect();
            let is_routine = || {
                let is_listing = deed.op == "read" && deed.is_directory;
                let routine = session.routine.get_or_init(|| Routine::new(&session.saved.bindings));
                is_listing || paths.iter().all(|path| routine.includes(path))
            };
            session.calls.owner_of_file(deed.op, &paths, is_routine)
        }
    }
}

/// A runtime's settings may name another copy of bailiff than the daemon's, or one that is broken.
fn is_hook(program: &str, arguments: &Arguments<'_>, bailiff: &Path) -> bool {
    let is_bailiff = |path: &str| is_our_program(path, bailiff);
    let words: Vec<_> = arguments.words().take(4).map(String::from_utf8_lossy).collect();
    match &words[..] {
        [_, runtime, ..] if is_hook_program(program) => Runtime::named(runtime).is_some(),
        [_, verb, ..] if verb == "hook" => is_bailiff(program),
        // By way of its interpreter.
        [_, script, verb, ..] if verb == "hook" => is_bailiff(script),
        [_, script, runtime, ..] if is_hook_program(script) => Runtime::named(runtime).is_some(),
        [_, flag, script] if flag == "-c" => {
            bailiff_protocol::hook_program(script).is_some_and(|path| is_bailiff(&path))
        }
        _ => false,
    }
}

/// A command that announces no tool calls at all is not suspected for its processes.
fn suspicion(
    session: &Session,
    event: &Event,
    deed: &Deed,
    arguments: &Arguments<'_>,
) -> Option<Discrepancy> {
    let profile = session.saved.bindings.runtime.as_deref().and_then(Profile::named);
    if !event.from_runtime || event.by_runtime || (profile.is_none() && session.call_count == 0) {
        return None;
    }
    let words: Vec<_> = arguments.words().skip(1).map(String::from_utf8_lossy).collect();
    if profile.is_some_and(|profile| profile.is_housekeeping(&deed.target, &words.join(" "))) {
        return None;
    }
    let command = deed.command.clone().unwrap_or_default();
    Some(Discrepancy::UnannouncedProcess { program: deed.target.clone(), command, pid: event.pid })
}
