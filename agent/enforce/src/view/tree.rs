//! Lists a workspace, which a session's start waits for.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Directories that are listed in one go.
const WAVE: usize = 256;
/// Fewer are not worth a second thread.
const WORTH_SHARING: usize = 32;

/// What one directory holds.
#[derive(Default)]
pub struct Listing {
    pub entries: usize,
    /// Those that were asked for, of all that are not directories.
    pub wanted: Vec<PathBuf>,
    below: Vec<PathBuf>,
}

/// Every directory from `top` down on its filesystem, the shallowest first.
pub fn listings<'a>(
    top: &Path,
    is_wanted: &'a (dyn Fn(&Path) -> bool + Sync),
) -> impl Iterator<Item = Listing> + use<'a> {
    let device = fs::metadata(top).map(|top| top.dev()).ok();
    let list_all = move |directories: &[PathBuf]| -> Vec<_> {
        directories.iter().map(|directory| list(directory, device, is_wanted)).collect()
    };
    let mut pending = VecDeque::from([top.to_owned()]);
    let next_wave = move || {
        let wave: Vec<_> = pending.drain(..pending.len().min(WAVE)).collect();
        let mut listed =
            if wave.len() < WORTH_SHARING { list_all(&wave) } else { in_halves(&wave, list_all) };
        pending.extend(listed.iter_mut().flat_map(|listing| listing.below.drain(..)));
        Some(listed).filter(|listed| !listed.is_empty())
    };
    std::iter::from_fn(next_wave).flatten()
}

/// The second thread inherits this one's root directory and rights.
fn in_halves(wave: &[PathBuf], list: impl Fn(&[PathBuf]) -> Vec<Listing> + Sync) -> Vec<Listing> {
    let (first, second) = wave.split_at(wave.len() / 2);
    std::thread::scope(|scope| {
        let helper = std::thread::Builder::new().spawn_scoped(scope, || list(second));
        let mut listed = list(first);
        let helped = helper.ok().and_then(|helper| helper.join().ok());
        listed.extend(helped.unwrap_or_else(|| list(second)));
        listed
    })
}

fn list(directory: &Path, device: Option<u64>, is_wanted: &dyn Fn(&Path) -> bool) -> Listing {
    let mut listing = Listing::default();
    let mut text = directory.join("").into_os_string().into_encoded_bytes();
    let prefix = text.len();
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        listing.entries += 1;
        text.truncate(prefix);
        text.extend(entry.file_name().as_bytes());
        let path = Path::new(OsStr::from_bytes(&text));
        if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            listing.wanted.extend(is_wanted(path).then(|| path.to_owned()));
        } else if entry.metadata().is_ok_and(|directory| Some(directory.dev()) == device) {
            listing.below.push(path.to_owned());
        }
    }
    listing
}
