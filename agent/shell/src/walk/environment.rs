//! What is known about a shell's working directory and variables.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::arg::Arg;
use crate::path::normalise;
use crate::values::ANY_DIRECTORY;

/// Branches copy and compare the state, so anything past these sizes counts as unknown.
const MAX_VARIABLES: usize = 128;
const MAX_NAME: usize = 128;
const MAX_PATH: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct Environment {
    pub cwd: Option<Rc<str>>,
    /// A stand-in for the working directory, where that is not known.
    pub vague_cwd: Option<Rc<str>>,
    /// Where the shell still is if a `cd` has failed.
    pub before_cd: Option<Rc<str>>,
    /// After `set -e`.
    pub stops_at_failure: bool,
    variables: Rc<BTreeMap<Rc<str>, Rc<str>>>,
    /// The variables that the text has set, known or not, and whether each came from `mktemp`.
    defined: Rc<BTreeMap<Rc<str>, bool>>,
    /// `IFS` was changed, so unquoted expansions split in unknown places.
    pub custom_splitting: bool,
}

impl Environment {
    pub fn get(&self, name: &str) -> Option<&str> {
        if name == "PWD" {
            self.cwd.as_deref()
        } else {
            self.variables.get(name).map(|value| &**value)
        }
    }

    pub fn set(&mut self, name: &str, value: Option<&str>) {
        self.custom_splitting |= name == "IFS";
        let variables = Rc::make_mut(&mut self.variables);
        variables.remove(name);
        if let Some(value) =
            value.filter(|_| variables.len() < MAX_VARIABLES && name.len() <= MAX_NAME)
        {
            variables.insert(name.into(), value.into());
        }
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name)
    }

    pub fn mark_defined(&mut self, name: &str, is_fresh: bool) {
        let defined = Rc::make_mut(&mut self.defined);
        defined.remove(name);
        if defined.len() < MAX_VARIABLES && name.len() <= MAX_NAME {
            defined.insert(name.into(), is_fresh);
        }
    }

    /// Takes these for inherited again. `is_lost` is told which came from `mktemp`.
    pub fn undefine(&mut self, is_lost: impl Fn(&str, bool) -> bool) {
        Rc::make_mut(&mut self.defined).retain(|name, is_fresh| !is_lost(name, *is_fresh));
    }

    pub fn forget(&mut self, forgotten: impl Fn(&str) -> bool) {
        Rc::make_mut(&mut self.variables).retain(|name, _| !forgotten(name));
    }

    /// Forgets what code that is not seen may set, or a new shell may not inherit.
    pub fn forget_variables(&mut self) {
        self.forget(|name| name != "HOME");
    }

    /// The absolute form of `path`, if that is known.
    pub fn absolute(&self, path: &str) -> Option<String> {
        let base = if path.starts_with('/') { "/" } else { self.cwd.as_deref()? };
        Some(normalise(base, path))
    }

    /// The working directory, or a stand-in for it.
    pub fn directory(&self) -> Option<Rc<str>> {
        self.cwd.clone().or_else(|| self.vague_cwd.clone())
    }

    /// Goes to one of the directories that the text is in at some time.
    pub fn lose_directory(&mut self) {
        (self.cwd, self.vague_cwd) = (None, Some(ANY_DIRECTORY.into()));
    }

    /// The shell goes on whether or not it got here from `earlier`.
    pub fn doubt_cd(&mut self, earlier: &Self) {
        let is_always_there = matches!(self.cwd.as_deref(), Some("/tmp" | "/var/tmp"));
        if !self.stops_at_failure && !is_always_there {
            let before = earlier.before_cd.clone().or_else(|| earlier.directory());
            self.before_cd = Some(before.unwrap_or_else(|| "\0".into()));
        }
    }

    pub fn change_directory(&mut self, to: &Arg) {
        self.vague_cwd = None;
        let cwd = to.literal().and_then(|path| self.absolute(path));
        self.cwd = cwd.filter(|cwd| cwd.len() <= MAX_PATH).map(Rc::from);
    }

    /// Whether nothing has changed since `earlier` was copied from this state.
    pub fn is_same(&self, earlier: &Self) -> bool {
        self.directory() == earlier.directory() && Rc::ptr_eq(&self.variables, &earlier.variables)
    }

    /// Keeps only what also holds in `other`, where another branch ended.
    pub fn merge(&mut self, other: &Self) {
        if self.directory() != other.directory() {
            self.lose_directory();
        }
        self.before_cd = self.before_cd.take().or_else(|| other.before_cd.clone());
        self.stops_at_failure &= other.stops_at_failure;
        if !Rc::ptr_eq(&self.defined, &other.defined) {
            // Where `mktemp` did not run its variable is empty, and names nothing.
            self.undefine(|name, is_fresh| !is_fresh && !other.is_defined(name));
            for (name, _) in other.defined.iter().filter(|(_, is_fresh)| **is_fresh) {
                if !self.is_defined(name) {
                    self.mark_defined(name, true);
                }
            }
        }
        self.custom_splitting |= other.custom_splitting;
        if !Rc::ptr_eq(&self.variables, &other.variables) {
            Rc::make_mut(&mut self.variables).retain(|name, value| {
                other.variables.get(name).is_some_and(|theirs| Rc::ptr_eq(value, theirs))
            });
        }
    }
}
