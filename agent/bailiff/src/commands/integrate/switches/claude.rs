//! What switches Claude Code's hooks off.

use std::path::PathBuf;

use serde_json::Value;

use super::super::hooks::blocking_handler;
use super::{Hooked, Launch, Off, load, off};
use bailiff_protocol::Runtime;

const DIRECTORY: &str = "etc/claude-code";
/// It starts each hook through the program that this names.
const PREFIX: &str = "CLAUDE_CODE_SHELL_PREFIX";
/// Keys that do not make a source of settings count as present.
const INERT: [&str; 3] = ["$schema", "managedSourcesBehavior", "wslInheritsWindowsSettings"];

type Source = (PathBuf, Value);

fn source(file: PathBuf) -> Source {
    let settings = load(&file);
    (file, settings)
}

/// The administrator's files, of which the last has the last word.
fn managed(hooked: Hooked<'_>) -> Vec<Source> {
    let directory = hooked.root.join(DIRECTORY);
    let entries = std::fs::read_dir(directory.join("managed-settings.d"));
    let names = entries.into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<_> = names.filter(|f| f.extension().is_some_and(|e| e == "json")).collect();
    files.sort();
    [directory.join("managed-settings.json")].into_iter().chain(files).map(source).collect()
}

/// The file that has the last word on a setting, and that word.
fn last<'a>(sources: &'a [Source], pointer: &str) -> Option<(&'a PathBuf, &'a Value)> {
    sources.iter().rev().find_map(|(file, settings)| Some((file, settings.pointer(pointer)?)))
}

pub fn check(hooked: Hooked<'_>, launch: &Launch) -> Result<(), Off> {
    let state = launch.path("CLAUDE_CONFIG_DIR").unwrap_or(launch.home.join(".claude"));
    let project = |name| launch.directory.join(".claude").join(name);
    let own =
        [state.join("settings.json"), project("settings.json"), project("settings.local.json")];
    let mut sources = Vec::from(own.map(source));
    let users = sources.len();
    sources.extend(managed(hooked));
    let is_managed =
        sources[users..].iter().any(|(file, _)| bailiff_paths::real(file) == hooked.file);

    // It keeps a copy of the settings that an organisation's server gave it.
    let (copy, served) = source(state.join("remote-settings.json"));
    let is_served =
        served.as_object().is_some_and(|all| all.keys().any(|k| !INERT.contains(&&**k)));
    if is_managed
        && is_served
        && served["managedSourcesBehavior"] != "merge"
        && blocking_handler(&served, Runtime::Claude).is_none()
    {
        return off(
            format!(
                "server-managed settings ({}) replace {}",
                copy.display(),
                hooked.file.display()
            ),
            "add `\"managedSourcesBehavior\": \"merge\"` to your organisation's settings on the server",
        );
    }
    sources.push((copy, served));

    let (binding, switches) = match is_managed {
        true => (&sources[users..], &["disableAllHooks"][..]),
        false => (&sources[..], &["disableAllHooks", "allowManagedHooksOnly"][..]),
    };
    for switch in switches {
        if let Some((file, Value::Bool(true))) = last(binding, &format!("/{switch}")) {
            let cause = format!("it is turned off by `{switch}` in {}", file.display());
            return off(cause, "remove that setting");
        }
    }
    let place = match last(&sources, &format!("/env/{PREFIX}")) {
        Some((file, value)) => (value != "").then(|| file.display().to_string()),
        None => launch.variable(PREFIX).map(|_| "the environment".to_owned()),
    };
    place.map_or(Ok(()), |place| {
        off(
            format!("{PREFIX} in {place} hands it to another program, which need not run it"),
            "unset that variable",
        )
    })
}
