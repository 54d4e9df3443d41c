//! The two sockets, and what is answered on the public one.

use std::fs;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use crate::status;
use anyhow::{Context, Result, ensure};
use bailiff_authority::Permission;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{setsockopt, sockopt};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::net::UnixListener;

use crate::peer::{Peer, parse};
use crate::{Shared, hooks, operators, orders, shares};
use bailiff_messages::Reply;
use bailiff_paths::{Paths, at_socket};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Sockets {
    public: UnixListener,
    admin: UnixListener,
    files: [PathBuf; 2],
}

fn bind(path: &Path, mode: u32) -> Result<UnixListener> {
    let bind = || {
        path.parent().map(fs::create_dir_all).transpose()?;
        if let Ok(existing) = path.symlink_metadata() {
            ensure!(existing.file_type().is_socket(), "something else is there");
            fs::remove_file(path)?;
        }
        let listener = at_socket(path, |path| UnixListener::bind(path))?;
        setsockopt(&listener, sockopt::PassCred, &true)?;
        bailiff_enforce::refuse_descriptors(listener.as_fd());
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
        Ok(listener)
    };
    bind().with_context(|| format!("cannot listen on {}", path.display()))
}

impl Sockets {
    pub fn bind(paths: &Paths) -> Result<Self> {
        // Each user may hold hundreds of connections, and each session some files.
        let files = Resource::RLIMIT_NOFILE;
        let _ = getrlimit(files).and_then(|(_, most)| setrlimit(files, most, most));
        let files = [paths.socket.clone(), paths.admin_socket()];
        Ok(Self { public: bind(&files[0], 0o666)?, admin: bind(&files[1], 0o600)?, files })
    }

    /// Waits for one connection and starts a task for it.
    pub async fn accept(&self, core: &Shared) {
        let (accepted, is_admin) = tokio::select! {
            accepted = self.public.accept() => (accepted, false),
            accepted = self.admin.accept() => (accepted, true),
        };
        let Ok(mut peer) = accepted.and_then(|(stream, _)| Peer::new(stream)) else {
            // Out of descriptors, most likely: give the open connections time to end.
            return tokio::time::sleep(Duration::from_millis(20)).await;
        };
        let (core, counted) = (Rc::clone(core), shares::connect(peer.uid));
        core.borrow_mut().clients.connected += 1;
        tokio::task::spawn_local(async move {
            let served = match &counted {
                Err(full) => Err(anyhow::anyhow!("{full}")),
                Ok(_) if is_admin => orders::serve(&core, &mut peer).await,
                Ok(_) => answer(&core, &mut peer).await.map(|()| false),
            };
            if let Err(error) = &served {
                let _ = peer.send(&Reply::Failed(format!("{error:#}"))).await;
            }
            let mut core = core.borrow_mut();
            core.clients.connected -= 1;
            core.clients.has_served |= is_admin;
            if matches!(served, Ok(true)) && core.is_done() {
                core.clients.farewells.extend(peer.stream.into_std());
            }
            core.agenda.wake.notify_one();
        });
    }
}

impl Drop for Sockets {
    fn drop(&mut self) {
        self.files.iter().for_each(|file| drop(fs::remove_file(file)));
    }
}

/// A connection's first line, once it is the user's turn.
pub async fn first_line(peer: &mut Peer) -> Result<Option<Vec<u8>>> {
    let line = tokio::time::timeout(REQUEST_TIMEOUT, peer.receive_line()).await;
    let line = line.context("the request took too long").flatten();
    let bytes = line.iter().flatten().map(Vec::len).sum();
    shares::pace(peer.uid, bytes).await;
    line
}

pub async fn first_message<T: DeserializeOwned>(peer: &mut Peer) -> Result<Option<T>> {
    first_line(peer).await?.as_deref().map(parse).transpose()
}

/// The requests that are one word. Any other is a hook's, and for a judge to read.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Status,
    Policy,
}

async fn answer(core: &Shared, peer: &mut Peer) -> Result<()> {
    let Some(line) = first_line(peer).await? else { return Ok(()) };
    let is_word = line.trim_ascii_start().first() != Some(&b'{');
    let reply = match is_word.then(|| parse(&line)).transpose()? {
        None => Reply::Hook(hooks::answer(core, peer, line).await?),
        Some(Question::Status) => {
            let sees_all = operators::identify(core, peer).await?.may(Permission::Look);
            Reply::Status(Box::new(status::status(
                &core.borrow(),
                if sees_all { 0 } else { peer.uid },
            )))
        }
        Some(Question::Policy) => Reply::Policy(core.borrow().config.policy.source.clone()),
    };
    peer.send(&reply).await
}
