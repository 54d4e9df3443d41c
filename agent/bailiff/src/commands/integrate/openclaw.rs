//! OpenClaw's plugin, and the entry for it in one user's settings.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use super::{Hook, below, write};
use bailiff_surroundings::find_user;

/// Sessions cannot change anything in /etc/bailiff.
pub const PLUGIN_DIRECTORY: &str = "/etc/bailiff/openclaw-plugin";
const ID: &str = "bailiff";

macro_rules! embedded {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../../openclaw-plugin/", $name)))),*] };
}
const FILES: [(&str, &str); 3] = embedded!("index.js", "openclaw.plugin.json", "package.json");

/// OpenClaw has no settings of the administrator's.
pub fn settings_file(root: &Path, user: Option<&str>) -> Result<PathBuf> {
    let home = match user.map(str::to_owned).or(std::env::var("SUDO_USER").ok()) {
        Some(user) => find_user(&user)?.dir,
        None => std::env::var_os("HOME")
            .context("HOME is not set; say whose OpenClaw with --user")?
            .into(),
    };
    let home = if home.starts_with(root) { home } else { below(root, &home) };
    let file = home.join(".openclaw/openclaw.json");
    ensure!(
        file.exists(),
        "{} is not there; set OpenClaw up first, or name it with --user or --config",
        file.display()
    );
    // Root is about to rewrite a file of the user's choosing.
    let owner =
        |path: &Path| path.metadata().map(|file| std::os::unix::fs::MetadataExt::uid(&file));
    ensure!(
        owner(&file)? == owner(&home)?,
        "{} leads to another user's file; name it with --config if that is meant",
        file.display()
    );
    Ok(file)
}

pub fn install_plugin(root: &Path) -> Result<()> {
    let directory = below(root, PLUGIN_DIRECTORY.as_ref());
    let written = FILES.iter().try_for_each(|(name, text)| write(&directory.join(name), text));
    written.with_context(|| format!("cannot write {} (this needs root)", directory.display()))
}

pub fn remove_plugin(root: &Path) {
    let directory = below(root, PLUGIN_DIRECTORY.as_ref());
    FILES.iter().for_each(|(name, _)| drop(std::fs::remove_file(directory.join(name))));
    let _ = std::fs::remove_dir(directory);
}

fn section<'a>(
    parent: &'a mut Map<String, Value>,
    key: &str,
) -> Result<&'a mut Map<String, Value>> {
    parent
        .entry(key)
        .or_insert(json!({}))
        .as_object_mut()
        .with_context(|| format!("`{key}` is not an object"))
}

fn list(parent: &mut Map<String, Value>, key: &str, item: &str, wanted: bool) -> Result<()> {
    let Value::Array(items) = parent.entry(key).or_insert(json!([])) else {
        bail!("`{key}` is not a list")
    };
    items.retain(|other| wanted || other != item);
    if wanted && !items.iter().any(|other| other == item) {
        items.push(item.into());
    }
    Ok(())
}

/// Gives the settings the plugin's entry, or with `None` takes it out.
pub fn merge(settings: &mut Map<String, Value>, hook: Option<&Hook>) -> Result<()> {
    let is_there = settings.get("plugins").is_some_and(|plugins| !plugins["entries"][ID].is_null());
    if hook.is_none() && !is_there {
        return Ok(());
    }
    let plugins = section(settings, "plugins")?;
    if hook.is_some() {
        ensure!(
            !plugins.contains_key("$include"),
            "its `plugins` are in another file; move them here first"
        );
        ensure!(plugins.get("enabled") != Some(&json!(false)), "`plugins.enabled` is false");
        ensure!(
            !plugins
                .get("deny")
                .and_then(Value::as_array)
                .is_some_and(|ids| ids.contains(&json!(ID))),
            "`plugins.deny` names bailiff"
        );
    }
    // An empty or missing list allows every plugin, and must not come to allow only this one.
    if plugins
        .get("allow")
        .is_some_and(|ids| *ids != json!([]) && (hook.is_some() || *ids != json!([ID])))
    {
        list(plugins, "allow", ID, hook.is_some())?;
    }
    let load = section(plugins, "load")?;
    list(load, "paths", PLUGIN_DIRECTORY, hook.is_some())?;
    load.retain(|key, paths| key != "paths" || *paths != json!([]));
    let entries = section(plugins, "entries")?;
    match hook {
        Some(hook) => {
            let mut config = json!({ "program": hook.program });
            hook.timeout_ms.iter().for_each(|ms| config["timeoutMs"] = json!(ms));
            // It needs the conversation to tell the agent of an approval at its next turn.
            entries.insert(ID.to_owned(), json!({ "enabled": true, "hooks": { "allowConversationAccess": true }, "config": config }))
        }
        None => entries.shift_remove(ID),
    };
    plugins.retain(|key, value| !matches!(&**key, "load" | "entries") || *value != json!({}));
    settings.retain(|key, value| key != "plugins" || *value != json!({}));
    Ok(())
}
