//! Which of a session's connections go to its gateway, and whose each one is. See `ebpf/redirect.h`.

use std::collections::HashSet;
use std::fs::File;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, TcpListener};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use super::generation::map;
use super::session::as_ipv6;
use super::{Kernel, Member, SessionSpec};
use crate::abi;
use crate::error::{During, Result};
use crate::sys::bpf::{self, Map};

/// With their `bpf_attach_type`.
const PEER_PROGRAMS: [(&str, u32); 2] = [("getpeername4", 29), ("getpeername6", 30)];

/// Connections to this go to the gateway.
#[derive(Debug, Clone, Copy)]
pub enum Route<'a> {
    /// An address and a port.
    Address(SocketAddr),
    /// A port of each address that the session knows by this name.
    Name(&'a str, u16),
    /// The same for each name that ends in this, which starts with a dot.
    Ending(&'a str, u16),
}

impl Route<'_> {
    fn hash(self) -> u64 {
        let text = match self {
            Self::Address(address) => {
                let number = u128::from_be_bytes(as_ipv6(address.ip()));
                format!("{number:032x}:{:04x}", address.port())
            }
            Self::Name(name, port) => format!("={name}:{port:04x}"),
            Self::Ending(end, port) => format!("{end}:{port:04x}"),
        };
        let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(abi::HASH_PRIME);
        text.bytes().rev().fold(abi::HASH_BASIS, step)
    }
}

/// A connection that the kernel has sent to a gateway.
#[derive(Debug, Clone, Copy)]
pub struct Redirect {
    /// The thread that made it, as it was then.
    pub member: Member,
    /// That thread's real user.
    pub uid: u32,
    /// Where it was aimed, which the policy has allowed.
    pub destination: SocketAddr,
}

pub(super) struct Gateways {
    listeners: Map<[u64; 2], abi::Gateway>,
    routes: Map<[u64; 2], u8>,
    redirects: Map<u64, abi::Redirect>,
}

impl Gateways {
    pub fn open(generation: &Path) -> Result<Self> {
        Ok(Self {
            listeners: map(generation, "gateways")?,
            routes: map(generation, "routes")?,
            redirects: map(generation, "redirects")?,
        })
    }

    fn keep_routes(&self, session: u64, kept: &HashSet<u64>) {
        let stale = |key: &&[u64; 2]| key[0] == session && !kept.contains(&key[1]);
        self.routes.keys().iter().filter(stale).for_each(|key| self.routes.remove(key));
    }

    pub fn remove(&self, session: u32) {
        let keys = [0, 1].map(|is_ipv6| [session.into(), is_ipv6]);
        if self.listeners.get(&keys[0]).is_some() {
            keys.iter().for_each(|key| self.listeners.remove(key));
            self.keep_routes(session.into(), &HashSet::new());
        }
    }
}

fn address_of(bytes: impl bytemuck::Pod) -> IpAddr {
    Ipv6Addr::from(bytemuck::cast::<_, [u8; 16]>(bytes)).to_canonical()
}

fn text_of(label: &abi::Label) -> Option<String> {
    String::from_utf8(label.text.get(..label.length as usize)?.to_vec()).ok()
}

/// The time that a name from DNS must outlast.
fn uptime() -> u64 {
    let now = nix::time::clock_gettime(nix::time::ClockId::CLOCK_BOOTTIME);
    now.map_or(u64::MAX, |now| Duration::from(now).as_nanos() as u64)
}

impl Kernel {
    /// Sends the session's routed connections of that family to `listener`, which is on loopback.
    /// Once it has closed they are refused.
    pub fn set_gateway(&self, spec: &SessionSpec, listener: &TcpListener) -> Result<()> {
        let step = "direct connections to the gateway";
        let address = listener.local_addr().during(step)?;
        let gateway = abi::Gateway {
            cookie: rustix::net::sockopt::socket_cookie(listener).during(step)?,
            net_ns: std::fs::metadata("/proc/self/ns/net").during(step)?.ino() as u32,
            port: address.port().into(),
        };
        let key = [spec.number.into(), address.is_ipv6().into()];
        self.gateways.listeners.insert(&key, &gateway).during(step)?;
        let (name, kind) = PEER_PROGRAMS[usize::from(address.is_ipv6())];
        let pin = self.links(spec.number).join(name);
        let Some(cgroup) = spec.cgroup.as_ref().filter(|_| !pin.exists()) else { return Ok(()) };
        let cgroup = File::open(cgroup.path()).during("open the cgroup")?;
        bpf::open_pin(&self.current.directory.join(name))
            .and_then(|program| bpf::attach_pinned(program.as_fd(), cgroup.as_fd(), kind, &pin))
            .during(format_args!("attach the program {name}"))
    }

    /// Replaces the session's routes. One that stays is never missing meanwhile.
    pub fn set_routes<'a>(
        &self,
        session: u32,
        routes: impl Iterator<Item = Route<'a>>,
    ) -> Result<()> {
        let hashes: HashSet<_> = routes.map(Route::hash).collect();
        for hash in &hashes {
            let added = self.gateways.routes.insert(&[session.into(), *hash], &1);
            added.during("add a credential's host (65,536 at most, in all sessions)")?;
        }
        self.gateways.keep_routes(session.into(), &hashes);
        Ok(())
    }

    /// What the kernel noted of the socket with this cookie. It is given only once, since a socket
    /// can be connected again.
    pub fn take_redirect(&self, cookie: u64) -> Option<Redirect> {
        let entry = self.gateways.redirects.get(&cookie).filter(|entry| entry.is_taken == 0)?;
        self.gateways.redirects.insert(&cookie, &abi::Redirect { is_taken: 1, ..entry }).ok()?;
        let destination = SocketAddr::new(address_of(entry.address), entry.port as u16);
        Some(Redirect { member: entry.thread.into(), uid: entry.uid, destination })
    }

    /// The names by which the session knows an address: from its hosts file, and from DNS.
    pub fn names_of(&self, session: u32, address: IpAddr) -> Vec<String> {
        let key =
            |slot| abi::LabelKey { session, kind: abi::LABEL_HOST + slot, id: as_ipv6(address) };
        let (keys, now) = ((0..abi::NAME_SLOTS).map(key), uptime());
        let listed = keys.clone().map_while(|key| self.current.labels.get(&key));
        let learned = keys.filter_map(|key| self.current.learned.get(&key));
        listed.chain(learned.filter(|name| name.stamp >= now)).filter_map(|l| text_of(&l)).collect()
    }

    /// Every name that the session knows, with each of its addresses. It reads all sessions' keys.
    pub fn known_hosts(&self, session: u32) -> Vec<(String, IpAddr)> {
        let is_own = |key: &abi::LabelKey| key.session == session && key.kind >= abi::LABEL_HOST;
        let own = |map: &Map<abi::LabelKey, abi::Label>, after: u64| {
            let entry = |key: abi::LabelKey| {
                let label = map.get(&key).filter(|label| label.stamp >= after)?;
                Some((text_of(&label)?, address_of(key.id)))
            };
            Vec::from_iter(map.keys().into_iter().filter(is_own).filter_map(entry))
        };
        [own(&self.current.labels, 0), own(&self.current.learned, uptime())].concat()
    }
}
