//! The configuration of the fleet's NATS servers.

use std::fmt::{self, Write};
use std::net::{IpAddr, Ipv6Addr};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::certificates::{Certified, Use};
use super::{OPERATOR_USER, Roster};
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::subject::{self, ACKS, DOWN, ORDER_STREAM, ORDERS, RECORD_STREAM, RECORDS, TALK};
use crate::{Error, Result, stored};
use bailiff_membership::require;

const CLIENT_PORT: u16 = 4222;
/// A server's port for the other servers is its port for clients and this, as in NATS's defaults.
const ROUTE_OFFSET: u16 = 2000;

/// Where members find a server: `HOST` or `HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: u16,
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim().to_ascii_lowercase();
        let text =
            text.trim_start_matches("tls://").trim_start_matches("nats://").trim_end_matches('/');
        let is_bare = text.parse::<Ipv6Addr>().is_ok() || text.ends_with(']');
        let (host, port) = match text.rsplit_once(':').filter(|_| !is_bare) {
            Some((host, port)) => (host, port.parse().unwrap_or(0)),
            None => (text, CLIENT_PORT),
        };
        let host = host.trim_start_matches('[').trim_end_matches(']');
        let is_label = |label: &str| {
            !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        let is_host = host.parse::<IpAddr>().is_ok() || host.split('.').all(is_label);
        let is_port = (1..=u16::MAX - ROUTE_OFFSET).contains(&port);
        require(
            is_host && is_port,
            "write a server as HOST or HOST:PORT, with a port up to 63535",
        )?;
        Ok(Self { host: host.to_owned(), port })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (open, close) = if self.host.contains(':') { ("[", "]") } else { ("", "") };
        write!(f, "{open}{}{close}:{}", self.host, self.port)
    }
}

impl Address {
    fn for_routes(&self) -> Self {
        Self { port: self.port + ROUTE_OFFSET, ..self.clone() }
    }

    /// Every address of the machine, unless members are to come by loopback.
    fn listen(&self) -> String {
        let is_loopback = self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        if is_loopback || self.host == "localhost" {
            format!("\"{self}\"")
        } else {
            self.port.to_string()
        }
    }
}

/// The servers, and where things will be on their machines.
#[derive(Clone, Debug)]
pub struct Layout {
    /// One, or three or more that form a cluster.
    pub servers: Vec<Address>,
    /// Where the configuration will be copied to.
    pub config_dir: PathBuf,
    /// Where JetStream keeps its data.
    pub store_dir: PathBuf,
}

fn quoted(dir: &Path, name: &str) -> Result<String> {
    let path = dir.join(name).to_string_lossy().into_owned();
    let is_plain = !path.contains(|c: char| c.is_control() || "\"\\\u{fffd}".contains(c));
    require(dir.is_absolute() && is_plain, format!("{dir:?} is not a plain absolute path"))?;
    Ok(format!("\"{path}\""))
}

impl Layout {
    /// Each file's name and text.
    pub(super) fn files(&self, authority: &Certified) -> Result<Vec<(String, String)>> {
        let count = self.servers.len();
        require(
            count == 1 || count >= 3,
            "name one server, or three or more: two cannot outvote each other",
        )?;
        let is_repeated = |server| self.servers.iter().filter(|other| *other == server).count() > 1;
        require(!self.servers.iter().any(is_repeated), "a server is named twice")?;
        let hosts: Vec<_> = self.servers.iter().map(|server| &*server.host).collect();
        let mut files = vec![
            ("ca.pem".into(), authority.public_pem()?),
            ("server.pem".into(), authority.issue(&Use::Server(&hosts))?.private_pem()?),
        ];
        if count > 1 {
            // A route is subject to no permissions, so no member's certificate may open one.
            let routes = Certified::authority("bailiff fleet routes")?;
            files.push(("route-ca.pem".into(), routes.public_pem()?));
            files.push(("route.pem".into(), routes.issue(&Use::Route(&hosts))?.private_pem()?));
        }
        for (number, server) in (1..).zip(&self.servers) {
            files.push((format!("server-{number}.conf"), self.config(number, server)?));
        }
        Ok(files)
    }

    fn config(&self, number: usize, server: &Address) -> Result<String> {
        let tls = |own, authority| {
            let (own, authority) =
                (quoted(&self.config_dir, own)?, quoted(&self.config_dir, authority)?);
            Ok::<_, Error>(format!(
                "cert_file: {own}, key_file: {own}, ca_file: {authority}, timeout: 5"
            ))
        };
        let mut text = format!(
            "# For {server}. Written by `bailiff fleet init`.\n\
            server_name: bailiff-{number}\n\
            listen: {}\n\
            max_payload: {MAX_MESSAGE_BYTES}\n\
            max_subscriptions: 256\n\
            jetstream {{ store_dir: {} }}\n\
            tls {{ {}, verify_and_map: true }}\n\
            include users.conf\n",
            server.listen(),
            quoted(&self.store_dir, &format!("bailiff-{number}"))?,
            tls("server.pem", "ca.pem")?,
        );
        if self.servers.len() > 1 {
            let routes =
                self.servers.iter().map(|peer| format!("\"nats://{}\"", peer.for_routes()));
            let _ = write!(
                text,
                "cluster {{\n  name: bailiff\n  listen: {}\n  no_advertise: true\n  routes: [{}]\n  \
                tls {{ {}, verify: true }}\n}}\n",
                server.for_routes().listen(),
                routes.collect::<Vec<_>>().join(", "),
                tls("route.pem", "route-ca.pem")?,
            );
        }
        Ok(text)
    }
}

/// Writes who may connect, and what each may do.
///
/// NATS does not check a message's reply subject against its sender's permissions. So a host gets
/// nothing that the server would answer: no JetStream API, and a stream that acknowledges nothing.
pub(super) fn write_users(path: &Path, roster: &Roster) -> Result<()> {
    let mut text = "# Rewritten by `bailiff fleet token` and `revoke`.\nauthorization {\n  timeout: 5\n  users: [\n".to_owned();
    let mut add = |comment: String, user: &str, publish: &[String], subscribe: &[String]| {
        let _ = write!(
            text,
            "    # {comment}\n    {{ user: {user:?}, permissions: {{ publish: {publish:?}, subscribe: {subscribe:?} }} }}\n"
        );
    };
    let below = |prefix: &str| format!("{prefix}.>");
    add(
        "the operator".into(),
        OPERATOR_USER,
        &[below(ORDERS)],
        &[below(ACKS), below(&subject::inbox(None))],
    );
    for (name, user) in &roster.collectors {
        let api = [RECORD_STREAM, ORDER_STREAM].into_iter().flat_map(|stream| {
            let calls = ["STREAM.CREATE", "STREAM.INFO", "CONSUMER.CREATE"];
            let calls = calls.map(|call| format!("$JS.API.{call}.{stream}"));
            calls.into_iter().chain([format!("$JS.API.CONSUMER.MSG.NEXT.{stream}.*")])
        });
        let publish: Vec<_> = api.chain([below(DOWN)]).collect();
        add(
            format!("collector {name}"),
            user,
            &publish,
            &[below(TALK), below(&subject::inbox(Some(name)))],
        );
    }
    for (name, user) in &roster.hosts {
        let publish = [RECORDS, TALK, ACKS].map(|prefix| subject::of(prefix, name));
        let subscribe =
            [subject::of(DOWN, name), subject::orders_for(None), subject::orders_for(Some(name))];
        add(format!("host {name}"), user, &publish, &subscribe);
    }
    stored::write_text(path, &(text + "  ]\n}\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_is_read_as_people_type_it() {
        for (text, expected) in [
            ("NATS.example.test", "nats.example.test:4222"),
            (" tls://10.0.0.1:4333/ ", "10.0.0.1:4333"),
            ("::1", "[::1]:4222"),
            ("[2001:db8::1]:5", "[2001:db8::1]:5"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), expected);
        }
        for bad in ["", "a:0", "a:65000", "a b", "a\"", "user@a", "a..b", "http://a"] {
            assert!(bad.parse::<Address>().is_err(), "{bad}");
        }
    }
}
