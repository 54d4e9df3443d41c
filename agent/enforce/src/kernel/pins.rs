//! Where programs and maps are pinned, so that they outlive the daemon.

use std::fs;
use std::os::unix::fs::{DirBuilderExt, symlink};
use std::path::{Path, PathBuf};

use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sys::statfs::{BPF_FS_MAGIC, statfs};
use sha2::{Digest, Sha256};

use crate::error::{During, Result};

/// The link to the generation that is in force.
pub const CURRENT: &str = "current";
const HOST_BPFFS: &str = "/sys/fs/bpf";

/// One daemon's directory on a BPF filesystem. It holds one directory per generation of programs.
#[derive(Debug)]
pub struct Pins(PathBuf);

fn is_bpffs(path: &Path) -> bool {
    statfs(path).is_ok_and(|filesystem| filesystem.filesystem_type() == BPF_FS_MAGIC)
}

pub fn digest(parts: &[&[u8]]) -> String {
    hex::encode(&parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize()[..6])
}

impl Pins {
    /// Uses the host's BPF filesystem if it has one, and otherwise mounts one of its own.
    pub fn open(state_dir: &Path) -> Result<Self> {
        let name = format!("bailiff-{}", digest(&[state_dir.as_os_str().as_encoded_bytes()]));
        let own = Path::new("/run").join(format!("{name}-pins"));
        let use_host = is_bpffs(Path::new(HOST_BPFFS)) && !is_bpffs(&own);
        let path = if use_host { Path::new(HOST_BPFFS).join(name) } else { own };
        let step = format!("prepare {}", path.display());
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&path).during(&step)?;
        if !is_bpffs(&path) {
            mount(Some("bpf"), &path, Some("bpf"), MsFlags::empty(), Some("mode=700"))
                .during(&step)?;
        }
        Ok(Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn current(&self) -> Option<PathBuf> {
        fs::read_link(self.0.join(CURRENT)).ok().map(|name| self.0.join(name))
    }

    pub fn make_current(&self, generation: &Path) -> Result<()> {
        let next = self.0.join("next");
        let _ = fs::remove_file(&next);
        symlink(generation.file_name().unwrap_or_default(), &next)
            .and_then(|()| fs::rename(&next, self.0.join(CURRENT)))
            .during("switch to the new programs")
    }

    /// Detaches every generation but `kept`.
    pub fn remove_all_but(&self, kept: Option<&Path>) -> Result<()> {
        for entry in fs::read_dir(&self.0).during("list the pins")?.flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) && Some(&*entry.path()) != kept {
                fs::remove_dir_all(entry.path()).during("detach the old programs")?;
            }
        }
        Ok(())
    }

    pub fn remove(&self) -> Result<()> {
        self.remove_all_but(None)?;
        let _ = fs::remove_file(self.0.join(CURRENT));
        if !self.0.starts_with(HOST_BPFFS) {
            umount2(&self.0, MntFlags::MNT_DETACH).during("unmount the pins")?;
        }
        fs::remove_dir_all(&self.0).during("remove the pins")
    }
}
