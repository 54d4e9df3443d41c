//! `sessions/ID.json`, by which the next daemon takes a live session over.

use std::ops::RangeInclusive;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::loss::{Loss, format_of, json_files};

/// Where the session with this id is kept.
pub fn file(state: &Path, id: &str) -> PathBuf {
    state.join("sessions").join(format!("{id}.json"))
}

/// Does not wait for the disk, since no session outlasts a power cut.
pub fn write(state: &Path, id: &str, session: &impl Serialize) -> Result<()> {
    let file = file(state, id);
    let write = || {
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(state.join("sessions"))?;
        bailiff_ledger::file::replace_unsynced(&file, &serde_json::to_vec(session)?, 0o600)
    };
    write().with_context(|| format!("cannot write {}", file.display()))
}

/// Gives each file that `parse` accepts, and sets the others aside. After a reboot no session
/// `may_be_alive`, and a file that was cut short is simply removed.
///
/// A later release's file is an error while its session may be alive: that release can still run it.
pub fn read_all<T>(
    state: &Path,
    formats: RangeInclusive<u32>,
    may_be_alive: bool,
    mut parse: impl FnMut(&[u8]) -> Result<T>,
    losses: &mut Vec<Loss>,
) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for file in json_files(&state.join("sessions")).context("cannot list the sessions' files")? {
        let refusal = || format!("cannot take over {}", file.display());
        let bytes = std::fs::read(&file).with_context(refusal)?;
        let unknown = format_of(&bytes).ok().filter(|format| !formats.contains(format));
        if let Some(format) = unknown {
            let newest = formats.end();
            ensure!(
                !may_be_alive,
                "{}: it has format {format}, and this release reads up to {newest}",
                refusal()
            );
        }
        match parse(&bytes) {
            Ok(session) if unknown.is_none() => all.push(session),
            Err(cause) if may_be_alive => {
                let id = file.file_stem().unwrap_or_default().display();
                losses.push(Loss::set_aside(&file, format_args!("session {id} is lost"), cause));
            }
            _ => std::fs::remove_file(&file).with_context(refusal)?,
        }
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn read(state: &Path, may_be_alive: bool) -> Result<(usize, Vec<Loss>)> {
        let (parse, mut losses) =
            (|bytes: &[u8]| Ok(serde_json::from_slice::<Value>(bytes)?), vec![]);
        Ok((read_all(state, 1..=2, may_be_alive, parse, &mut losses)?.len(), losses))
    }

    #[test]
    fn a_cut_file_is_a_loss_only_while_its_session_may_be_alive() {
        let state = tempfile::tempdir().unwrap();
        let state = state.path();
        write(state, "whole", &json!({ "format": 2 })).unwrap();
        std::fs::write(file(state, "cut"), "{\"format\":1,").unwrap();
        let (count, losses) = read(state, true).unwrap();
        assert!(count == 1 && losses[0].message.starts_with("session cut is lost: cannot read"));
        std::fs::write(file(state, "cut"), "").unwrap();
        assert_eq!(read(state, false).unwrap(), (1, vec![]));
        assert!(!file(state, "cut").exists());
    }

    #[test]
    fn a_later_releases_live_session_is_left_to_it() {
        let state = tempfile::tempdir().unwrap();
        write(state.path(), "new", &json!({ "format": 3 })).unwrap();
        assert!(read(state.path(), true).unwrap_err().to_string().contains("it has format 3"));
        assert_eq!(read(state.path(), false).unwrap(), (0, vec![]));
    }
}
