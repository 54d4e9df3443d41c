//! `policy import`.

use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bailiff_migrate::{Left, Surroundings};
use bailiff_policy::{Error, MAX_POLICY_BYTES, Source};
use serde_json::json;

use super::learn::deliver;
use crate::cli::PolicyImport;
use bailiff_settings::policy_file;
use bailiff_terminal::{print, warn};

pub fn import(options: &PolicyImport) -> Result<()> {
    for file in options.output.iter().chain(&options.settings) {
        ensure!(file.symlink_metadata().is_err(), "{} exists; name a new file", file.display());
    }
    let read_given = |file: &std::path::PathBuf| {
        read(file)?.with_context(|| format!("there is no file {}", file.display()))
    };
    let sources = options.files.iter().map(read_given).collect::<Result<Vec<_>>>()?;
    let beside = || options.files[0].with_file_name("src/schemas");
    let schemas = options.schemas.clone().unwrap_or_else(beside);
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(|cause| anyhow::anyhow!("no random numbers: {cause}"))?;
    let surroundings = Surroundings {
        schema: &|name| read(&schemas.join(format!("{name}.json"))),
        webhook_secret: &hex::encode(secret),
    };
    let mut imported = bailiff_migrate::import(&sources, &surroundings)?;
    let compiled = policy_file::check(Source {
        origin: "the imported policy".into(),
        text: imported.policy.clone(),
    })?;
    imported.notes.extend(compiled.warnings().iter().map(|warning| warning.message.clone()));
    match (&options.settings, &imported.settings) {
        // They can hold a webhook's address and key.
        (Some(file), text) => {
            deliver(Some(file), text.as_deref().unwrap_or("version: 1\n"), 0o600)?
        }
        (None, _) => imported.left.extend(imported.in_settings.iter().map(|setting| Left {
            setting: setting.clone(),
            reason: "This is a setting of the daemon. Pass --settings FILE to write it.".into(),
        })),
    }
    if options.json {
        let bailiff_migrate::Imported { from, policy, left, notes, .. } = imported;
        return Ok(print(
            json!({ "from": from, "policy": policy, "not_carried": left, "notes": notes }),
        )?);
    }
    deliver(options.output.as_deref(), &imported.policy, 0o644)?;
    imported.left.iter().for_each(|left| warn(format_args!("not carried over: {left}")));
    imported.notes.iter().for_each(|note| warn(format_args!("note: {note}")));
    Ok(())
}

fn read(file: &Path) -> Result<Option<Source>, Error> {
    let (origin, mut bytes) = (file.to_string_lossy(), Vec::new());
    let limited = std::fs::File::open(file).map(|file| file.take(MAX_POLICY_BYTES as u64 + 1));
    match limited.and_then(|mut file| file.read_to_end(&mut bytes)) {
        Ok(_) => Source::from_bytes(&origin, &bytes).map(Some),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(Error {
            origin: origin.into(),
            place: None,
            message: format!("cannot read it: {cause}"),
        }),
    }
}
