//! `integrate`: merges bailiff's hooks into a runtime's administrator settings.

use std::fs;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde_json::{Map, Value, json};

use crate::cli::{Integrate, Runtime};
use crate::hook::claude;
use crate::paths::real;
use crate::terminal::{quote, say};

const SETTINGS: &str = "etc/claude-code/managed-settings.json";
/// Longer than the hook's own deadline, so that it answers first.
const TIMEOUT_SECONDS: u32 = 10;

/// The shell command that a runtime starts for each event.
pub fn hook_command(program: &Path) -> String {
    format!("{} hook {}", quote(&program.to_string_lossy()), claude::NAME)
}

pub fn integrate(options: &Integrate) -> Result<u8> {
    let Runtime::Claude = options.runtime;
    let path = real(&options.root.join(SETTINGS));
    let before = read(&path).with_context(|| format!("{} was left as it is", path.display()))?;
    let command = hook_command(&std::env::current_exe().context("cannot find bailiff's own path")?);
    let after = merge(before.clone(), &command, options.remove)
        .with_context(|| format!("{} was left as it is", path.display()))?;
    let outcome = match (after == before, options.remove) {
        (true, true) => "has no hook of bailiff's",
        (true, false) => "has bailiff's hooks already",
        (false, true) => "no longer has bailiff's hooks",
        (false, false) => {
            "now has bailiff's hooks; until a daemon runs, they block every tool call"
        }
    };
    if after != before {
        let written = if after.is_empty() { fs::remove_file(&path) } else { write(&path, &after) };
        written.with_context(|| format!("cannot write {} (this needs root)", path.display()))?;
    }
    say(format_args!("{} {outcome}", path.display()))?;
    Ok(0)
}

fn read(path: &Path) -> Result<Map<String, Value>> {
    let text = match fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
        text => text?,
    };
    match text.trim_start_matches('\u{feff}').trim() {
        "" => Ok(Map::new()),
        text => serde_json::from_str(text).context("it is not a JSON object"),
    }
}

fn merge(
    mut settings: Map<String, Value>,
    command: &str,
    remove: bool,
) -> Result<Map<String, Value>> {
    let is_ours = |handler: &Value| {
        let program = handler["command"]
            .as_str()
            .and_then(|text| text.strip_suffix(&format!(" hook {}", claude::NAME)));
        handler["command"] == command
            || program.is_some_and(|program| program.trim_end_matches('\'').ends_with("/bailiff"))
    };
    let had_hooks = settings.get("hooks").is_some_and(|hooks| *hooks == json!({}));
    let Value::Object(hooks) = settings.entry("hooks").or_insert(json!({})) else {
        bail!("`hooks` is not an object")
    };
    for event in claude::EVENTS {
        let was_empty = hooks.get(event) == Some(&json!([]));
        let Value::Array(groups) = hooks.entry(event).or_insert(json!([])) else {
            bail!("`hooks.{event}` is not a list")
        };
        groups.retain_mut(|group| {
            let Some(Value::Array(handlers)) = group.get_mut("hooks") else { return true };
            handlers.extract_if(.., |handler| is_ours(handler)).count() == 0 || !handlers.is_empty()
        });
        let mut handler =
            json!({ "type": "command", "command": command, "timeout": TIMEOUT_SECONDS });
        if event == claude::BEFORE {
            handler["onFailure"] = "block".into();
        }
        groups.extend((!remove).then(|| json!({ "hooks": [handler] })));
        if groups.is_empty() && !was_empty {
            hooks.shift_remove(event);
        }
    }
    if hooks.is_empty() && !had_hooks {
        settings.shift_remove("hooks");
    }
    Ok(settings)
}

/// Replaces the file in one step, keeping its owner and mode.
fn write(path: &Path, settings: &Map<String, Value>) -> std::io::Result<()> {
    // Every user's runtime must be able to read what is made here.
    nix::sys::stat::umask(nix::sys::stat::Mode::from_bits_truncate(0o022));
    path.parent()
        .map(|directory| fs::DirBuilder::new().recursive(true).mode(0o755).create(directory))
        .transpose()?;
    let draft = path.with_added_extension(format!("{}.new", std::process::id()));
    let mut file = fs::File::create_new(&draft)?;
    let mut replace = || {
        if let Ok(old) = fs::metadata(path) {
            std::os::unix::fs::fchown(&file, Some(old.uid()), Some(old.gid()))?;
            file.set_permissions(fs::Permissions::from_mode(old.mode()))?;
        }
        writeln!(file, "{}", serde_json::to_string_pretty(settings)?)?;
        file.sync_all()?;
        fs::rename(&draft, path)
    };
    replace().inspect_err(|_| drop(fs::remove_file(&draft)))
}
