//! The two sockets, and what is answered on the public one.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::socket::{setsockopt, sockopt};
use tokio::net::UnixListener;

use super::peer::Peer;
use super::{Shared, hooks, operators, orders};
use crate::paths::{Paths, at_socket};
use crate::protocol::{Reply, Request};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_CONNECTIONS_PER_USER: usize = 256;

pub struct Sockets {
    public: UnixListener,
    admin: UnixListener,
    files: [PathBuf; 2],
    connections: Rc<RefCell<HashMap<u32, usize>>>,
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
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
        Ok(listener)
    };
    bind().with_context(|| format!("cannot listen on {}", path.display()))
}

impl Sockets {
    pub fn bind(paths: &Paths) -> Result<Self> {
        let files = [paths.socket.clone(), paths.admin_socket()];
        Ok(Self {
            public: bind(&files[0], 0o666)?,
            admin: bind(&files[1], 0o600)?,
            files,
            connections: Rc::default(),
        })
    }

    /// Waits for one connection and starts a task for it.
    pub async fn accept(&self, engine: &Shared) {
        let (accepted, is_admin) = tokio::select! {
            accepted = self.public.accept() => (accepted, false),
            accepted = self.admin.accept() => (accepted, true),
        };
        let Ok(mut peer) = accepted.and_then(|(stream, _)| Peer::new(stream)) else {
            // Out of descriptors, most likely: give the open connections time to end.
            return tokio::time::sleep(Duration::from_millis(20)).await;
        };
        let (engine, connections, uid) =
            (Rc::clone(engine), Rc::clone(&self.connections), peer.uid);
        engine.borrow_mut().clients += 1;
        let counted = usize::from(!is_admin || uid != 0);
        let open = *connections
            .borrow_mut()
            .entry(uid)
            .and_modify(|open| *open += counted)
            .or_insert(counted);
        tokio::task::spawn_local(async move {
            let served = if counted > 0 && open > MAX_CONNECTIONS_PER_USER {
                Err(anyhow!("this user has over {MAX_CONNECTIONS_PER_USER} requests open"))
            } else if is_admin {
                orders::serve(&engine, &mut peer).await
            } else {
                answer(&engine, &mut peer).await.map(|()| false)
            };
            if let Err(error) = &served {
                let _ = peer.send(&Reply::Failed(format!("{error:#}"))).await;
            }
            connections.borrow_mut().entry(uid).and_modify(|open| *open -= counted);
            let mut engine = engine.borrow_mut();
            engine.clients -= 1;
            engine.has_served |= is_admin;
            if matches!(served, Ok(true)) && engine.is_done() {
                engine.farewells.extend(peer.stream.into_std());
            }
            engine.wake.notify_one();
        });
    }
}

impl Drop for Sockets {
    fn drop(&mut self) {
        self.files.iter().for_each(|file| drop(fs::remove_file(file)));
    }
}

async fn answer(engine: &Shared, peer: &mut Peer) -> Result<()> {
    let request = tokio::time::timeout(REQUEST_TIMEOUT, peer.receive())
        .await
        .context("the request took too long")??;
    let reply = match request {
        Some(Request::Hook(event)) => Reply::Hook(hooks::answer(engine, peer, *event).await?),
        Some(Request::Status) => {
            let sees_all = operators::identify(engine, peer).await.is_ok();
            Reply::Status(Box::new(engine.borrow().status(if sees_all { 0 } else { peer.uid })))
        }
        Some(Request::Policy) => Reply::Policy(engine.borrow().policy.source.clone()),
        None => return Ok(()),
    };
    peer.send(&reply).await
}
