//! Whose a connection to a gateway is, where it goes on to, and whether it is opened.

use std::cell::RefCell;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_credentials::{Endpoint, Head, Host, Proxy};
use bailiff_enforce::Redirect;
use bailiff_gateway_supervisor::access::Holder;
use bailiff_gateway_supervisor::{Gateway, Onward, dial};
use bailiff_messages::gateway::{Dialled, Greeting, Pass, Refusal};
use bailiff_record::{Body, Record};
use tokio::sync::Semaphore;

use super::connection::{Connection, Opened, Way, roots_for};
use super::requests::{self, Origin};
use super::secrets::with_secrets;
use crate::Shared;

/// Reading all of a session's names from the kernel is slow, so it is done at most so often.
const HOSTS_LAST: Duration = Duration::from_secs(1);
/// Until it has connected, each takes several of the core's descriptors. Further ones wait.
const MAX_DIALLING: usize = 64;
const UNAUTHORISED: u32 = 401;

type KnownHosts = Vec<(String, IpAddr)>;

pub struct Referee {
    core: Shared,
    number: u32,
    gateway: Rc<Gateway>,
    holder: Holder,
    dialling: Semaphore,
    proxies: Vec<Endpoint>,
    known_hosts: RefCell<Option<(Instant, KnownHosts)>>,
}

impl Referee {
    pub fn new(
        core: &Shared,
        number: u32,
        gateway: &Rc<Gateway>,
        holder: Holder,
        proxies: &[Endpoint],
    ) -> Self {
        let (core, gateway) = (Rc::clone(core), Rc::clone(gateway));
        Self {
            core,
            number,
            gateway,
            holder,
            dialling: Semaphore::new(MAX_DIALLING),
            proxies: proxies.to_vec(),
            known_hosts: RefCell::default(),
        }
    }

    /// The other addresses that the session has for these names, and may connect to.
    fn other_addresses(&self, connection: &Connection, names: &[String]) -> Vec<SocketAddr> {
        let (core, first) = (self.core.borrow(), connection.redirect.destination);
        // Only the kernel can try a user's own rules.
        let session =
            core.sessions.get(&self.number).filter(|it| !it.compiled.own_limits_network());
        let Some(session) = session.filter(|_| !names.is_empty()) else { return Vec::new() };
        let mut known = self.known_hosts.borrow_mut();
        known.take_if(|(time, hosts)| {
            time.elapsed() > HOSTS_LAST || !hosts.iter().any(|(name, _)| names.contains(name))
        });
        let (_, hosts) = known.get_or_insert_with(|| {
            let listed = self.gateway.listed.borrow().clone().into_iter();
            let listed = listed.map(|(address, name)| (name, address));
            (Instant::now(), listed.chain(core.kernel.known_hosts(self.number)).collect())
        });
        let named =
            hosts.iter().filter(|(name, address)| names.contains(name) && *address != first.ip());
        let mut others: Vec<_> =
            named.map(|(_, address)| SocketAddr::new(*address, first.port())).collect();
        others.sort();
        others.dedup();
        // The kernel weighs all of an address's names together.
        others.retain(|other| {
            let mut its_names = hosts.iter().filter(|(_, address)| *address == other.ip());
            its_names.all(|(name, _)| connection.obstacle(session, *other, Some(name)).is_none())
        });
        others
    }

    /// To the address that the kernel has allowed, or else to another that has one of `names`.
    async fn connect(&self, connection: &Connection, names: &[String]) -> Result<OwnedFd, String> {
        let Redirect { destination, uid, .. } = connection.redirect;
        let connected = dial::connect(destination, || self.other_addresses(connection, names), uid);
        connected.await.map_err(|error| format!("cannot connect to {destination}: {error}"))
    }

    /// Through the host's proxy, if it has one for `server`. Then it also gives the request for a tunnel.
    async fn connect_to_server(
        &self,
        connection: &Connection,
        server: &Endpoint,
        names: &[String],
    ) -> Result<(OwnedFd, Option<String>), String> {
        let proxy = Proxy::toward(server, |name| std::env::var(name).ok());
        let Some(proxy) = proxy.map_err(|fault| format!("the daemon's {fault}"))? else {
            return Ok((self.connect(connection, names).await?, None));
        };
        match dial::connect_by_name(&proxy.endpoint, connection.redirect.uid).await {
            Ok(socket) => Ok((socket, Some(proxy.request(server)))),
            Err(error) => {
                Err(format!("cannot connect to the host's proxy {}: {error}", proxy.endpoint))
            }
        }
    }
}

impl bailiff_gateway_supervisor::Referee for Referee {
    type Connection = Connection;

    fn is_within_reach(&self, pid: u32) -> bool {
        let kernel = &self.core.borrow().kernel;
        kernel.is_outside(pid) && kernel.is_intact()
    }

    fn admit(&self, cookie: u64) -> Option<Connection> {
        let core = &mut *self.core.borrow_mut();
        let redirect =
            core.kernel.take_redirect(cookie).filter(|it| it.member.session == self.number)?;
        // The start of its process is what ties it to a call, and may still be in the ring.
        core.catch_up();
        Some(Connection::new(redirect, core.sessions.get(&self.number)?))
    }

    async fn dial(&self, connection: &Connection, greeting: Greeting) -> Onward {
        if *connection.greeting.get_or_init(|| greeting.clone()) != greeting {
            return Onward::default();
        }
        let (address, port) =
            (connection.redirect.destination.ip(), connection.redirect.destination.port());
        let mut names = self.core.borrow().kernel.names_of(self.number, address);
        let listed = self.gateway.listed.borrow().clone().into_iter();
        names.extend(listed.filter(|(own, _)| *own == address).map(|(_, name)| name));
        let is_here = |endpoint: &Endpoint| match &endpoint.host {
            Host::Address(own) => *own == address && endpoint.port == port,
            Host::Name(name) => names.contains(name) && endpoint.port == port,
        };
        let is_tunnel = matches!(greeting, Greeting::Tunnel(_));
        // A name in TLS is the program's word. It counts only if the address is known by it.
        let server = match &greeting {
            Greeting::Tls(name) => {
                Some(Endpoint { host: name.clone().unwrap_or(Host::Address(address)), port })
                    .filter(is_here)
            }
            Greeting::Tunnel(server) => self.proxies.iter().any(is_here).then(|| server.clone()),
            Greeting::Other => None,
        };
        if let Greeting::Tls(name) = &greeting {
            names.retain(|own| matches!(name, Some(Host::Name(name)) if name == own));
        }
        let server = server.filter(|server| !self.gateway.credentials_for(server).is_empty());
        // One that takes another's place is for the same server, and is verified alike.
        let (server, roots) = match (connection.opened.get(), server) {
            (Some(opened), _) => (Some(opened.server.clone()), opened.roots.clone()),
            (None, Some(server)) => (Some(server.clone()), roots_for(&self.gateway, &server)),
            (None, None) => (None, String::new()),
        };
        let _turn = self.dialling.acquire().await;
        let connected = match server.as_ref().filter(|_| !is_tunnel) {
            Some(server) => self.connect_to_server(connection, server, &names).await,
            None => self.connect(connection, &names).await.map(|socket| (socket, None)),
        };
        if let Some(server) = server.clone() {
            let way = match connected {
                _ if is_tunnel => Way::SessionsProxy,
                Ok((_, Some(_))) => Way::HostsProxy,
                _ => Way::Direct,
            };
            connection.opened.get_or_init(|| Opened { server, roots: roots.clone(), way });
        }
        let (failure, (socket, tunnel)) =
            (connected.as_ref().err().cloned(), connected.ok().unzip());
        Onward { dialled: Dialled { server, tunnel: tunnel.flatten(), failure }, socket, roots }
    }

    async fn judge(
        &self,
        connection: &Connection,
        head: Head,
        trouble: Option<String>,
    ) -> Result<(Pass, Record), Refusal> {
        let Self { core, number, gateway, holder, .. } = self;
        let origin = Origin { core, number: *number, gateway, holder: *holder };
        requests::judge(origin, connection, &head, trouble).await
    }

    fn record(&self, record: Record) {
        if let Body::Request(request) = &record.body
            && request.status == Some(UNAUTHORISED)
            && let Some(name) = &request.credential
            && let Some(credential) = self.gateway.credentials().iter().find(|it| it.name == *name)
        {
            with_secrets(&self.core, &self.gateway, credential, |all| all.doubt(credential));
        }
        self.core.borrow().recorder.append(record);
    }
}
