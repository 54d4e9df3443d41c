//! What switches Gemini CLI's hooks off.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::super::hooks::{blocking_handler, handlers, is_ours};
use super::{Hooked, Launch, Off, load, off};
use bailiff_paths::real;
use bailiff_protocol::Runtime;

const DIRECTORY: &str = "etc/gemini-cli";
const SYSTEM_PATH: &str = "GEMINI_CLI_SYSTEM_SETTINGS_PATH";
const TRUST: &str = "GEMINI_CLI_TRUST_WORKSPACE";

fn state(launch: &Launch) -> PathBuf {
    launch.path("GEMINI_CLI_HOME").unwrap_or(launch.home.clone()).join(".gemini")
}

/// Its settings, of which the last have the last word.
fn sources(root: &Path, launch: &Launch) -> [(PathBuf, Value); 4] {
    let system = launch.path(SYSTEM_PATH).unwrap_or(root.join(DIRECTORY).join("settings.json"));
    let defaults = launch.path("GEMINI_CLI_SYSTEM_DEFAULTS_PATH");
    [
        defaults.unwrap_or(system.with_file_name("system-defaults.json")),
        state(launch).join("settings.json"),
        launch.directory.join(".gemini/settings.json"),
        system,
    ]
    .map(|file| (real(&file), load(&file)))
}

/// Whether it asks which folders are trusted. A project has no say in that.
pub fn needs_trust(root: &Path, launch: &Launch) -> bool {
    let [defaults, user, _, system] = sources(root, launch);
    let said = |(_, settings): (_, Value)| settings["security"]["folderTrust"]["enabled"].as_bool();
    [system, user, defaults].into_iter().find_map(said).unwrap_or(true)
}

pub fn check(hooked: Hooked<'_>, launch: &Launch) -> Result<(), Off> {
    let (sources, name) = (sources(hooked.root, launch), hooked.file.display());
    let is_system = hooked.file == real(&hooked.root.join(DIRECTORY).join("settings.json"));
    if is_system && !sources.iter().any(|(_, s)| blocking_handler(s, Runtime::Gemini).is_some()) {
        return off(format!("{SYSTEM_PATH} names another file than {name}"), "unset that variable");
    }
    if hooked.file == sources[3].0 {
        check_owners(hooked)?;
    }
    let last = |pointer| sources.iter().rev().find_map(|(f, s)| Some((f, s.pointer(pointer)?)));
    if let Some((file, Value::Bool(false))) = last("/hooksConfig/enabled") {
        let cause = format!("it is turned off by `hooksConfig.enabled` in {}", file.display());
        return off(cause, "remove that setting");
    }
    let all = handlers(hooked.settings, "BeforeTool").map(|(_, handler)| handler);
    for ours in all.filter(|handler| is_ours(handler["command"].as_str())) {
        sources.iter().try_for_each(|(file, settings)| check_left_alone(ours, file, settings))?;
    }
    check_sandbox(launch, last("/tools/sandbox").map(|(_, setting)| setting))?;
    check_trust(hooked.root, launch)
}

/// It skips an administrator's file that anyone but root could have changed.
fn check_owners(hooked: Hooked<'_>) -> Result<(), Off> {
    let administrator = hooked.root.metadata().map_or(0, |root| root.uid());
    let is_open = |path: &&Path| {
        path.metadata().is_ok_and(|file| file.uid() != administrator || file.mode() & 0o022 != 0)
    };
    let mut within = hooked.file.ancestors().take_while(|path| *path != hooked.root);
    within.find(is_open).map_or(Ok(()), |path| {
        off(
            format!(
                "{} is skipped, since not only root can change {}",
                hooked.file.display(),
                path.display()
            ),
            "give that to root, and let nobody else write to it",
        )
    })
}

fn check_left_alone(ours: &Value, file: &Path, settings: &Value) -> Result<(), Off> {
    let name = ours.get("name").unwrap_or(&ours["command"]);
    let disabled = &settings["hooksConfig"]["disabled"];
    if disabled == name || disabled.as_array().is_some_and(|names| names.contains(name)) {
        let cause = format!("it is listed under `hooksConfig.disabled` in {}", file.display());
        return off(cause, "take it out of that list");
    }
    // Of two hooks with one name and command, only the user's runs.
    let is_double = |theirs: &Value| {
        theirs != ours && ["name", "command"].iter().all(|key| theirs[key] == ours[key])
    };
    if handlers(settings, "BeforeTool").any(|(_, theirs)| is_double(theirs)) {
        return off(
            format!("a changed copy in {} takes its place", file.display()),
            "remove that copy",
        );
    }
    Ok(())
}

fn check_sandbox(launch: &Launch, setting: Option<&Value>) -> Result<(), Off> {
    let is_on = |word: &str| !["", "0", "false"].contains(&&*word.trim().to_lowercase());
    let by_option = launch.options().find_map(|option| match option {
        "-s" | "--sandbox" => Some(true),
        "--no-sandbox" => Some(false),
        _ => option.strip_prefix("--sandbox=").map(is_on),
    });
    let by_setting = setting.is_some_and(|setting| {
        *setting == true || setting["enabled"] == true || setting.as_str().is_some_and(is_on)
    });
    if launch.variable("GEMINI_SANDBOX").map(is_on).or(by_option).unwrap_or(by_setting) {
        return off(
            "its sandbox is on, and a container has neither the hook nor its settings".into(),
            "start it without `--sandbox`, GEMINI_SANDBOX and `tools.sandbox`",
        );
    }
    Ok(())
}

/// In a folder that is not trusted it drops every hook, the administrator's too.
fn check_trust(root: &Path, launch: &Launch) -> Result<(), Off> {
    let is_skipped = launch.options().any(|option| option == "--skip-trust");
    let by_variable = if is_skipped { Some("true") } else { launch.variable(TRUST) };
    let untrusted = |variable| {
        off(format!("{variable} makes every folder untrusted, where no hook runs"), "unset it")
    };
    if launch.variable("GEMINI_RESTRICTED_MODE") == Some("true") {
        return untrusted("GEMINI_RESTRICTED_MODE");
    } else if by_variable == Some("false") {
        return untrusted(TRUST);
    } else if by_variable == Some("true") || !needs_trust(root, launch) {
        return Ok(());
    }
    let file = launch.path("GEMINI_CLI_TRUSTED_FOLDERS_PATH");
    let rules = load(&file.unwrap_or(state(launch).join("trustedFolders.json")));
    let directory = real(&launch.directory);
    let covers = |(path, level): &(&String, &Value)| {
        let folder = Path::new(path).ancestors().nth(usize::from(*level == "TRUST_PARENT"));
        directory.starts_with(real(folder.unwrap_or("/".as_ref())))
    };
    let closest = rules.as_object().into_iter().flatten().filter(covers).max_by_key(|r| r.0.len());
    match closest {
        Some((_, level)) if level != "DO_NOT_TRUST" => Ok(()),
        // Nobody may mean to start it here, or they may pass `--skip-trust`.
        None if launch.arguments.is_none() => Ok(()),
        _ => off(
            format!("{} is not a trusted folder, so no hook runs there", directory.display()),
            "trust it with Gemini CLI's `/permissions`, if you trust the settings in it",
        ),
    }
}
