//! Masked copies of files that tools load: the same keys in the same syntax, and no secret.
//!
//! A copy is written afresh from what was understood. Nothing passes through unread, so comments and
//! lines that do not parse are left out.

mod lines;
mod tree;
mod values;
mod xml;

use values::Settings;
pub(crate) use values::{has, is_boolean, is_measure, words};

/// A larger file gets no mask.
pub const MAX_MASKED_BYTES: usize = 4 << 20;

/// Tools' own configuration, in which settings stand beside the credentials.
const CONFIGURATIONS: &[&str] = &[
    ".condarc",
    ".npmrc",
    ".pypirc",
    ".yarnrc",
    ".yarnrc.yml",
    "config",
    "config.json",
    "config.toml",
    "config.yaml",
    "config.yml",
    "gradle.properties",
    "hosts.yml",
    "npmrc",
    "nuget.config",
    "settings.xml",
];

/// The mask of a file called `name`, or `None` if it is in no syntax that can be masked.
pub fn mask(name: &str, content: &[u8]) -> Option<String> {
    if content.len() > MAX_MASKED_BYTES || content.contains(&0) {
        return None;
    }
    let name = name.to_ascii_lowercase();
    let text = String::from_utf8_lossy(content).replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_start_matches('\u{feff}');
    let is_environment =
        name.starts_with(".env") || name.ends_with(".env") || name.starts_with(".dev.vars");
    let settings = match CONFIGURATIONS.contains(&&*name) {
        true => Settings::OfTools,
        false if is_environment => Settings::OfEnvironment,
        false => Settings::None,
    };
    let is_yaml = name.ends_with(".yml") || name.ends_with(".yaml");
    match text.trim_start().bytes().next() {
        None => Some(String::new()),
        Some(b'<') => xml::mask(text, settings),
        Some(b'{') => tree::mask_json(text, settings),
        _ if name.ends_with(".json") => tree::mask_json(text, settings),
        _ if is_yaml => tree::mask_yaml(text, settings),
        _ if is_environment => Some(lines::mask(text, settings)),
        _ if !lines::starts_as_such(text) => tree::mask_yaml(text, settings),
        _ => Some(lines::mask(text, settings)),
    }
}
