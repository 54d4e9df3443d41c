//! Variables that stand for lists of places: those that ship with bailiff, and those that follow from
//! a session's surroundings.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::bindings::{Bindings, Variable};
use crate::catalogue::Catalogue;
use crate::glob;
use crate::rule::keywords;

const SHARED: &str = include_str!("../../../policies/builtin/places.yaml");
/// The names in that file and in the catalogue. With them a policy is checked without reading either.
const LISTS: [&str; 15] = [
    "$BUILT",
    "$DOWNLOADS",
    "$EDITOR_TASKS",
    "$HIDDEN",
    "$HIDDEN_LOGINS",
    "$HOME_AGENT_SETTINGS",
    "$LOGINS_ABSENT",
    "$LOGINS_CLOSED",
    "$LOGINS_EXCEPT",
    "$LOGINS_MASKED",
    "$NOT_SECRET",
    "$PACKAGES",
    "$PROJECT_AGENT_SETTINGS",
    "$TOOL_CACHES",
    "$TOOL_STATE",
];
const DERIVED: [&str; 4] = ["$OWNER_ONLY", "$PROJECT", "$REPOSITORY", "$SCRATCH"];
/// Their commands, so that `run` need not read the catalogue for any other.
const CATALOGUED_RUNTIMES: [&str; 8] =
    ["opencode", "copilot", "cursor-agent", "aider", "goose", "amp", "qwen", "cn"];
const TEMPORARY: [&str; 3] = ["/tmp", "/var/tmp", "/dev/shm"];

keywords! {
    /// Places that are looked up as a session starts.
    #[non_exhaustive]
    pub Found {
        /// The directories in the home that programs are looked for in.
        PathDirectories = "$PATH_DIRS",
        /// Directories outside the workspace that git's settings take hooks from.
        GitHooks = "$GIT_HOOKS",
        /// Those inside it.
        ProjectHooks = "$PROJECT_HOOKS",
        /// Files that git's settings include.
        GitIncludes = "$GIT_INCLUDES",
        /// The settings of the session's own runtime.
        AgentSettings = "$AGENT_SETTINGS",
    }
}

struct Shipped {
    lists: BTreeMap<String, Vec<String>>,
    catalogue: Catalogue,
}

static SHIPPED: LazyLock<Result<Shipped, String>> = LazyLock::new(|| {
    let catalogue = Catalogue::read()?;
    let mut lists: BTreeMap<String, Vec<String>> =
        serde_saphyr::from_str(SHARED).map_err(|error| error.to_string())?;
    let harmless = catalogue.not_secret.iter().flat_map(|entry| entry.paths.clone()).collect();
    let from_catalogue = [
        ("$LOGINS_MASKED", catalogue.all(|product| &product.masked)),
        ("$LOGINS_ABSENT", catalogue.all(|product| &product.absent)),
        ("$LOGINS_CLOSED", catalogue.all(|product| &product.closed)),
        ("$LOGINS_EXCEPT", catalogue.all(|product| &product.except)),
        ("$NOT_SECRET", harmless),
    ];
    lists.extend(from_catalogue.map(|(name, list)| (name.to_owned(), list)));
    Ok(Shipped { lists, catalogue })
});

pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    LISTS.into_iter().chain(DERIVED).chain(Found::NAMES.iter().map(|(name, _)| *name))
}

/// Whether `name` stands for whole patterns, so that nothing can follow it.
pub(crate) fn is_list(name: &str) -> bool {
    LISTS.contains(&name) || name == "$OWNER_ONLY"
}

fn holds(directory: &str, path: &str) -> bool {
    path.strip_prefix(directory).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

impl Bindings {
    /// Adds one path to what a place stands for.
    pub fn add_found(&mut self, place: Found, path: &str) {
        self.add_found_pattern(place, glob::escape(path.trim_end_matches('/')));
    }

    pub(crate) fn add_found_pattern(&mut self, place: Found, pattern: String) {
        let patterns = self.found.entry(place).or_default();
        if !patterns.contains(&pattern) {
            patterns.push(pattern);
        }
    }

    /// If `command` starts a runtime that only the catalogue knows, opens its login and its state to it.
    pub fn bind_catalogued(&mut self, command: &str) {
        if !CATALOGUED_RUNTIMES.contains(&command) {
            return;
        }
        let products = SHIPPED.iter().flat_map(|shipped| &shipped.catalogue.products);
        for product in products.filter(|product| product.command.as_deref() == Some(command)) {
            for name in [command.to_owned(), format!(".{command}")] {
                self.add_program(Variable::AgentPrograms, &name);
            }
            let logins = product.masked.iter().chain(&product.absent).chain(&product.closed);
            for login in logins.flat_map(|login| glob::expand_braces(login)).flatten() {
                self.add_pattern(Variable::AgentLogin, login);
            }
            for place in [".", ".config/", ".local/share/", ".local/state/"] {
                self.add_pattern(Variable::AgentState, format!("~/{place}{command}/**"));
            }
        }
    }

    /// The patterns that `name` stands for, if it is one of these variables.
    pub(crate) fn place(&self, name: &str) -> Result<Option<Cow<'_, [String]>>, String> {
        let home = glob::escape(&self.home);
        let patterns = match name {
            _ if !names().any(|known| known == name) => return Ok(None),
            // There is no session yet, and the pattern is only being checked.
            _ if self.home.is_empty() => Vec::new(),
            "$OWNER_ONLY" if self.is_all_private => return self.place("$HIDDEN_LOGINS"),
            "$OWNER_ONLY" => return self.place("$HIDDEN"),
            "$PROJECT" => {
                let workspace = self.patterns(Variable::Workspace).into_iter();
                workspace.filter(|workspace| !holds(workspace, &home)).collect()
            }
            "$REPOSITORY" => {
                let workspace = glob::escape(&self.workspace);
                let data = self.patterns(Variable::GitDir);
                let tops = data.iter().filter_map(|data| data.strip_suffix("/.git"));
                let around = tops.filter(|top| holds(top, &workspace) && !holds(top, &home));
                around.filter(|top| *top != workspace).map(str::to_owned).collect()
            }
            "$SCRATCH" => {
                let all = TEMPORARY.map(str::to_owned).into_iter();
                let mut all: Vec<_> = all.chain(self.patterns(Variable::TmpDir)).collect();
                let workspace = glob::escape(&self.workspace);
                all.retain(|directory| !holds(directory, &home) && !holds(directory, &workspace));
                all
            }
            _ => {
                let found = self.found.iter().find(|(place, _)| place.as_str() == name);
                let shipped = || SHIPPED.as_ref().map(|shipped| shipped.lists.get(name));
                let list = if is_list(name) { shipped()? } else { found.map(|(_, list)| list) };
                return Ok(Some(list.map_or(&[][..], Vec::as_slice).into()));
            }
        };
        Ok(Some(patterns.into()))
    }
}

/// The login variables that the catalogue has for the runtime that `command` starts, if it is one.
pub(crate) fn catalogued_variables(command: &str) -> Option<Vec<String>> {
    if !CATALOGUED_RUNTIMES.contains(&command) {
        return None;
    }
    let mut products = SHIPPED.iter().flat_map(|shipped| &shipped.catalogue.products);
    Some(products.find(|product| product.command.as_deref() == Some(command))?.variables.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shipped_list_has_its_name_and_sound_patterns() {
        let lists = &SHIPPED.as_ref().unwrap().lists;
        assert!(lists.keys().eq(LISTS));
        let products = &SHIPPED.as_ref().unwrap().catalogue.products;
        assert!(
            products
                .iter()
                .filter_map(|product| product.command.as_deref())
                .eq(CATALOGUED_RUNTIMES)
        );
        for pattern in lists.values().flatten() {
            assert_eq!(glob::check(pattern), Ok(()), "{pattern}");
        }
    }
}
