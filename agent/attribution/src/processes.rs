//! Binds a call to the first process that is started for it. Whatever that starts inherits it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::{Announced, Arguments, Calls, Discrepancy, Owner, Stage};

const SWEEP_AT: usize = 4096;
const MAX_SUSPECTS: usize = 1024;
/// A wrapper may take this long to reach the shell that shows whose it is.
const WRAPPER_TIME: Duration = Duration::from_secs(1);
/// A hook sends its event as soon as it has read it.
const HOOK_TIME: Duration = Duration::from_secs(10);

/// A program that has just started.
pub struct Spawn<'a> {
    pub image: u64,
    pub previous: u64,
    pub arguments: Arguments<'a>,
    /// Whether it is the runtime or a program of the runtime's.
    pub is_runtime: bool,
    /// Whether the runtime itself ran it.
    pub from_runtime: bool,
    /// The call id in its environment, which is known only if so.
    pub call_id: Option<&'a str>,
    /// Whether it is bailiff's hook, or a shell that is to run it.
    pub is_hook: bool,
    /// What to report if no call turns out to be behind it.
    pub suspicion: Option<Discrepancy>,
}

#[derive(Debug, Clone)]
enum Origin {
    Call(Owner),
    /// Each of these holds the first image of its line.
    Hook(u64),
    Stray(u64),
}

#[derive(Default)]
pub(super) struct Processes {
    images: HashMap<u64, Origin>,
    images_after_sweep: usize,
    newest_image: u64,
    /// By the first image of a line: what is reported unless it is cleared before its time.
    suspects: BTreeMap<u64, (Instant, Discrepancy)>,
}

impl Processes {
    fn suspect(&mut self, image: u64, due: Instant, what: Discrepancy) {
        if self.suspects.len() < MAX_SUSPECTS {
            self.suspects.insert(image, (due, what));
        }
    }

    pub fn overdue(&mut self, now: Instant) -> Vec<Discrepancy> {
        self.suspects.extract_if(.., |_, (due, _)| *due <= now).map(|(_, (_, what))| what).collect()
    }
}

impl Calls {
    pub fn start(&mut self, spawn: Spawn<'_>, now: Instant) {
        let image = spawn.image;
        self.processes.newest_image = self.processes.newest_image.max(image);
        let origin = match self.processes.images.get(&spawn.previous).cloned() {
            Some(Origin::Call(owner)) => Origin::Call(owner),
            Some(Origin::Hook(first)) if spawn.is_hook => Origin::Hook(first),
            None if spawn.is_hook && spawn.from_runtime => {
                self.processes.suspect(image, now + HOOK_TIME, Discrepancy::SilentHook);
                Origin::Hook(image)
            }
            _ if spawn.is_runtime => return,
            before => {
                let first = if let Some(Origin::Stray(first)) = before { first } else { image };
                match self.bind(&spawn) {
                    Some(owner) => {
                        self.processes.suspects.remove(&first);
                        Origin::Call(owner)
                    }
                    None => {
                        if let Some(what) = spawn.suspicion.filter(|_| spawn.from_runtime) {
                            self.processes.suspect(image, now + WRAPPER_TIME, what);
                        }
                        Origin::Stray(first)
                    }
                }
            }
        };
        self.processes.images.insert(image, origin);
    }

    fn bind(&mut self, spawn: &Spawn<'_>) -> Option<Owner> {
        // The runtime's own word comes first, and holds for each process that it starts for the call.
        let is_named =
            |known: &Announced| known.command.is_some() && Some(&*known.call.id) == spawn.call_id;
        let any_named = self.known.iter().any(is_named);
        let rank = |known: &Announced| {
            let command = known.command.as_deref()?;
            let is_eligible = if any_named { is_named(known) } else { !known.has_run };
            if !is_eligible || (known.holds_token && !spawn.from_runtime) {
                return None;
            }
            let fit = spawn.arguments.fit(command).or(any_named.then_some(0))?;
            Some((fit, known.stage != Stage::Refused, !known.has_run))
        };
        let ranks: Vec<_> = self.known.iter().map(rank).collect();
        let best = ranks.iter().max().copied().flatten()?;
        let ranked = self.known.iter_mut().zip(ranks);
        let mut fitting: Vec<_> =
            ranked.filter(|(_, rank)| *rank == Some(best)).map(|(known, _)| known).collect();
        let [known] = &mut fitting[..] else {
            return Some(Owner::OneOf(
                fitting.iter().map(|known| Rc::clone(&known.call)).collect(),
            ));
        };
        if !std::mem::replace(&mut known.has_run, true) && known.stage == Stage::Refused {
            self.discrepancies.push(Discrepancy::DeniedCallRan(Rc::clone(&known.call)));
        }
        Some(Owner::Exact(Rc::clone(&known.call)))
    }

    /// Whose a process is, where its line of descent says.
    pub fn owner_of_process(&self, image: u64) -> Option<Owner> {
        Some(match self.processes.images.get(&image)? {
            Origin::Call(owner) => owner.clone(),
            Origin::Hook(_) => Owner::Runtime,
            Origin::Stray(_) => Owner::None,
        })
    }

    /// An event has come from this process.
    pub fn heard_from(&mut self, image: u64) {
        if let Some(Origin::Hook(first) | Origin::Stray(first)) = self.processes.images.get(&image)
        {
            self.processes.suspects.remove(first);
        }
    }

    /// The session is over, so nothing more can clear a suspect.
    pub fn conclude(&mut self) -> Vec<Discrepancy> {
        self.review(Instant::now() + HOOK_TIME)
    }

    pub fn newest_image(&self) -> u64 {
        self.processes.newest_image
    }

    pub fn wants_sweep(&self) -> bool {
        self.processes.images.len() > SWEEP_AT + 2 * self.processes.images_after_sweep
    }

    /// Forgets the images up to `known` that are not `alive`.
    pub fn sweep(&mut self, alive: &HashSet<u64>, known: u64) {
        let processes = &mut self.processes;
        processes.images.retain(|image, _| *image > known || alive.contains(image));
        processes.images_after_sweep = processes.images.len();
    }

    #[cfg(test)]
    pub(super) fn images(&self) -> usize {
        self.processes.images.len()
    }
}
