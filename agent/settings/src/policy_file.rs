//! Reads a `FILE|PRESET` argument.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use bailiff_policy::{Bindings, Compiled, MAX_POLICY_BYTES, PRESETS, Policy, Preset, Source};

use bailiff_paths::{CONFIG_DIR, real};

/// A preset's name wins over a file called the same, which a session could have made.
pub fn read(argument: &Path) -> Result<Source> {
    if let Some(preset) = argument.to_str().and_then(Preset::named) {
        return Ok(preset.into());
    }
    if !argument.exists() && argument.extension().is_none() && argument.components().count() == 1 {
        let names: Vec<_> = PRESETS.iter().map(|preset| preset.name).collect();
        bail!("`{}` is neither a file nor a preset ({})", argument.display(), names.join(", "));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(argument)
        .and_then(|file| file.take(MAX_POLICY_BYTES as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read the policy {}", argument.display()))?;
    Ok(Source::from_bytes(&real(argument).to_string_lossy(), &bytes)?)
}

/// The host's policy file if there is one, and otherwise `safety`.
pub fn read_or_default(argument: Option<&Path>) -> Result<Source> {
    let host = Path::new(CONFIG_DIR).join("policy.yaml");
    read(argument.unwrap_or(if host.symlink_metadata().is_ok() {
        &host
    } else {
        Path::new("safety")
    }))
}

/// Parses a policy and compiles it once, so that every fault shows before anything starts.
pub fn check(source: Source) -> Result<Compiled> {
    let checked = check_without_schemas(source)?;
    Ok(checked.policy().check_schemas().map(|()| checked)?)
}

/// For the daemon, which has a judge compile the JSON Schemas.
pub fn check_without_schemas(source: Source) -> Result<Compiled> {
    let policy = Arc::new(Policy::parse_without_schemas(source)?);
    Ok(Compiled::new(policy, Bindings::new("/home/user", "/home/user/workspace"))?)
}

/// As [`check`], for a session that this user would start in this directory.
pub fn check_here(source: Source) -> Result<Compiled> {
    let text = |path: PathBuf| real(&path).into_os_string().into_string().ok();
    let home = std::env::var_os("HOME").map(PathBuf::from).filter(|home| home.is_absolute());
    match home.and_then(text).zip(std::env::current_dir().ok().and_then(text)) {
        Some((home, workspace)) => {
            Ok(Compiled::new(Policy::parse(source)?.into(), Bindings::new(&home, &workspace))?)
        }
        None => check(source),
    }
}

/// What will not work as it is written, on this host.
pub fn warnings(checked: &Compiled) -> Vec<String> {
    let limits = bailiff_enforce::Cgroup::unenforceable(&checked.policy().any_resources());
    let warnings = checked.warnings().iter().map(ToString::to_string).collect();
    [warnings, directory_warnings(checked), limits].concat()
}

/// The patterns that name a directory, as this thread sees the files, and would miss what is in it.
pub fn directory_warnings(checked: &Compiled) -> Vec<String> {
    let warnings = checked.directory_warnings(&|path| Path::new(path).is_dir());
    warnings.iter().map(ToString::to_string).collect()
}

/// A policy's rules, each with where it is enforced.
pub fn rules_json(policy: &Policy) -> serde_json::Value {
    serde_json::Value::from_iter(policy.rules.iter().map(|rule| {
        let mut fields = serde_json::json!(rule);
        fields["enforcedAt"] = serde_json::json!(rule.layer());
        fields
    }))
}
