//! Phrases that `changes` and `undo` share.

use std::path::Path;

use bailiff_changes::report::{Counts, PassedOver};

/// A path in the workspace is shown from there.
pub fn short(path: &str, workspace: &str) -> String {
    match Path::new(path).strip_prefix(workspace).ok().and_then(Path::to_str) {
        Some("") => ".".into(),
        rest => rest.unwrap_or(path).into(),
    }
}

pub fn count(number: u64, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

pub fn counts(counts: Counts) -> String {
    Vec::from_iter(
        counts.each().iter().map(|(change, count)| format!("{count} {}", change.as_str())),
    )
    .join(", ")
}

/// The first few, and how many more there are of `total`.
pub fn some(items: impl IntoIterator<Item = String>, total: u64) -> String {
    const NAMED: usize = 4;
    let mut named = Vec::from_iter(items.into_iter().take(NAMED));
    let more = total.saturating_sub(named.len() as u64);
    named.extend((more > 0).then(|| format!("and {more} more")));
    named.join(", ")
}

/// One line for each reason.
pub fn passed(all: &[PassedOver], workspace: &str) -> Vec<String> {
    let line = |lines: &[PassedOver]| {
        let changes = count(lines.iter().map(|line| line.count).sum(), "change");
        let tops =
            lines.iter().flat_map(|line| &line.path).map(|path| short(path, workspace) + "/");
        match lines.first().map(|line| (line.path.is_some(), line.why.as_str())) {
            Some((true, why)) => format!("{} ({changes}; {why})", some(tops, lines.len() as u64)),
            other => format!("{} ({changes})", other.unwrap_or_default().1),
        }
    };
    all.chunk_by(|one, other| one.why == other.why).map(line).collect()
}

/// For a command that the same person can type next.
pub fn command(words: &str) -> String {
    let by_sudo = nix::unistd::geteuid().is_root() && std::env::var_os("SUDO_UID").is_some();
    format!("`{}bailiff {words}`", if by_sudo { "sudo " } else { "" })
}
