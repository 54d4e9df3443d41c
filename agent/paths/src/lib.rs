//! Where the state and the sockets are.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod connection;

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Context;
use sha2::{Digest, Sha256};

pub use connection::Connection;

pub const STATE_VARIABLE: &str = "BAILIFF_STATE_DIR";
pub const SOCKET_VARIABLE: &str = "BAILIFF_SOCKET";
pub const CONFIG_DIR: &str = "/etc/bailiff";
const STATE_DIR: &str = "/var/lib/bailiff";
const MAX_SOCKET_PATH: usize = 107;

#[derive(Debug, Clone)]
pub struct Paths {
    pub state: PathBuf,
    /// Takes hook events and questions from anyone.
    pub socket: PathBuf,
}

/// Absolute, with the links resolved in as much of it as exists.
pub fn real(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    absolute.canonicalize().unwrap_or_else(|_| match (absolute.parent(), absolute.file_name()) {
        (Some(parent), Some(name)) => real(parent).join(name),
        _ => absolute.clone(),
    })
}

impl Paths {
    pub fn from_environment() -> Self {
        let given = |name| {
            std::env::var_os(name)
                .filter(|value| !value.is_empty())
                .map(|value| real(value.as_ref()))
        };
        let usual = real(STATE_DIR.as_ref());
        let state = given(STATE_VARIABLE).unwrap_or_else(|| usual.clone());
        let socket = given(SOCKET_VARIABLE).unwrap_or_else(|| {
            if state == usual {
                return "/run/bailiff/bailiff.sock".into();
            }
            let digest = Sha256::digest(state.as_os_str().as_encoded_bytes());
            format!("/run/bailiff-{}.sock", hex::encode(&digest[..6])).into()
        });
        Self { state, socket }
    }

    /// Others may pass through to a socket that is kept there; each file is root's alone.
    pub fn create_state(&self) -> anyhow::Result<()> {
        let made = std::fs::DirBuilder::new().recursive(true).mode(0o711).create(&self.state);
        made.with_context(|| format!("cannot create {}", self.state.display()))
    }

    /// Takes administrative requests, from root outside every session.
    pub fn admin_socket(&self) -> PathBuf {
        self.socket.with_added_extension("admin")
    }
}

/// Binds or connects to a socket, however long its directory's path is.
pub fn at_socket<T>(path: &Path, work: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) if path.as_os_str().len() > MAX_SOCKET_PATH => {
            let directory =
                File::options().read(true).custom_flags(nix::libc::O_PATH).open(parent)?;
            work(&Path::new("/proc/self/fd").join(directory.as_raw_fd().to_string()).join(name))
        }
        _ => work(path),
    }
}

/// This very program, even if its file has been replaced since.
pub fn own_program() -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg0("bailiff");
    command
}
