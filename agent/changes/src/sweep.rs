//! Holds each user's store to its age limit and its quota.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::history::names;
use crate::journal::Entry;
use crate::log;
use crate::notes::Note;
use crate::store::{BLOCK, OBJECTS, Part, SESSIONS, Store, Tally, WORKSPACES};

/// A content that is newer than this may be about to be named in a journal.
const GRACE: Duration = Duration::from_secs(60);
/// The same for a session's directory, which is made before the session is.
const OPENING: Duration = Duration::from_secs(1);
const USUALLY_EVERY: Duration = Duration::from_secs(3600);
const STAMP: &str = "swept";

/// A session's directory or a workspace's listing, which holds on to contents.
struct Holder {
    path: PathBuf,
    age: Duration,
    is_live: bool,
    bytes: u64,
    /// The names of its contents.
    contents: HashSet<String>,
}

fn age(path: &Path) -> Option<Duration> {
    let modified = path.symlink_metadata().ok()?.modified().ok()?;
    Some(SystemTime::now().duration_since(modified).unwrap_or_default())
}

fn bytes(path: &Path) -> u64 {
    path.symlink_metadata().map_or(0, |file| file.size().next_multiple_of(BLOCK))
}

/// Sweeps the stores that are due. It needs root.
pub fn sweep(
    state: &Path,
    quota: u64,
    max_age: Duration,
    is_live: impl Fn(&str) -> bool,
) -> io::Result<()> {
    let users = names(&Store::top(state)).filter_map(|name| name.parse().ok());
    let each = |uid| {
        let store = Store::open(state, uid)?;
        // So that there is room for the next session.
        let room = quota / 4 * 3;
        let every = if Tally::open(&store)?.used() > room { GRACE } else { USUALLY_EVERY };
        let is_due = age(&store.path.join(STAMP)).is_none_or(|age| age >= every.min(max_age));
        if is_due { sweep_store(&store, room, max_age, &is_live) } else { Ok(()) }
    };
    users.map(each).fold(Ok(()), Result::and)
}

fn sweep_store(
    store: &Store,
    room: u64,
    max_age: Duration,
    is_live: &impl Fn(&str) -> bool,
) -> io::Result<()> {
    let _turn = store.lock()?;
    let mut holders = Vec::new();
    for id in names(&store.path.join(SESSIONS)) {
        holders.push(session(store, &id, is_live(&id))?);
    }
    for name in names(&store.path.join(WORKSPACES)) {
        let name = Path::new(WORKSPACES).join(name);
        let (path, contents) = (store.path.join(&name), noted(store, &name)?);
        let (age, bytes) = (age(&path).unwrap_or_default(), bytes(&path));
        holders.push(Holder { path, age, is_live: false, bytes, contents });
    }
    let objects = objects(store);
    let sizes: std::collections::HashMap<_, _> =
        objects.iter().map(|(name, path)| (name.as_str(), bytes(path))).collect();

    // The newest are kept, for as long as they fit. The very newest is the likeliest to be undone.
    holders.sort_by_key(|holder| (!holder.is_live, holder.age));
    let (mut held, mut used, mut is_full, mut has_ended_one) = (HashSet::new(), 0, false, false);
    for holder in holders {
        let new = holder.contents.iter().filter(|name| !held.contains(*name));
        let cost = holder.bytes + new.filter_map(|name| sizes.get(&**name)).sum::<u64>();
        let is_session = holder.path.is_dir();
        is_full |= has_ended_one && used + cost > room;
        if holder.is_live || (holder.age <= max_age.max(OPENING) && !is_full) {
            has_ended_one |= is_session && !holder.is_live && !holder.contents.is_empty();
            used += cost;
            held.extend(holder.contents);
        } else if is_session {
            std::fs::remove_dir_all(&holder.path)?;
        } else {
            std::fs::remove_file(&holder.path)?;
        }
    }
    for (_, path) in objects.iter().filter(|(name, _)| !held.contains(name)) {
        match age(path) {
            Some(age) if age > GRACE.min(max_age) => std::fs::remove_file(path)?,
            _ => used += bytes(path),
        }
    }
    Tally::open(store)?.set(used)?;
    store.replace(STAMP.as_ref(), b"")
}

fn session(store: &Store, id: &str, is_live: bool) -> io::Result<Holder> {
    let path = store.path.join(SESSIONS).join(id);
    let parts = Vec::from_iter(names(&path).map(|name| path.join(name)));
    let age = parts.iter().chain([&path]).filter_map(|part| age(part)).min().unwrap_or_default();
    // In this order, as what leaves the notes is in the journal by then.
    let mut contents = noted(store, &Part::Notes.of(id))?;
    for entry in log::decode(&mut store.read(&Part::Journal.of(id))?).flatten() {
        if let Entry::Changed(step) = entry {
            contents.extend(
                [step.before.digest(), step.after.digest()].into_iter().flatten().map(hex::encode),
            );
        }
    }
    let bytes = BLOCK + parts.iter().map(|part| bytes(part)).sum::<u64>();
    Ok(Holder { path, age, is_live, bytes, contents })
}

fn noted(store: &Store, name: &Path) -> io::Result<HashSet<String>> {
    let mut bytes = store.read(name)?;
    let notes = log::decode::<Note>(&mut bytes).flatten();
    Ok(notes.filter_map(|note| note.state()?.digest().map(hex::encode)).collect())
}

/// Each with its hash. A draft that a kill has left has none that anything holds.
fn objects(store: &Store) -> Vec<(String, PathBuf)> {
    let top = store.path.join(OBJECTS);
    let mut found = Vec::new();
    for name in names(&top) {
        let path = top.join(&name);
        let below = |name: String| (name.trim_end_matches(".zst").to_owned(), path.join(&name));
        if path.is_dir() { found.extend(names(&path).map(below)) } else { found.push((name, path)) }
    }
    found
}
