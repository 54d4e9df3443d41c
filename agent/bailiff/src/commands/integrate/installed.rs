//! Remembers what `integrate` has changed, and checks that it still stands.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::json::items;
use super::openclaw::PLUGIN_DIRECTORY;
use super::switches::{self, Hooked, Launch, Off};
use super::{below, hooks, json, read, system_file, toml, write};
use bailiff_paths::{CONFIG_DIR, real};
use bailiff_protocol::Runtime;
use bailiff_protocol::hook_program;
use bailiff_terminal::quote;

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
    pub remedy: Option<String>,
    /// The runtime runs no hook in a folder that its user has not trusted.
    pub needs_trusted_folder: bool,
}

impl Installed {
    /// Whether the hook in `file` works for each of the `launches`.
    pub(super) fn of(
        root: &Path,
        runtime: Runtime,
        file: Option<PathBuf>,
        launches: &[&Launch],
    ) -> Self {
        let checked = match &file {
            Some(file) => check(root, runtime, file, launches),
            None => Err(Off {
                cause: "it is not installed".into(),
                remedy: format!("run `bailiff integrate {}`", runtime.name()),
            }),
        };
        let (problem, remedy) = checked.err().map(|off| (off.cause, off.remedy)).unzip();
        let needs_trust = |launch: &&Launch| switches::needs_trust(root, launch);
        Self {
            runtime: runtime.name(),
            file,
            installed: problem.is_none(),
            problem,
            remedy,
            needs_trusted_folder: runtime == Runtime::Gemini && launches.iter().any(needs_trust),
        }
    }

    pub fn warning(&self) -> Option<String> {
        let (problem, remedy) = self.problem.as_ref().zip(self.remedy.as_ref())?;
        Some(format!("the hook of {} cannot work: {problem}; {remedy}", self.runtime))
    }
}

/// Looks only at the runtimes that `integrate` was run for, or that are running. A session comes
/// with its launch unless its hook is known to work.
pub fn installed(root: &Path, sessions: &[(&str, Option<Launch>)]) -> Vec<Installed> {
    let (caller, mut all) = (Launch::of_caller(root, None), Vec::new());
    for runtime in [Runtime::Claude, Runtime::Codex, Runtime::Gemini, Runtime::Openclaw] {
        let own: Vec<_> = sessions.iter().filter(|(name, _)| *name == runtime.name()).collect();
        let launches: Vec<_> = own.iter().flat_map(|(_, launch)| launch).chain([&caller]).collect();
        let mut files: Vec<_> = Note::read(root, runtime).files.into_keys().map(Some).collect();
        if files.is_empty() && !own.is_empty() {
            files.push(system_file(runtime).map(|file| root.join(file)));
        }
        all.extend(files.into_iter().map(|file| Installed::of(root, runtime, file, &launches)));
    }
    all
}

/// Why a runtime that was integrated will run no hook if it is started like this.
pub fn warning_at_start(runtime: Runtime, launch: &Launch) -> Option<String> {
    let root = Path::new("/");
    let mut files: Vec<_> = Note::read(root, runtime).files.into_keys().collect();
    if runtime == Runtime::Openclaw && !files.is_empty() {
        files = vec![switches::settings_in_use(launch)];
    }
    let warning = |file| Installed::of(root, runtime, Some(file), &[launch]).warning();
    // One that works is enough.
    files.into_iter().map(warning).collect::<Option<Vec<_>>>()?.into_iter().next()
}

fn check(root: &Path, runtime: Runtime, file: &Path, launches: &[&Launch]) -> Result<(), Off> {
    let is_usual = system_file(runtime).is_some_and(|usual| real(&root.join(usual)) == real(file));
    let config = format!(" --config {}", quote(&file.to_string_lossy()));
    let broken = |error: anyhow::Error| Off {
        cause: format!("{error:#}"),
        remedy: format!(
            "run `bailiff integrate {}{}`",
            runtime.name(),
            if is_usual { "" } else { &config }
        ),
    };
    let unreadable =
        |error: anyhow::Error| broken(error.context(format!("cannot read {}", file.display())));
    let text = read(file).map_err(unreadable)?;
    let parsed = if runtime == Runtime::Codex { toml::parse(&text) } else { json::parse(&text) };
    let settings = parsed.map_err(unreadable)?;
    let program = match runtime {
        Runtime::Openclaw => plugin_program(root, file, &settings),
        _ => handler_program(runtime, file, &settings),
    };
    program.and_then(|program| check_program(&program)).map_err(broken)?;
    let plain = text.trim_start_matches('\u{feff}');
    if runtime == Runtime::Claude && serde_json::from_str::<Value>(plain).is_err() {
        return Err(Off {
            cause: format!("Claude Code reads {} only as plain JSON", file.display()),
            remedy: "take its comments and trailing commas out".into(),
        });
    }
    let hooked = Hooked { root, file: &real(file), settings: &settings };
    launches.iter().try_for_each(|launch| switches::check(runtime, hooked, launch))
}

fn plugin_program(root: &Path, file: &Path, settings: &Value) -> Result<String> {
    let (plugins, entry) = (&settings["plugins"], &settings["plugins"]["entries"]["bailiff"]);
    let program = entry["config"]["program"].as_str();
    let program = program.with_context(|| format!("it is missing from {}", file.display()))?;
    ensure!(
        below(root, PLUGIN_DIRECTORY.as_ref()).join("index.js").exists(),
        "its plugin is missing from {PLUGIN_DIRECTORY}"
    );
    let names_it = |list: &str| {
        let mut ids = items(&plugins[list]).filter_map(Value::as_str);
        ids.any(|id| id.trim().eq_ignore_ascii_case("bailiff"))
    };
    let is_on = items(&plugins["load"]["paths"]).any(|path| path == PLUGIN_DIRECTORY)
        && (names_it("allow") || items(&plugins["allow"]).next().is_none())
        && !names_it("deny")
        && plugins["enabled"] != false
        && entry["enabled"] != false;
    ensure!(is_on, "it is turned off in {}", file.display());
    Ok(program.to_owned())
}

fn handler_program(runtime: Runtime, file: &Path, settings: &Value) -> Result<String> {
    let name = file.display();
    let (group, ours) = hooks::blocking_handler(settings, runtime)
        .with_context(|| format!("it is missing from {name}"))?;
    let command = ours["command"].as_str().unwrap_or_default();
    ensure!(
        ours["onFailure"] == "block" || command.contains("exit 2"),
        "in {name} it does not block a call when it fails"
    );
    let matcher = group["matcher"].as_str().unwrap_or_default();
    ensure!(
        ["", "*", ".*"].contains(&matcher) && ours["if"].is_null() && ours["async"] != true,
        "in {name} it does not hold up every call"
    );
    let is_off =
        settings["features"]["hooks"] == false || settings["hooksConfig"]["enabled"] == false;
    ensure!(!is_off, "it is turned off in {name}");
    Ok(hook_program(command).unwrap_or_default())
}

fn check_program(program: &str) -> Result<()> {
    match std::fs::metadata(program) {
        Ok(file) if file.is_file() && file.permissions().mode() & 0o111 != 0 => Ok(()),
        Ok(_) => bail!("its program {program} cannot be run"),
        Err(_) => bail!("its program {program} is not there"),
    }
}
