//! `integrate`: merges bailiff into a runtime's configuration.

mod hooks;
mod installed;
mod json;
mod openclaw;
mod switches;
mod toml;

use std::fs;
use std::io::{ErrorKind, Read};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::cli::Integrate;
use bailiff_ledger::file::replace;
use bailiff_paths::real;
use bailiff_protocol::Runtime;
use bailiff_terminal::{say, warn};
pub use installed::{Installed, installed, warning_at_start};
pub use switches::Launch;

const MAX_SETTINGS_BYTES: u64 = 8 << 20;

/// What a runtime is to start for each event.
struct Hook {
    program: PathBuf,
    runtime: Runtime,
    timeout_ms: Option<u64>,
}

/// The administrator's file, below the root.
fn system_file(runtime: Runtime) -> Option<&'static str> {
    match runtime {
        Runtime::Claude => Some("etc/claude-code/managed-settings.json"),
        Runtime::Codex => Some("etc/codex/requirements.toml"),
        Runtime::Gemini => Some("etc/gemini-cli/settings.json"),
        Runtime::Openclaw | Runtime::Generic => None,
    }
}

fn below(root: &Path, path: &Path) -> PathBuf {
    root.join(path.strip_prefix("/").unwrap_or(path))
}

/// `bailiff-hook` if it was installed with this program, and otherwise this program.
fn program() -> Result<PathBuf> {
    let own = std::env::current_exe().context("cannot find bailiff's own path")?;
    // Self-protection covers that path only, and only beside a program of this name.
    let small = own.ends_with("bailiff").then(|| own.with_file_name("bailiff-hook"));
    // In a shared directory someone else could have put it there, and every user would run it.
    let owner = own.metadata().map(|file| file.uid()).ok();
    let is_sound = |file: fs::Metadata| {
        file.is_file() && file.mode() & 0o111 != 0 && Some(file.uid()) == owner
    };
    Ok(small.filter(|small| small.symlink_metadata().is_ok_and(is_sound)).unwrap_or(own))
}

pub fn integrate(options: &Integrate) -> Result<u8> {
    let Integrate { runtime, root, remove, timeout_ms, .. } = options;
    let root = real(root);
    let path = match (&options.config, system_file(*runtime)) {
        _ if *runtime == Runtime::Generic => {
            bail!("`generic` has no configuration; have the runtime run `bailiff hook generic`")
        }
        (Some(file), _) => real(file),
        (None, Some(file)) => real(&root.join(file)),
        (None, None) => real(&openclaw::settings_file(&root, options.user.as_deref())?),
    };
    let hook = Hook { program: program()?, runtime: *runtime, timeout_ms: *timeout_ms };
    // Every user's runtime must be able to read what is made here.
    nix::sys::stat::umask(nix::sys::stat::Mode::from_bits_truncate(0o022));
    let mut note = installed::Note::read(&root, *runtime);
    let untouched = || format!("{} was left as it is", path.display());
    let before = read(&path).with_context(untouched)?;
    let wanted = (!remove).then_some(&hook);
    let mut switched = note.files.remove(&path).unwrap_or_default();
    let after = match runtime {
        Runtime::Codex => toml::merge(&before, wanted, &mut switched),
        Runtime::Openclaw => json::edit(&before, |settings| openclaw::merge(settings, wanted)),
        _ => {
            json::edit(&before, |settings| hooks::merge(settings, *runtime, wanted, &mut switched))
        }
    }
    .with_context(untouched)?;
    if !remove {
        note.files.insert(path.clone(), switched);
        if *runtime == Runtime::Openclaw {
            openclaw::install_plugin(&root)?;
        }
    }
    if after != before {
        let written = if after.trim().is_empty() {
            fs::remove_file(&path).map_err(Into::into)
        } else {
            write(&path, &after)
        };
        written.with_context(|| format!("cannot write {} (this needs root)", path.display()))?;
    }
    if *runtime == Runtime::Openclaw && note.files.is_empty() {
        openclaw::remove_plugin(&root);
    }
    note.write(&root, *runtime)?;
    let launch = Launch::of_caller(&root, options.user.as_deref());
    let state = (!remove).then(|| Installed::of(&root, *runtime, Some(path.clone()), &[&launch]));
    let warning = state.as_ref().and_then(Installed::warning);
    let outcome = match (after == before, remove) {
        (true, true) => "has no hook of bailiff's",
        (true, false) => "has bailiff's hooks already",
        (false, true) => "no longer has bailiff's hooks",
        (false, false) if warning.is_some() => "now has bailiff's hooks, but they will not run",
        (false, false) => {
            "now has bailiff's hooks; until a daemon runs, they block every tool call"
        }
    };
    say(format_args!("{} {outcome}", path.display()))?;
    warning.inspect(|warning| warn(format_args!("warning: {warning}")));
    if state.is_some_and(|state| state.needs_trusted_folder) {
        say("Gemini CLI runs no hook in a folder that its user has not trusted.")?;
    }
    Ok(0)
}

/// A file that is not there is empty.
fn read(path: &Path) -> Result<String> {
    const TOO_ODD: &str = "it is not a file of 8 MiB or less";
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(String::new()),
        Ok(file) => ensure!(file.is_file(), TOO_ODD),
        Err(_) => {}
    }
    // Its owner may have put a FIFO or a device in its place since.
    let flags = nix::libc::O_NONBLOCK | nix::libc::O_NOCTTY;
    let (file, mut bytes) =
        (fs::File::options().read(true).custom_flags(flags).open(path)?, Vec::new());
    ensure!(file.metadata()?.is_file(), TOO_ODD);
    file.take(MAX_SETTINGS_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_SETTINGS_BYTES, TOO_ODD);
    String::from_utf8(bytes).context("it is not UTF-8, which is all that the runtime reads")
}

fn write(path: &Path, text: &str) -> Result<()> {
    path.parent()
        .map(|directory| fs::DirBuilder::new().recursive(true).mode(0o755).create(directory))
        .transpose()?;
    Ok(replace(path, text.as_bytes(), 0o644)?)
}
