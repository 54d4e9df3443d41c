//! The mount table, and the anchors that give each file one name.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use crate::error::{During, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct Mount {
    device: String,
    /// The directory of the filesystem that is mounted.
    pub root: PathBuf,
    pub point: PathBuf,
    pub kind: String,
}

pub fn read(mountinfo: &Path) -> Result<Vec<Mount>> {
    Ok(parse(&std::fs::read(mountinfo).during("read the mount table")?))
}

pub fn parse(mountinfo: &[u8]) -> Vec<Mount> {
    let mount = |line: &[u8]| {
        let fields: Vec<_> = line.split(|&byte| byte == b' ').collect();
        let kind = fields.iter().skip(6).skip_while(|field| **field != b"-").nth(1)?;
        Some(Mount {
            device: String::from_utf8_lossy(fields.get(2)?).into_owned(),
            root: unescape(fields.get(3)?),
            point: unescape(fields.get(4)?),
            kind: String::from_utf8_lossy(kind).into_owned(),
        })
    };
    mountinfo.split(|&byte| byte == b'\n').filter_map(mount).collect()
}

fn unescape(mut field: &[u8]) -> PathBuf {
    let mut bytes = Vec::new();
    while let [first, rest @ ..] = field {
        (field, ()) = match (first, rest) {
            (b'\\', [a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..]) => {
                (rest, bytes.push((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0')))
            }
            _ => (rest, bytes.push(*first)),
        };
    }
    OsString::from_vec(bytes).into()
}

/// The mount points that files are named by.
///
/// A bind mount of something that is visible elsewhere gives it a second name, and only one can
/// count. It is the one that the workspace or the policy's own paths are under; failing that, the
/// original. `is_protected` says whether the policy closes a path.
pub fn anchors(
    mounts: &[Mount],
    workspace: &Path,
    named: &BTreeSet<String>,
    is_protected: impl Fn(&Path) -> bool,
) -> Vec<PathBuf> {
    let is_hidden = |index: usize| {
        let point = &mounts[index].point;
        mounts[index + 1..]
            .iter()
            .any(|later| later.point != Path::new("/") && point.starts_with(&later.point))
    };
    let mut visible: Vec<_> =
        (0..mounts.len()).filter(|&i| !is_hidden(i)).map(|i| &mounts[i]).collect();
    visible.sort_by_key(|mount| mount.root.components().count());
    let interest = |path: &Path| {
        let is_named =
            named.iter().any(|name| Path::new(name).starts_with(path)) || is_protected(path);
        (workspace.starts_with(path), is_named)
    };
    let mut chosen: Vec<&Mount> = Vec::new();
    for mount in visible {
        let original =
            chosen.iter().rev().filter(|other| other.device == mount.device).find_map(|other| {
                let path = other.point.join(mount.root.strip_prefix(&other.root).ok()?);
                // Not if something else has been mounted over it since.
                let covers = |m: &Mount| {
                    m.point != other.point
                        && m.point.starts_with(&other.point)
                        && path.starts_with(&m.point)
                };
                (!mounts.iter().any(|m| m != mount && covers(m))).then_some(path)
            });
        if original.is_none_or(|original| interest(&mount.point) > interest(&original)) {
            chosen.push(mount);
        }
    }
    // Of two anchors on one directory the later wins, and a chroot's root is not in the table.
    let points = chosen.into_iter().map(|mount| mount.point.clone());
    points.filter(|point| point != Path::new("/")).chain([PathBuf::from("/")]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bind_mount_names_files_only_where_the_policy_speaks_of_it() {
        let table = parse(
            b"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n\
              2 1 0:5 / /my\\040tmp rw shared:1 - tmpfs none rw\n\
              3 1 8:1 /srv/project /workspace rw - ext4 /dev/sda1 rw\n\
              4 3 8:1 /home/u/.ssh /workspace/keys rw - ext4 /dev/sda1 rw\n\
              5 1 8:1 /srv/aws /home/u/.aws rw - ext4 /dev/sda1 rw\n\
              6 1 8:2 /containers/hosts /etc/hosts rw - ext4 /dev/sda2 rw\n",
        );
        let named = ["/home/u/.ssh", "/home/u/.aws/credentials"].map(String::from).into();
        let mut found = anchors(&table, Path::new("/workspace"), &named, |_| false);
        found.sort();
        assert_eq!(
            found,
            ["/", "/etc/hosts", "/home/u/.aws", "/my tmp", "/workspace"].map(PathBuf::from)
        );
    }
}
