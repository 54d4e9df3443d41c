//! Which settings OpenClaw reads. Only those that `integrate` has changed load the plugin.

use std::path::PathBuf;

use super::Launch;
use bailiff_paths::real;

pub fn settings_in_use(launch: &Launch) -> PathBuf {
    let path = |variable| {
        let given = launch.variable(variable)?.trim();
        Some(given.strip_prefix("~/").map_or(launch.directory.join(given), |r| launch.home.join(r)))
    };
    let options: Vec<_> = launch.options().collect();
    let profile = options.iter().enumerate().find_map(|(index, option)| match *option {
        "--profile" => options.get(index + 1).copied(),
        // After a command, it is an option of that command's.
        "--dev" if index == 0 => Some("dev"),
        _ => option.strip_prefix("--profile="),
    });
    let profile = profile.filter(|name| *name != "default");
    let usual = profile.map_or(".openclaw".to_owned(), |name| format!(".openclaw-{name}"));
    let home = path("OPENCLAW_HOME").unwrap_or(launch.home.clone());
    let state = path("OPENCLAW_STATE_DIR").unwrap_or(home.join(usual));
    real(&path("OPENCLAW_CONFIG_PATH").unwrap_or(state.join("openclaw.json")))
}
