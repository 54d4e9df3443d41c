//! What is known about a shell's working directory and variables.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::arg::Arg;
use crate::path::normalise;

/// Branches copy and compare the state, so anything past these sizes counts as unknown.
const MAX_VARIABLES: usize = 128;
const MAX_NAME: usize = 128;
const MAX_PATH: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct State {
    pub cwd: Option<Rc<str>>,
    variables: Rc<BTreeMap<Rc<str>, Rc<str>>>,
    /// `IFS` was changed, so unquoted expansions split in unknown places.
    pub custom_splitting: bool,
}

impl State {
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

    pub fn change_directory(&mut self, to: &Arg) {
        let cwd = to.literal().and_then(|path| self.absolute(path));
        self.cwd = cwd.filter(|cwd| cwd.len() <= MAX_PATH).map(Rc::from);
    }

    /// Whether nothing has changed since `earlier` was copied from this state.
    pub fn is_same(&self, earlier: &Self) -> bool {
        self.cwd == earlier.cwd && Rc::ptr_eq(&self.variables, &earlier.variables)
    }

    /// Keeps only what also holds in `other`, where another branch ended.
    pub fn merge(&mut self, other: &Self) {
        if self.cwd != other.cwd {
            self.cwd = None;
        }
        self.custom_splitting |= other.custom_splitting;
        if !Rc::ptr_eq(&self.variables, &other.variables) {
            Rc::make_mut(&mut self.variables).retain(|name, value| {
                other.variables.get(name).is_some_and(|theirs| Rc::ptr_eq(value, theirs))
            });
        }
    }
}
