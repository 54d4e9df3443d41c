//! Which tool call each of a session's processes belongs to.
//!
//! Calls run in parallel, so time says nothing. A call is bound to the first shell that runs its
//! command, and whatever that starts inherits it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::BuildHasher;
use std::rc::Rc;

use super::spawn_match::Arguments;

/// Calls that never get a post-tool hook are forgotten in the order that they came.
const MAX_OPEN: usize = 512;
const MAX_OPEN_BYTES: usize = 64 << 20;
const MAX_UNTOLD: usize = 256;
const MAX_TOLD_AT_ONCE: usize = 10;
const MAX_READS: usize = 65_536;
const SWEEP_AT: usize = 4096;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Owner {
    /// A process of this call.
    Exact(Rc<str>),
    /// The runtime touched a file that this call named.
    Declared(Rc<str>),
    /// A process of one of these calls, which have the same command.
    OneOf(Rc<[Rc<str>]>),
    Runtime,
    None,
}

impl Owner {
    pub fn call(&self) -> Option<&str> {
        match self {
            Self::Exact(call) | Self::Declared(call) => Some(call),
            _ => None,
        }
    }

    pub fn attribution(&self) -> &'static str {
        match self {
            Self::Exact(_) => "exact",
            Self::Declared(_) => "declared",
            Self::Runtime => "runtime",
            Self::OneOf(_) | Self::None => "none",
        }
    }

    pub fn candidates(&self) -> Option<Vec<&str>> {
        let Self::OneOf(calls) = self else { return None };
        Some(calls.iter().map(|call| &**call).collect())
    }
}

#[derive(Debug)]
pub struct Call {
    pub id: Rc<str>,
    /// A shell command, until a process has been found for it.
    pub awaited: Option<String>,
    /// The files that an in-process tool names.
    pub files: Vec<String>,
    /// Its result may hold a secret, and so is not stored.
    pub touched_secret: bool,
}

#[derive(Default)]
pub struct Calls {
    open: VecDeque<Call>,
    images: HashMap<u64, Owner>,
    images_after_sweep: usize,
    newest_image: u64,
    /// Hashes of the calls and files whose first read has been recorded.
    reads: HashSet<u64>,
    /// Denials that no hook has carried to the model yet.
    untold: VecDeque<(Owner, String)>,
}

impl Calls {
    pub fn open(&mut self, call: Call) {
        self.close(&call.id);
        self.open.push_back(call);
        let bytes = |open: &VecDeque<Call>| {
            open.iter().flat_map(|call| &call.awaited).map(String::len).sum::<usize>()
        };
        while self.open.len() > MAX_OPEN || bytes(&self.open) > MAX_OPEN_BYTES {
            self.open.pop_front();
        }
    }

    /// Its processes stay its own for as long as they live.
    pub fn close(&mut self, id: &str) -> Option<Call> {
        self.open.remove(self.open.iter().position(|call| &*call.id == id)?)
    }

    /// Notes that `image` has started, from `previous`. `is_hook` marks bailiff's own hook.
    pub fn start(&mut self, image: u64, previous: u64, arguments: &Arguments<'_>, is_hook: bool) {
        self.newest_image = self.newest_image.max(image);
        let inherited =
            self.images.get(&previous).filter(|owner| **owner != Owner::Runtime).cloned();
        let owner = inherited.or_else(|| is_hook.then_some(Owner::Runtime)).or_else(|| {
            let runs_it = |call: &&mut Call| {
                call.awaited.as_ref().is_some_and(|command| arguments.run(command))
            };
            match &mut self.open.iter_mut().filter(runs_it).collect::<Vec<_>>()[..] {
                [] => None,
                [call] => call.awaited.take().map(|_| Owner::Exact(Rc::clone(&call.id))),
                twins => Some(Owner::OneOf(twins.iter().map(|call| Rc::clone(&call.id)).collect())),
            }
        });
        self.images.extend(owner.map(|owner| (image, owner)));
    }

    /// Whose an effect is. `paths` are the files that it is on.
    pub fn owner(&self, image: u64, by_runtime: bool, paths: &[&str]) -> Owner {
        if let Some(owner) = self.images.get(&image) {
            return owner.clone();
        }
        // Tools save by way of `NAME.tmp…` beside the file.
        let is_named = |file: &String| {
            paths
                .iter()
                .filter_map(|path| path.strip_prefix(&**file))
                .any(|rest| rest.is_empty() || rest.starts_with(".tmp."))
        };
        let mut naming = self.open.iter().filter(|call| call.files.iter().any(is_named));
        match (naming.next(), naming.next()) {
            _ if !by_runtime => Owner::None,
            (Some(call), None) => Owner::Declared(Rc::clone(&call.id)),
            _ => Owner::Runtime,
        }
    }

    pub fn is_first_read(&mut self, call: &str, path: &str) -> bool {
        if self.reads.len() >= MAX_READS {
            self.reads.clear();
        }
        let key = self.reads.hasher().hash_one((call, path));
        self.reads.insert(key)
    }

    /// A secret was read. Unless it is known by whom, any open call's result may hold it.
    pub fn note_secret(&mut self, owner: &Owner) {
        let touched =
            self.open.iter_mut().filter(|call| owner.call().is_none_or(|id| id == &*call.id));
        touched.for_each(|call| call.touched_secret = true);
    }

    pub fn note_denial(&mut self, owner: Owner, message: String) {
        let denial = (owner, message);
        if !self.untold.contains(&denial) {
            // One call's flood must not push out what another has yet to hear.
            let same = self.untold.iter().filter(|(owner, _)| *owner == denial.0).count();
            self.untold.extend((same <= MAX_TOLD_AT_ONCE).then_some(denial));
            self.untold.drain(..self.untold.len().saturating_sub(MAX_UNTOLD));
        }
    }

    /// The denials that are not waiting for the hook of a call that is still open.
    pub fn take_denials(&mut self) -> Vec<String> {
        let is_open = |id: &str| self.open.iter().any(|call| &*call.id == id);
        let (waiting, due): (VecDeque<_>, _) =
            self.untold.drain(..).partition(|(owner, _)| owner.call().is_some_and(is_open));
        self.untold = waiting;
        let more = (due.len() > MAX_TOLD_AT_ONCE)
            .then(|| "denied more than these; the user can see all in the ledger.".to_owned());
        due.into_iter().take(MAX_TOLD_AT_ONCE).map(|(_, message)| message).chain(more).collect()
    }

    pub fn newest_image(&self) -> u64 {
        self.newest_image
    }

    pub fn wants_sweep(&self) -> bool {
        self.images.len() > SWEEP_AT + 2 * self.images_after_sweep
    }

    /// Forgets the images up to `known` that are not `alive`.
    pub fn sweep(&mut self, alive: &HashSet<u64>, known: u64) {
        self.images.retain(|image, _| *image > known || alive.contains(image));
        self.images_after_sweep = self.images.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(calls: &mut Calls, id: &str, command: &str) {
        calls.open(Call {
            id: id.into(),
            awaited: Some(command.into()),
            files: vec![],
            touched_secret: false,
        });
    }

    fn spawn(calls: &mut Calls, image: u64, previous: u64, command: &str) -> Owner {
        calls.start(
            image,
            previous,
            &Arguments { bytes: format!("sh\0-c\0{command}\0").as_bytes(), cut: None },
            false,
        );
        calls.owner(image, false, &[])
    }

    #[test]
    fn calls_are_bound_by_their_command_and_never_by_their_order() {
        let mut calls = Calls::default();
        shell(&mut calls, "a", "make");
        shell(&mut calls, "b", "ls");
        assert_eq!(spawn(&mut calls, 2, 1, "git status"), Owner::None);
        assert_eq!(spawn(&mut calls, 3, 1, "ls").call(), Some("b"));
        assert_eq!(
            spawn(&mut calls, 4, 3, "make").call(),
            Some("b"),
            "a call cannot pass for another"
        );
        assert_eq!(spawn(&mut calls, 5, 1, "make").call(), Some("a"));
        assert_eq!(spawn(&mut calls, 6, 1, "make"), Owner::None, "a call is bound once");
        calls.close("a");
        assert_eq!(
            spawn(&mut calls, 7, 5, "sleep 9").call(),
            Some("a"),
            "background work outlives its call"
        );
    }

    #[test]
    fn twins_are_named_and_not_guessed_between() {
        let mut calls = Calls::default();
        shell(&mut calls, "a", "ls");
        shell(&mut calls, "b", "ls");
        let owner = spawn(&mut calls, 2, 1, "ls");
        assert_eq!((owner.call(), owner.candidates()), (None, Some(vec!["a", "b"])));
    }

    #[test]
    fn a_denial_waits_for_its_own_call() {
        let mut calls = Calls::default();
        shell(&mut calls, "a", "x");
        calls.note_denial(Owner::Exact("a".into()), "first".into());
        calls.note_denial(Owner::None, "second".into());
        assert_eq!(calls.take_denials(), ["second"]);
        calls.close("a");
        assert_eq!(calls.take_denials(), ["first"]);
    }
}
