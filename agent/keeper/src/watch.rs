//! Hears of changes in a workspace's directories, whoever makes them.
//!
//! The watches count against root's limits, not the user's, whose editor needs its own. All sessions
//! together take a quarter of those limits at most.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use nix::errno::Errno;
use nix::sys::inotify::{AddWatchFlags as Flags, InitFlags, Inotify, WatchDescriptor};

static INSTANCES: LazyLock<Allowance> = LazyLock::new(|| Allowance::of("max_user_instances"));
static WATCHES: LazyLock<Allowance> = LazyLock::new(|| Allowance::of("max_user_watches"));
/// So that a flood of notices cannot hold a round up. The rest wait for the next.
const MAX_READS: usize = 1024;

struct Allowance(AtomicUsize);

impl Allowance {
    fn of(limit: &str) -> Self {
        let text = std::fs::read_to_string(format!("/proc/sys/fs/inotify/{limit}"));
        Self(AtomicUsize::new(
            text.ok().and_then(|text| text.trim().parse().ok()).unwrap_or(0usize) / 4,
        ))
    }

    fn take(&self) -> bool {
        self.0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1))
            .is_ok()
    }

    fn give_back(&self, count: usize) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }
}

pub struct Watch {
    inotify: Inotify,
    directories: HashMap<WatchDescriptor, PathBuf>,
}

#[derive(Default)]
pub struct Notices {
    pub paths: BTreeSet<PathBuf>,
    /// Those of them that are, or were, directories.
    pub directories: BTreeSet<PathBuf>,
    pub has_overflowed: bool,
}

impl Watch {
    /// To be called as root.
    pub fn new() -> Option<Self> {
        LazyLock::force(&WATCHES);
        let inotify = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK).ok()?;
        INSTANCES.take().then(|| Self { inotify, directories: HashMap::new() })
    }

    /// False if there is no room for it. One that the user cannot read has nothing to keep.
    pub fn add(&mut self, directory: &Path) -> bool {
        let changes = Flags::IN_MODIFY | Flags::IN_ATTRIB | Flags::IN_CLOSE_WRITE;
        let names = Flags::IN_CREATE | Flags::IN_DELETE | Flags::IN_MOVE;
        match self
            .inotify
            .add_watch(directory, changes | names | Flags::IN_ONLYDIR | Flags::IN_DONT_FOLLOW)
        {
            Ok(watch) if self.directories.contains_key(&watch) || WATCHES.take() => {
                self.directories.insert(watch, directory.to_owned());
                true
            }
            Ok(_) | Err(Errno::ENOSPC | Errno::ENOMEM) => false,
            Err(_) => true,
        }
    }

    pub fn read(&mut self) -> Notices {
        let mut notices = Notices::default();
        for event in
            std::iter::from_fn(|| self.inotify.read_events().ok()).take(MAX_READS).flatten()
        {
            notices.has_overflowed |= event.mask.contains(Flags::IN_Q_OVERFLOW);
            if event.mask.contains(Flags::IN_IGNORED) {
                WATCHES.give_back(self.directories.remove(&event.wd).iter().count());
            } else if let Some(directory) = self.directories.get(&event.wd) {
                let path =
                    event.name.map_or_else(|| directory.clone(), |name| directory.join(name));
                notices
                    .directories
                    .extend(event.mask.contains(Flags::IN_ISDIR).then(|| path.clone()));
                notices.paths.insert(path);
            }
        }
        notices
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        INSTANCES.give_back(1);
        WATCHES.give_back(self.directories.len());
    }
}
