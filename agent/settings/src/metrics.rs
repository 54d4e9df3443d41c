//! The `metrics` section.

use std::net::{Ipv4Addr, SocketAddr};

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

#[derive(Debug, Clone, Default)]
pub struct Metrics {
    /// Where they are served. Without it, nothing is counted.
    pub listen: Option<SocketAddr>,
}

impl Metrics {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let listen = node.fields("`metrics`", &["listen"])?.get("listen");
        Ok(Self { listen: listen.map(address).transpose()? })
    }
}

/// A port alone is on loopback. `:9464` is refused, for some read it as every address and some do not.
fn address(node: &Node) -> Result<SocketAddr, Error> {
    let text = node.text()?.trim();
    let address = match text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>() {
        Ok(port) => Some((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => text.parse::<SocketAddr>().ok(),
    };
    address.filter(|address| address.port() != 0).ok_or_else(|| {
        node.error(format!("`{text}` is not an IP address and port, such as 127.0.0.1:9464"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(listen: &str) -> Result<Option<String>, Error> {
        let metrics = Metrics::parse(&Node::parse(&format!("listen: {listen}"))?)?;
        Ok(metrics.listen.map(|address| address.to_string()))
    }

    #[test]
    fn only_a_whole_address_leaves_loopback() {
        for text in ["9464", "localhost:9464", "' 127.0.0.1:9464 '"] {
            assert_eq!(read(text).unwrap().unwrap(), "127.0.0.1:9464");
        }
        assert_eq!(read("'[::]:9464'").unwrap().unwrap(), "[::]:9464");
        for text in ["':9464'", "0", "70000", "10.0.0.1", "host.test:80", "true"] {
            assert!(
                read(text).unwrap_err().to_string().contains("such as 127.0.0.1:9464"),
                "{text}"
            );
        }
    }
}
