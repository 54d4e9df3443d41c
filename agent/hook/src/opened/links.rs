//! Follows the links in a path, as the kernel will for the runtime.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use bailiff_terminal::clip;

/// The kernel's own limits.
const MAX_LINKS: usize = 40;
const MAX_PATH_BYTES: usize = 4095;
/// The entries of `/proc/self` that lead elsewhere for the runtime than for its hook.
const PRIVATE: [&str; 4] = ["cwd", "fd", "map_files", "task"];

fn names_backwards(path: &Path) -> impl Iterator<Item = OsString> {
    path.iter().rev().map(Into::into)
}

/// Where an absolute path leads. A link to nothing is followed too, since a write makes its target.
pub fn follow(path: &str) -> Result<String> {
    let own = std::fs::read_link("/proc/self").ok().map(|id| Path::new("/proc").join(id));
    let mut pending: Vec<_> = names_backwards(path.as_ref()).collect();
    let (mut reached, mut followed) = (PathBuf::from("/"), 0);
    while let Some(name) = pending.pop() {
        if name == ".." {
            reached.pop();
            continue;
        }
        if Some(&reached) == own.as_ref() && PRIVATE.iter().any(|private| name == *private) {
            let is_stream = matches!(&pending[..], [n] if ["0", "1", "2"].iter().any(|s| n == s));
            ensure!(
                name == "fd" && is_stream,
                "{} leads through /proc/self, where the hook cannot follow; name the file itself",
                clip(path, 200)
            );
            return Ok(path.to_owned());
        }
        reached.extend(Some(name).filter(|name| name != "."));
        ensure!(
            followed == 0 || reached.as_os_str().len() <= MAX_PATH_BYTES,
            "{} leads through links to a path that is too long to follow",
            clip(path, 200)
        );
        if let Some(target) = std::fs::read_link(&reached).ok().filter(|_| followed < MAX_LINKS) {
            reached.pop();
            pending.extend(names_backwards(&target));
            followed += 1;
        }
    }
    Ok(reached.to_string_lossy().into_owned())
}
