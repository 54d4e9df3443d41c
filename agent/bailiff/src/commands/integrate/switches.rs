//! Finds what keeps a runtime from starting a hook that is installed.

mod claude;
mod gemini;
mod openclaw;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{below, json, read};
use bailiff_protocol::Runtime;
use bailiff_surroundings::{find_user, own_environment};

/// Who would start a runtime, and where.
#[derive(Debug, Default)]
pub struct Launch {
    pub home: PathBuf,
    pub directory: PathBuf,
    pub environment: HashMap<String, String>,
    /// Known only if it is really being started, with this very environment.
    pub arguments: Option<Vec<String>>,
}

/// Why the hook will not run, and what to do about it.
#[derive(Debug)]
pub struct Off {
    pub cause: String,
    pub remedy: String,
}

/// The file that has the hook.
#[derive(Clone, Copy)]
pub(super) struct Hooked<'a> {
    pub root: &'a Path,
    pub file: &'a Path,
    pub settings: &'a Value,
}

impl Launch {
    /// For the user named, or else the one who typed this command.
    pub fn of_caller(root: &Path, user: Option<&str>) -> Self {
        let environment = own_environment();
        let named = user.or(environment.get("SUDO_USER").map(String::as_str));
        let home = named.and_then(|name| find_user(name).ok()).map(|user| user.dir);
        let home = home.or(environment.get("HOME").map(Into::into)).unwrap_or_default();
        Self {
            home: if home.starts_with(root) { home } else { below(root, &home) },
            directory: std::env::current_dir().unwrap_or_default(),
            environment,
            arguments: None,
        }
    }

    fn variable(&self, name: &str) -> Option<&str> {
        self.environment.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    fn path(&self, variable: &str) -> Option<PathBuf> {
        self.variable(variable).map(|path| self.directory.join(path))
    }

    fn options(&self) -> impl Iterator<Item = &str> {
        self.arguments.iter().flatten().map(String::as_str).take_while(|word| *word != "--")
    }
}

fn off(cause: String, remedy: impl Into<String>) -> Result<(), Off> {
    Err(Off { cause, remedy: remedy.into() })
}

/// Null if it cannot be read: the runtime reports that itself, and root must not quote a user's file.
fn load(file: &Path) -> Value {
    read(file).and_then(|text| json::parse(&text)).unwrap_or_default()
}

pub(super) fn check(runtime: Runtime, hooked: Hooked<'_>, launch: &Launch) -> Result<(), Off> {
    match runtime {
        Runtime::Claude => claude::check(hooked, launch),
        Runtime::Gemini => gemini::check(hooked, launch),
        // Neither a user's settings nor an option overrides Codex's requirements, and OpenClaw has one file.
        Runtime::Codex | Runtime::Openclaw | Runtime::Generic => Ok(()),
    }
}

pub(super) use gemini::needs_trust;
pub(super) use openclaw::settings_in_use;
