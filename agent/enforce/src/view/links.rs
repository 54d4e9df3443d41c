//! The other names that protected files had before the session began, and the files whose content a
//! rule is about.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bailiff_policy::{Bindings, Interest};

use super::tree;

const MAX_ENTRIES: usize = 500_000;
const MAX_LINKS: usize = 512;
const MAX_NOTED: usize = 2048;
/// One file under many names, each of which is a different program.
const MULTI_CALL: [&str; 5] = ["busybox", "toybox", "coreutils", "rustup", "snap"];

/// Where `path` leads, though its end need not exist.
fn real_path(path: &Path, links_left: u32) -> Option<PathBuf> {
    if let Ok(real) = path.canonicalize() {
        return Some(real);
    }
    let parent = real_path(path.parent()?, links_left)?;
    let here = parent.join(path.file_name()?);
    match fs::read_link(&here) {
        Ok(target) => real_path(&parent.join(target), links_left.checked_sub(1)?),
        Err(_) => Some(here),
    }
}

fn real_text(path: &Path) -> Option<String> {
    let real = real_path(path, 8)?.into_os_string().into_string().ok()?;
    // `~/.bash_history -> /dev/null` must not close the device.
    Some(real)
        .filter(|real| real != "/" && (!real.starts_with("/dev/") || path.starts_with("/dev")))
}

pub fn real_paths<'a>(named: impl Iterator<Item = &'a String>) -> BTreeMap<String, String> {
    let mut plain = HashMap::new();
    let moved = |name: &String| {
        Some((name.clone(), real_text(Path::new(name)).filter(|real| real != name)?))
    };
    let outside_proc = named.filter(|name| !name.starts_with("/proc/"));
    outside_proc.filter(|name| !is_plain(name, &mut plain)).filter_map(moved).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Link,
    Missing,
    Other,
}

/// Whether `path` has no link, dot or doubled slash. Most share their directories, which are in `known`.
fn is_plain<'a>(path: &'a str, known: &mut HashMap<&'a str, Kind>) -> bool {
    let slashes = path.match_indices('/').map(|(index, _)| index).skip(1);
    let mut kinds = slashes.chain([path.len()]).map(|end| {
        *known.entry(&path[..end]).or_insert_with(|| match fs::read_link(&path[..end]) {
            Ok(_) => Kind::Link,
            Err(error) if error.kind() == ErrorKind::NotFound => Kind::Missing,
            Err(_) => Kind::Other,
        })
    });
    path.starts_with('/')
        && !path.split('/').skip(1).any(|part| ["", ".", ".."].contains(&part))
        && kinds.find(|kind| *kind != Kind::Other) != Some(Kind::Link)
}

pub fn real_programs(
    names: &BTreeSet<String>,
    search_path: &str,
    warnings: &mut Vec<String>,
) -> BTreeMap<String, Vec<String>> {
    let usual = ["/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"];
    let directories: BTreeSet<_> =
        search_path.split(':').filter(|d| d.starts_with('/')).chain(usual).collect();
    let mut found = BTreeMap::new();
    for name in names {
        let files = directories
            .iter()
            .filter_map(|directory| Path::new(directory).join(name).canonicalize().ok());
        let renamed: BTreeSet<_> = files.filter(|file| !file.ends_with(name)).collect();
        let (shared, own): (Vec<_>, _) =
            renamed.iter().partition(|file| MULTI_CALL.iter().any(|m| file.ends_with(m)));
        warnings.extend(shared.iter().map(|file| {
            format!(
                "`{name}` is one name of {}; the kernel cannot tell it from the others",
                file.display()
            )
        }));
        found.insert(
            name.clone(),
            own.iter().filter_map(|file| file.to_str().map(str::to_owned)).collect(),
        );
    }
    found
}

#[derive(Default)]
pub struct Found {
    /// Targets of symbolic links with protected names, each with the rule that protects it.
    pub targets: Vec<(String, String)>,
    /// Protected files that have more than one hard link.
    pub shared: Vec<PathBuf>,
    pub may_be_own: BTreeSet<PathBuf>,
    pub reviewed: BTreeSet<PathBuf>,
}

/// What one layer of a policy says of the file at a path.
pub type Interests<'a> = dyn Fn(&[u8]) -> Interest<'a> + Sync + 'a;

/// Looks through the workspace, and at the places in the home directory that the policy names.
pub fn search(
    interests: &Interests<'_>,
    bindings: &Bindings,
    named: &BTreeMap<String, bool>,
    warnings: &mut Vec<String>,
) -> Found {
    let mut found = Found::default();
    let is_fixed_place = |path: &&Path| {
        path.starts_with(&bindings.home)
            || interests(path_bytes(path)).protector.is_some() && path.is_file()
    };
    let places = named.iter().filter(|(_, is_protected)| **is_protected).map(|(place, _)| place);
    for place in
        places.clone().map(|place| Path::new(bindings.real_paths.get(place).unwrap_or(place)))
    {
        let is_reviewed = interests(path_bytes(place)).review.is_some() && !place.is_dir();
        found.reviewed.extend(is_reviewed.then(|| place.to_owned()));
    }
    for place in places.map(Path::new).filter(is_fixed_place) {
        found.note(interests, place);
        let inside = fs::read_dir(place).into_iter().flatten().flatten().take(4096);
        for entry in inside {
            found.note(interests, &entry.path());
        }
    }
    if bindings.workspace == "/" {
        return found;
    }
    let is_of_note = |path: &Path| interests(path_bytes(path)) != Interest::default();
    let mut entries = 0;
    for listing in tree::listings(Path::new(&bindings.workspace), &is_of_note) {
        entries += listing.entries;
        for path in listing.wanted {
            let interest = found.note(interests, &path);
            let is_kept = interest.may_be_own && found.may_be_own.len() < MAX_NOTED;
            found.may_be_own.extend(is_kept.then_some(path));
        }
        if entries > MAX_ENTRIES || found.shared.len() + found.targets.len() > MAX_LINKS {
            warnings.push(format!(
                "the search for older links to protected files stopped at {MAX_ENTRIES} files or \
                 {MAX_LINKS} links; choose a smaller --workspace"
            ));
            break;
        }
    }
    found
}

fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

impl Found {
    fn note<'a>(&mut self, interests: &Interests<'a>, path: &Path) -> Interest<'a> {
        let interest = interests(path_bytes(path));
        if interest.review.is_some()
            && self.reviewed.len() < MAX_NOTED
            && path.is_file()
            && !path.is_symlink()
        {
            self.reviewed.insert(path.to_owned());
        }
        interest.protector.into_iter().for_each(|rule| self.note_links(interests, path, rule));
        interest
    }

    fn note_links(&mut self, interests: &Interests<'_>, path: &Path, rule: &str) {
        let Ok(file) = fs::metadata(path) else { return };
        if !file.is_file() {
            return;
        }
        if file.nlink() > 1 && !self.shared.iter().any(|known| known == path) {
            self.shared.push(path.to_owned());
        }
        if let Some(target) = path.is_symlink().then(|| real_text(path)).flatten()
            && interests(target.as_bytes()).protector != Some(rule)
        {
            self.targets.push((rule.to_owned(), target));
        }
    }
}
