//! `allowances.json`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bailiff_allowances::Allowed;
use serde::{Deserialize, Serialize};

use crate::loss::{Loss, read_json};
use crate::recall::Recall;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    allowances: T,
}

fn file(state: &Path) -> PathBuf {
    state.join("allowances.json")
}

/// None if there is no file.
pub fn read(state: &Path) -> Result<Vec<Allowed>> {
    let stored = read_json::<Stored<_>>(&file(state), FORMAT);
    let stored = stored.with_context(|| format!("cannot read {}", file(state).display()))?;
    Ok(stored.map(|stored| stored.allowances).unwrap_or_default())
}

/// Replaces them all, durably.
pub fn write(state: &Path, allowances: &[Allowed]) -> Result<()> {
    let bytes = serde_json::to_vec(&Stored { format: FORMAT, allowances })?;
    bailiff_ledger::file::replace(&file(state), &bytes, 0o600)
        .with_context(|| format!("cannot write {}", file(state).display()))
}

/// Without its allowances a host only denies more, so any file that cannot be read is set aside.
pub(crate) fn load(state: &Path, recall: &Recall, losses: &mut Vec<Loss>) -> Vec<Allowed> {
    let (file, lost) = (file(state), "the earlier allowances do NOT hold");
    losses.push(match read_json::<Stored<_>>(&file, FORMAT) {
        Ok(Some(stored)) => return stored.allowances,
        Ok(None) if !recall.had_allowances() => return Vec::new(),
        Ok(None) => Loss::missing(&file, lost),
        Err(cause) => Loss::set_aside(&file, lost, cause),
    });
    // So that the next daemon does not report it again.
    let _ = write(state, &[]);
    Vec::new()
}

#[cfg(test)]
mod tests {
    use bailiff_allowances::holding;
    use bailiff_policy::Bindings;

    use super::*;

    #[test]
    fn the_first_format_is_read_and_its_ids_stay_the_same() {
        let state = tempfile::tempdir().unwrap();
        std::fs::write(file(state.path()), include_str!("../tests/data/allowances-1.json"))
            .unwrap();
        let all = read(state.path()).unwrap();
        assert_eq!(all[0].offer.id(), all[0].id);
        let held = |uid, workspace| {
            holding(&all, uid, &Bindings::new("/h", workspace), all[0].made).count()
        };
        assert_eq!([held(1000, "/h/a"), held(1000, "/h/b"), held(0, "/h/a")], [1, 0, 0]);
    }
}
