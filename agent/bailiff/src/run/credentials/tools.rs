//! What tools' own settings say, where a variable that `run` sets would otherwise overrule it or be overruled.

use std::collections::BTreeMap;
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use bailiff_surroundings::Surroundings;

pub const NPM_SETTINGS: [&str; 2] = ["NPM_CONFIG_GLOBALCONFIG", "npm_config_globalconfig"];
const MAX_SETTINGS_BYTES: u64 = 256 << 10;

/// A variable that names roots, the key by which the tool's settings do, and their files. Those start
/// at the root, the home, the workspace, or a variable.
#[rustfmt::skip]
const ROOT_SETTINGS: [(&str, &str, &[&str]); 5] = [
    ("GIT_SSL_CAINFO", "sslcainfo", &["/etc/gitconfig", "~/.gitconfig", "~/.config/git/config", ".git/config"]),
    ("NPM_CONFIG_CAFILE", "cafile", &["~/.npmrc", ".npmrc", "$NPM_CONFIG_USERCONFIG"]),
    ("PIP_CERT", "cert", &[
        "/etc/pip.conf", "/etc/xdg/pip/pip.conf", "~/.pip/pip.conf", "~/.config/pip/pip.conf",
        "$PIP_CONFIG_FILE", "$VIRTUAL_ENV/pip.conf",
    ]),
    ("CARGO_HTTP_CAINFO", "cainfo", &["~/.cargo/config.toml", "$CARGO_HOME/config.toml"]),
    ("CONDA_SSL_VERIFY", "ssl_verify", &["/etc/conda/.condarc", "~/.condarc"]),
];

/// Call it with the rights of the session's user. `npmrcs` are from [`global_npmrcs`].
pub fn configured_roots(at: &Surroundings, npmrcs: &[PathBuf]) -> BTreeMap<String, Vec<String>> {
    let named = |(variable, key, files): &(&str, &str, &[&str])| {
        let npms = if *key == "cafile" { npmrcs.to_vec() } else { Vec::new() };
        let texts =
            files.iter().filter_map(|file| locate(file, at)).chain(npms).map(|file| read(&file));
        let texts: Vec<_> = texts.collect();
        let found =
            texts.iter().flat_map(|text| values(text, key)).filter_map(|file| locate(file, at));
        let mut found: Vec<_> = found
            .filter(|file| file.is_file())
            .filter_map(|file| Some(file.to_str()?.to_owned()))
            .collect();
        found.dedup();
        (!found.is_empty()).then(|| ((*variable).to_owned(), found))
    };
    ROOT_SETTINGS.iter().filter_map(named).collect()
}

/// The files that may be npm's global settings, of those that hold anything.
pub fn global_npmrcs(at: &Surroundings) -> Vec<PathBuf> {
    let variable = |name: &str| at.environment.get(name).map(PathBuf::from);
    let nodes =
        std::env::split_paths(at.search_path()).flat_map(|place| place.join("node").canonicalize());
    let prefixes = nodes
        .filter_map(|node| Some(node.parent()?.parent()?.to_owned()))
        .chain(
            ["NPM_CONFIG_PREFIX", "npm_config_prefix", "PREFIX"].into_iter().filter_map(variable),
        )
        .chain(["/", "/usr/local"].map(PathBuf::from));
    let files = prefixes
        .map(|prefix| prefix.join("etc/npmrc"))
        .chain(NPM_SETTINGS.into_iter().filter_map(variable));
    files.filter(|file| file.metadata().is_ok_and(|it| it.len() > 0)).collect()
}

fn locate(file: &str, at: &Surroundings) -> Option<PathBuf> {
    if let Some(rest) = file.strip_prefix('$') {
        let (name, below) = rest.split_once('/').unwrap_or((rest, ""));
        let start = at.environment.get(name.trim_matches(['{', '}']))?;
        return Some(Path::new(start).components().chain(Path::new(below).components()).collect());
    }
    let (start, rest) =
        file.strip_prefix("~/").map_or((&at.workspace, file), |rest| (&at.home, rest));
    std::path::absolute(start.join(rest)).ok()
}

fn read(file: &Path) -> String {
    let mut bytes = Vec::new();
    let opened = std::fs::File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(file);
    // The tool could not read it either.
    let _ = opened.and_then(|file| file.take(MAX_SETTINGS_BYTES).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Of `key = value` and `key: value`, in any section.
fn values<'a>(text: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    let pairs =
        text.trim_start_matches('\u{feff}').lines().filter_map(|line| line.split_once(['=', ':']));
    let own = pairs.filter(move |(name, _)| name.trim().eq_ignore_ascii_case(key));
    own.map(|(_, value)| value.split(" #").next().unwrap_or(value).trim().trim_matches(['"', '\'']))
}
