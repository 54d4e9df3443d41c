//! Makes the onward connections. The gateway can make none.

use std::io;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::time::Duration;

use bailiff_credentials::{Endpoint, Host};
use nix::sys::socket::{setsockopt, sockopt};
use nix::unistd::setfsuid;
use tokio::net::{TcpSocket, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;

const PATIENCE: Duration = Duration::from_secs(30);
/// As RFC 8305 recommends.
const HEAD_START: Duration = Duration::from_millis(250);
const MAX_OTHERS: usize = 4;
const IDLE_SECONDS: u32 = 60;

/// The socket is `uid`'s, so that a firewall's rules for that user hold.
async fn connect_one(address: SocketAddr, uid: u32) -> io::Result<OwnedFd> {
    let own = setfsuid(uid.into());
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
    setfsuid(own);
    let stream = socket?.connect(address).await?;
    stream.set_nodelay(true)?;
    // The program's own probes reach only the gateway.
    setsockopt(&stream, sockopt::KeepAlive, &true)?;
    setsockopt(&stream, sockopt::TcpKeepIdle, &IDLE_SECONDS)?;
    Ok(stream.into_std()?.into())
}

/// The program has been told that `first` answered, and will not try the server's other addresses.
/// So if that fails or is slow, `others` are tried for it.
pub async fn connect(
    first: SocketAddr,
    others: impl FnOnce() -> Vec<SocketAddr>,
    uid: u32,
) -> io::Result<OwnedFd> {
    let mut attempts = JoinSet::new();
    attempts.spawn_local(connect_one(first, uid));
    let mut error = match timeout(HEAD_START, attempts.join_next()).await {
        Ok(Some(Ok(Ok(socket)))) => return Ok(socket),
        Ok(Some(Ok(Err(error)))) => Some(error),
        _ => None,
    };
    let mut others = others();
    // It is mostly a whole family that fails.
    others.sort_by_key(|other| other.is_ipv4() == first.is_ipv4());
    for other in others.into_iter().take(MAX_OTHERS) {
        attempts.spawn_local(connect_one(other, uid));
    }
    while let Ok(Some(attempt)) = timeout(PATIENCE, attempts.join_next()).await {
        match attempt? {
            Ok(socket) => return Ok(socket),
            Err(failed) => error = Some(failed),
        }
    }
    Err(error.unwrap_or_else(|| io::ErrorKind::TimedOut.into()))
}

/// For the host's proxy, whose name is the daemon's to look up.
pub async fn connect_by_name(Endpoint { host, port }: &Endpoint, uid: u32) -> io::Result<OwnedFd> {
    let mut addresses = match host {
        Host::Address(address) => vec![SocketAddr::new(*address, *port)],
        Host::Name(name) => lookup_host((name.as_str(), *port)).await?.collect(),
    };
    let others = addresses.split_off(addresses.len().min(1));
    connect(addresses.pop().ok_or(io::ErrorKind::NotFound)?, || others, uid).await
}
