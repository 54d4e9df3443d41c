//! What the user's shell and umask say of the files in their home.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bailiff_paths::real;

const OTHERS_MAY_READ: u32 = 0o044;
/// Nobody makes these owner-only one by one.
const PLAIN_FILES: [&str; 5] = [".profile", ".bashrc", ".zshrc", ".gitconfig", ".vimrc"];

/// The directories of `search_path` in the home. An active environment's is left out, since
/// installing into it is ordinary work.
pub fn program_directories(home: &Path, search_path: &str) -> Vec<PathBuf> {
    let is_environment = |directory: &Path| {
        directory.join("../pyvenv.cfg").exists() || directory.iter().any(|part| part == "envs")
    };
    let all = search_path.split(':').filter(|entry| entry.starts_with('/')).map(Path::new);
    let near = all.filter(|entry| entry.starts_with(home) || entry.starts_with("/home")).map(real);
    near.filter(|entry| entry.starts_with(home) && !is_environment(entry)).collect()
}

/// Whether this user's files are owner-only as a matter of course. The files say so, and not the
/// umask, which one command or one unit may have to itself.
pub fn is_all_private(home: &Path) -> bool {
    let files = PLAIN_FILES.iter().filter_map(|name| home.join(name).metadata().ok());
    let (private, shared): (Vec<_>, Vec<_>) =
        files.partition(|file| file.mode() & OTHERS_MAY_READ == 0);
    private.len() > shared.len()
}
