//! What the core keeps of one session's gateway.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use bailiff_credentials::{Credential, Endpoint};
use bailiff_messages::ProcessStatus;
use bailiff_messages::gateway::{Authority, ToGateway};
use bailiff_record::{Body, Record};
use bailiff_supervise::{Health, Line};
use nix::sys::socket::Backlog;
use tokio::sync::{Notify, watch};
use tokio::time::timeout;

use crate::secrets::Secrets;
use crate::supplier::Supplier;

/// A busy machine may be slow to load it.
const STARTING: Duration = Duration::from_secs(20);

pub(crate) type ToProcess = Line<ToGateway, ()>;

#[derive(Default)]
pub struct Gateway {
    pub session: String,
    /// The user's own credentials.
    pub own: Vec<Rc<Credential>>,
    /// Those of the host's that the session still has, as the settings define them now.
    pub of_host: RefCell<Vec<Rc<Credential>>>,
    /// The entries of the session's hosts file. The kernel keeps only a few names for each address.
    pub listed: RefCell<Vec<(IpAddr, String)>>,
    /// The secrets that are this session's alone.
    pub secrets: Secrets,
    pub supplier: Supplier,
    pub(crate) authority: RefCell<Option<Authority>>,
    /// The records of the requests that await an answer, by request, each with its connection.
    pub(crate) pending: RefCell<HashMap<u64, (u64, Record)>>,
    pub(crate) line: watch::Sender<Option<Arc<ToProcess>>>,
    pub(crate) health: watch::Sender<Health>,
    /// After the daemon's restart, the process starts only once there is work for it.
    pub(crate) needed: Notify,
    pub(crate) stuck: Notify,
}

/// On loopback, in each family that the host has.
pub fn listen() -> io::Result<Vec<TcpListener>> {
    let bind = |address: IpAddr| {
        let listener = TcpListener::bind((address, 0))?;
        nix::sys::socket::listen(&listener, Backlog::MAXCONN)?;
        listener.set_nonblocking(true).map(|()| listener)
    };
    let ipv4 = bind(Ipv4Addr::LOCALHOST.into())?;
    Ok([ipv4].into_iter().chain(bind(Ipv6Addr::LOCALHOST.into())).collect())
}

impl Gateway {
    pub fn new(session: &str, own: &[Credential], authority: Option<Authority>) -> Self {
        let own = own.iter().cloned().map(Rc::new).collect();
        Self { session: session.to_owned(), own, authority: authority.into(), ..Self::default() }
    }

    pub fn credentials(&self) -> Vec<Rc<Credential>> {
        [&self.own[..], &self.of_host.borrow()].concat()
    }

    /// Those for `server`. A user's own put the host's aside: with roots of their own choice and a
    /// proxy, they could pose as the server.
    pub fn credentials_for(&self, server: &Endpoint) -> Vec<Rc<Credential>> {
        let covering = |all: &[Rc<Credential>]| {
            Vec::from_iter(all.iter().filter(|it| it.covers(server)).cloned())
        };
        Some(covering(&self.own))
            .filter(|own| !own.is_empty())
            .unwrap_or_else(|| covering(&self.of_host.borrow()))
    }

    pub fn is_own(&self, credential: &Credential) -> bool {
        self.own.iter().any(|own| own.name == credential.name)
    }

    /// Starts the process if it is not running, and waits for it.
    pub(crate) async fn ready(&self) -> Result<Arc<ToProcess>> {
        self.needed.notify_one();
        let (mut lines, mut health) = (self.line.subscribe(), self.health.subscribe());
        let restarts = health.borrow().restarts;
        let waiting = async {
            tokio::select! {
                line = lines.wait_for(Option::is_some) => line.ok().and_then(|line| line.clone()),
                _ = health.wait_for(|health| health.restarts > restarts) => None,
            }
        };
        timeout(STARTING, waiting).await.ok().flatten().ok_or_else(|| {
            let why = self.health.borrow().last_ending.clone();
            anyhow!("the gateway process {}", why.map_or("did not start".into(), |(_, why)| why))
        })
    }

    /// The session's authority, which its first process makes.
    pub async fn authority(&self) -> Result<Authority> {
        self.ready().await?;
        self.authority.borrow().clone().ok_or_else(|| anyhow!("the gateway made no certificate"))
    }

    /// The records of the requests on one connection, or on all, that will get no answer now.
    pub fn abandon(&self, connection: Option<u64>, why: &str) -> Vec<Record> {
        let mut pending = self.pending.borrow_mut();
        let lost = pending.extract_if(|_, (own, _)| connection.is_none_or(|it| it == *own));
        let mut lost: Vec<_> =
            lost.map(|(_, (_, record))| concluded(record, None, Some(why))).collect();
        lost.sort_by_key(|record| record.time);
        lost
    }

    /// Its entry in `status` once it has been started, and a warning if it is failing or lately has.
    pub fn status(&self, uid: u32) -> (Option<ProcessStatus>, Option<String>) {
        let health = self.health.borrow().clone();
        if health.pid.is_none() && health.restarts == 0 {
            return (None, None);
        }
        let mut process = ProcessStatus::of("gateway", &health);
        process.serves = Some(uid);
        let warning = process.warning(&health, "its requests fail");
        (Some(process), warning.map(|it| format!("the gateway of session {} {it}", self.session)))
    }
}

pub(crate) fn concluded(mut record: Record, status: Option<u16>, error: Option<&str>) -> Record {
    if let Body::Request(request) = &mut record.body {
        (request.status, request.error) = (status.map(u32::from), error.map(str::to_owned));
    }
    record
}
