//! Reads how a connection begins, and keeps those bytes for whoever serves it.

use anyhow::{Context, Result, ensure};
use bailiff_messages::gateway::Greeting;
use rustls::server::Acceptor;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use crate::limits::{MAX_HEAD_BYTES, PATIENCE};

pub const HTTP_1: &[u8] = b"http/1.1";
pub const HTTP_2: &[u8] = b"h2";
const TLS_HANDSHAKE: u8 = 22;
const CONNECT: &[u8] = b"CONNECT ";

pub struct Beginning {
    pub greeting: Greeting,
    /// Those of HTTP's that it offers by ALPN.
    pub protocols: Vec<Vec<u8>>,
    /// All that has been read.
    pub bytes: Vec<u8>,
}

/// `bytes` have been read already.
pub async fn read(client: &mut TcpStream, mut bytes: Vec<u8>) -> Result<Beginning> {
    let reading = async {
        loop {
            if let Some((greeting, protocols)) = parse(&bytes) {
                return Ok(Beginning { greeting, protocols, bytes });
            }
            ensure!(bytes.len() < MAX_HEAD_BYTES, "the greeting is too long");
            bytes.reserve(4096);
            ensure!(client.read_buf(&mut bytes).await? > 0, "the client has gone");
        }
    };
    tokio::time::timeout(PATIENCE, reading).await.context("the client is too slow")?
}

/// Where an HTTP head ends, if it is whole.
pub fn head_length(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, b"\r\n\r\n").map(|at| at + 4)
}

/// `None` until there is enough to tell.
fn parse(mut bytes: &[u8]) -> Option<(Greeting, Vec<Vec<u8>>)> {
    let other = Some((Greeting::Other, Vec::new()));
    if let Some(rest) = bytes.strip_prefix(CONNECT) {
        head_length(bytes)?;
        let target = String::from_utf8_lossy(rest.split(|byte| *byte == b' ').next()?);
        return target.parse().map_or(other, |server| Some((Greeting::Tunnel(server), Vec::new())));
    }
    if CONNECT.starts_with(bytes) {
        return None;
    }
    if bytes.first() != Some(&TLS_HANDSHAKE) {
        return other;
    }
    let mut acceptor = Acceptor::default();
    while !bytes.is_empty() {
        if acceptor.read_tls(&mut bytes).is_err() {
            return other;
        }
        let Ok(accepted) = acceptor.accept() else { return other };
        let Some(accepted) = accepted else { continue };
        let hello = accepted.client_hello();
        let is_http = |protocol: &&[u8]| [HTTP_1, HTTP_2, b"http/1.0"].contains(protocol);
        let offered =
            hello.alpn().map(|all| Vec::from_iter(all.filter(is_http).map(<[u8]>::to_vec)));
        return match (hello.server_name().map(str::parse).transpose(), offered) {
            (Ok(name), None) => Some((Greeting::Tls(name), Vec::new())),
            (Ok(name), Some(offered)) if !offered.is_empty() => {
                Some((Greeting::Tls(name), offered))
            }
            _ => other,
        };
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hello(name: &str, protocols: &[&[u8]]) -> Vec<u8> {
        let config = rustls::ClientConfig::builder_with_provider(crate::trust::provider());
        let config = config.with_safe_default_protocol_versions().unwrap();
        let mut config =
            config.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth();
        config.alpn_protocols = protocols.iter().map(|protocol| protocol.to_vec()).collect();
        config.max_fragment_size = Some(64);
        let name = name.to_owned().try_into().unwrap();
        let (mut client, mut bytes) =
            (rustls::ClientConnection::new(config.into(), name).unwrap(), Vec::new());
        while client.wants_write() {
            client.write_tls(&mut bytes).unwrap();
        }
        bytes
    }

    #[test]
    fn a_greeting_is_told_only_once_it_is_whole() {
        let named = Greeting::Tls("a.test".parse().ok());
        for (bytes, expected) in [
            (hello("A.test", &[b"spdy", HTTP_2]), (named, vec![HTTP_2.to_vec()])),
            (hello("192.0.2.1", &[]), (Greeting::Tls(None), vec![])),
            (hello("a.test", &[b"postgresql"]), (Greeting::Other, vec![])),
            (
                b"CONNECT a.test:1 HTTP/1.1\r\n\r\n".into(),
                (Greeting::Tunnel("a.test:1".parse().unwrap()), vec![]),
            ),
            (b"G".into(), (Greeting::Other, vec![])),
        ] {
            assert!((0..bytes.len()).all(|length| parse(&bytes[..length]).is_none()));
            assert_eq!(parse(&bytes), Some(expected));
        }
    }
}
