//! Remembers what `integrate` has changed, and checks that it still stands.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::openclaw::PLUGIN_DIRECTORY;
use super::{below, hook_program, hooks, json, read, system_file, toml, write};
use crate::cli::Runtime;
use crate::paths::CONFIG_DIR;

const FORMAT: u32 = 1;

/// If `integrate` had to turn the runtime's hooks on: what that setting was.
pub type Switched = Option<Setting>;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Setting {
    pub was: Option<bool>,
}

impl From<Option<bool>> for Setting {
    fn from(was: Option<bool>) -> Self {
        Self { was }
    }
}

/// The files of one runtime that have bailiff's hooks.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Note {
    format: u32,
    pub files: BTreeMap<PathBuf, Switched>,
}

fn note_file(root: &Path, runtime: Runtime) -> PathBuf {
    below(root, CONFIG_DIR.as_ref()).join(format!("hooks/{}.json", runtime.name()))
}

impl Note {
    /// The paths in /etc are kept relative to `root`.
    pub fn read(root: &Path, runtime: Runtime) -> Self {
        let note = std::fs::read(note_file(root, runtime))
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        let files =
            note.filter(|note| note.format == FORMAT).into_iter().flat_map(|note| note.files);
        Self {
            format: FORMAT,
            files: files.map(|(path, switched)| (root.join(path), switched)).collect(),
        }
    }

    pub fn write(mut self, root: &Path, runtime: Runtime) -> Result<()> {
        let file = note_file(root, runtime);
        if self.files.is_empty() {
            let _ = std::fs::remove_file(&file);
            file.ancestors()
                .skip(1)
                .take(2)
                .for_each(|directory| drop(std::fs::remove_dir(directory)));
            return Ok(());
        }
        let within = |(path, switched): (PathBuf, _)| {
            (
                path.strip_prefix(root)
                    .ok()
                    .filter(|rest| rest.starts_with("etc"))
                    .map_or(path.clone(), Into::into),
                switched,
            )
        };
        self.files = self.files.into_iter().map(within).collect();
        write(&file, &(serde_json::to_string_pretty(&self)? + "\n"))
            .with_context(|| format!("cannot write {}", file.display()))
    }
}

/// One file that should hook a runtime into bailiff.
#[derive(Debug, Serialize)]
pub struct Installed {
    pub runtime: &'static str,
    pub file: Option<PathBuf>,
    pub installed: bool,
    /// Why the hook cannot work, or would let a call through if it failed.
    pub problem: Option<String>,
}

/// Looks only at the runtimes that `integrate` was run for, or that are `running`.
pub fn installed(root: &Path, running: &[&str]) -> Vec<Installed> {
    let mut all = Vec::new();
    for runtime in [Runtime::Claude, Runtime::Codex, Runtime::Gemini, Runtime::Openclaw] {
        let mut files: Vec<_> = Note::read(root, runtime).files.into_keys().map(Some).collect();
        if files.is_empty() && running.contains(&runtime.name()) {
            files.push(system_file(runtime).map(|file| root.join(file)));
        }
        for file in files {
            let checked = file
                .as_deref()
                .context("it is not installed")
                .and_then(|file| check(root, runtime, file));
            let problem = checked.err().map(|error| format!("{error:#}"));
            all.push(Installed {
                runtime: runtime.name(),
                file,
                installed: problem.is_none(),
                problem,
            });
        }
    }
    all
}

fn check(root: &Path, runtime: Runtime, file: &Path) -> Result<()> {
    let text = read(file).with_context(|| format!("cannot read {}", file.display()))?;
    let parsed = if runtime == Runtime::Codex { toml::parse(&text) } else { json::parse(&text) };
    let (settings, name) =
        (parsed.with_context(|| format!("cannot read {}", file.display()))?, file.display());
    let missing = || format!("it is missing from {name}");
    let (program, is_off) = if runtime == Runtime::Openclaw {
        let (plugins, entry) = (&settings["plugins"], &settings["plugins"]["entries"]["bailiff"]);
        let program = entry["config"]["program"].as_str().with_context(missing)?;
        ensure!(
            below(root, PLUGIN_DIRECTORY.as_ref()).join("index.js").exists(),
            "its plugin is missing from {PLUGIN_DIRECTORY}"
        );
        let is_loaded = items(&plugins["load"]["paths"]).any(|path| path == PLUGIN_DIRECTORY);
        let is_denied = items(&plugins["deny"]).any(|id| id == "bailiff");
        (
            program.to_owned(),
            !is_loaded || is_denied || plugins["enabled"] == false || entry["enabled"] == false,
        )
    } else {
        let groups = hooks::events(runtime)
            .iter()
            .take(1)
            .flat_map(|event| items(&settings["hooks"][event]));
        let mut handlers = groups.flat_map(|group| items(&group["hooks"]));
        let ours = handlers
            .find(|handler| hooks::is_ours(handler["command"].as_str()))
            .with_context(missing)?;
        let command = ours["command"].as_str().unwrap_or_default();
        ensure!(
            ours["onFailure"] == "block" || command.contains("exit 2"),
            "in {name} it does not block a call when it fails"
        );
        let is_off = settings["disableAllHooks"] == true
            || settings["features"]["hooks"] == false
            || settings["hooksConfig"]["enabled"] == false;
        (hook_program(command).unwrap_or_default(), is_off)
    };
    ensure!(!is_off, "it is turned off in {name}");
    match std::fs::metadata(&program) {
        Ok(file) if file.is_file() && file.permissions().mode() & 0o111 != 0 => Ok(()),
        Ok(_) => bail!("its program {program} cannot be run"),
        Err(_) => bail!("its program {program} is not there"),
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
