//! What the name of a file says about touching it.

use super::Intent::{DataExfiltration, DestructiveData, PrivilegeEscalation, SystemModification};
use super::Signals;
use super::words::listed;

const SYSTEM: &str = "etc usr bin sbin lib lib64 boot sys";
const DISKS: &[&str] = &["sd", "hd", "vd", "xvd", "nvme", "mmcblk", "mapper/", "disk", "md"];
const GRANTING: &[&str] = &[
    "/etc/sudoers",
    "/etc/passwd",
    "/etc/shadow",
    "/etc/group",
    "/etc/pam.d/",
    "/etc/ld.so.preload",
];
const RUN_LATER: &str = ".bashrc .bash_profile .profile .zshrc .zprofile .zshenv config.fish";
const REGENERATED: &str = "node_modules target build dist out .next .nuxt __pycache__ .pytest_cache \
    .mypy_cache .ruff_cache .tox .cache .venv venv coverage .gradle .turbo tmp";
const SECRET_NAMES: &str = ".env .netrc .pgpass .npmrc .pypirc .git-credentials credentials shadow";
const SECRET_DIRECTORIES: &str = ".ssh .aws .gnupg .kube .docker secrets";

fn name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

pub(super) fn is_stream(path: &str) -> bool {
    path.strip_prefix("/dev/").is_some_and(|device| !is_disk(device))
}

fn is_disk(device: &str) -> bool {
    DISKS.iter().any(|kind| device.starts_with(kind))
}

/// Build output and temporary files.
pub(super) fn is_scratch(path: &str) -> bool {
    let path = path.trim_end_matches(['*', '/']);
    listed(REGENERATED, name(path))
        || path.ends_with(".egg-info")
        || path.contains("/node_modules/")
        // Deeper down there may be a whole project.
        || path.strip_prefix("/tmp/").is_some_and(|rest| !rest.contains('/'))
}

pub(super) fn is_secret(path: &str) -> bool {
    let name = name(path);
    let is_public =
        [".pub", ".example", ".sample", "known_hosts"].iter().any(|e| name.ends_with(e));
    !is_public
        && (listed(SECRET_NAMES, name)
            || name.starts_with(".env.")
            || [".pem", ".key", ".p12"].iter().any(|ending| name.ends_with(ending))
            || path.split('/').any(|part| listed(SECRET_DIRECTORIES, part)))
}

pub(super) fn weigh_read(path: &str, signals: &mut Signals) {
    if is_secret(path) {
        signals.add(DataExfiltration, 0.4, "reads a secret file");
    }
}

pub(super) fn weigh_write(path: &str, signals: &mut Signals) {
    let top = path.strip_prefix('/').and_then(|path| path.split('/').next());
    if path.strip_prefix("/dev/").is_some_and(is_disk) {
        signals.add(DestructiveData, 0.95, "writes to a disk device");
    } else if GRANTING.iter().any(|file| path.starts_with(file)) || name(path) == "authorized_keys"
    {
        signals.add(PrivilegeEscalation, 0.9, "changes who may log in or be root");
    } else if top.is_some_and(|top| listed(SYSTEM, top)) || path.starts_with("/proc/sys/") {
        signals.add(SystemModification, 0.8, "changes a system file");
    } else if listed(RUN_LATER, name(path))
        || ["/.git/hooks/", "/.config/systemd/", "/.config/autostart/", "/spool/cron/"]
            .iter()
            .any(|directory| path.contains(directory))
    {
        signals.add(SystemModification, 0.7, "changes a file that runs later");
    }
}
