//! The places that the user's settings send git to for hooks and for more settings.

use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use bailiff_policy::{Bindings, Found};

use bailiff_paths::real;

const MAX_FILES: usize = 16;
const MAX_BYTES: u64 = 1 << 20;

fn read(file: &Path) -> Vec<u8> {
    let mut text = Vec::new();
    let opened = std::fs::File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(file);
    let _ = opened.and_then(|file| file.take(MAX_BYTES).read_to_end(&mut text));
    text
}

/// `data` are the workspace's git directories.
pub fn bind(bindings: &mut Bindings, home: &Path, workspace: &Path, data: &[PathBuf]) {
    let own = data.iter().map(|data| (data.join("config"), data.parent().unwrap_or(workspace)));
    let global = [".gitconfig", ".config/git/config"].map(|name| (home.join(name), workspace));
    let mut files: Vec<_> = own.chain(global).collect();
    for index in 0..MAX_FILES {
        let Some((file, top)) = files.get(index).cloned() else { break };
        for setting in bailiff_git::programs(&read(&file), true) {
            let place = |from: &Path| match setting.value.strip_prefix("~/") {
                Some(below) => real(&home.join(below)),
                None => real(&from.join(&setting.value)),
            };
            let (found, path) = match (&*setting.section, &*setting.key) {
                ("include" | "includeif", "path") => {
                    (Found::GitIncludes, place(file.parent().unwrap_or(top)))
                }
                ("core", "hookspath") if place(top).starts_with(workspace) => {
                    (Found::ProjectHooks, place(top))
                }
                ("core", "hookspath") | ("init", "templatedir") => (Found::GitHooks, place(top)),
                _ => continue,
            };
            // Not every file of the workspace is a hook, wherever the setting points.
            if let Some(text) = path.to_str().filter(|_| !workspace.starts_with(&path)) {
                bindings.add_found(found, text);
            }
            files.extend((found == Found::GitIncludes).then_some((path, top)));
        }
    }
}
