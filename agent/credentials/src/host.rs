//! Servers, and the patterns in a credential's `hosts`.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

const HTTPS_PORT: u16 = 443;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Host {
    Address(IpAddr),
    /// In lower case, and without a dot at its end.
    Name(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Endpoint {
    pub host: Host,
    pub port: u16,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HostPattern {
    Exact(Endpoint),
    /// The names that end in this, which starts with a dot.
    Ending(String, u16),
}

crate::stored_as_text!(Host);
crate::stored_as_text!(Endpoint);
crate::stored_as_text!(HostPattern);

impl FromStr for Host {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        if let Ok(address) = bare.parse::<IpAddr>() {
            return Ok(Self::Address(address.to_canonical()));
        }
        let name = text.strip_suffix('.').unwrap_or(text).to_ascii_lowercase();
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        // A resolver reads `127.1` as an address.
        let ends_in_number =
            name.rsplit('.').next().is_some_and(|last| last.parse::<u64>().is_ok());
        let is_name = name.len() <= 253 && name.split('.').all(is_label) && !ends_in_number;
        is_name
            .then_some(Self::Name(name))
            .ok_or_else(|| "expected a name or an address".to_owned())
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(IpAddr::V6(address)) => write!(f, "[{address}]"),
            Self::Address(address) => address.fmt(f),
            Self::Name(name) => f.write_str(name),
        }
    }
}

impl Endpoint {
    /// `usual` is the port if `text` has none.
    pub fn parse(text: &str, usual: u16) -> Result<Self, String> {
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !host.contains(':') || host.ends_with(']') => {
                let is_number = |port: &&str| port.bytes().all(|byte| byte.is_ascii_digit());
                let number = Some(port).filter(is_number).and_then(|port| port.parse().ok());
                (host, number.filter(|port| *port != 0).ok_or("expected a port from 1 to 65535")?)
            }
            _ => (text, usual),
        };
        Ok(Self { host: host.parse()?, port })
    }

    /// As in an `https` URL.
    pub fn authority(&self) -> String {
        if self.port == HTTPS_PORT { self.host.to_string() } else { self.to_string() }
    }
}

impl FromStr for Endpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text, HTTPS_PORT)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

impl HostPattern {
    pub fn matches(&self, endpoint: &Endpoint) -> bool {
        let (Self::Exact(Endpoint { port, .. }) | Self::Ending(_, port)) = self;
        *port == endpoint.port && self.names(&endpoint.host)
    }

    pub(crate) fn names(&self, host: &Host) -> bool {
        match host {
            Host::Name(name) => self.has_name(name),
            Host::Address(_) => matches!(self, Self::Exact(own) if own.host == *host),
        }
    }

    /// On any port.
    pub fn has_name(&self, name: &str) -> bool {
        match self {
            Self::Exact(own) => matches!(&own.host, Host::Name(own) if own == name),
            Self::Ending(end, _) => name.ends_with(end),
        }
    }
}

impl FromStr for HostPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains('/') {
            return Err("write a host such as `example.com:443`, not a URL or a range".to_owned());
        }
        let Some(parent) = text.strip_prefix("*.") else { return text.parse().map(Self::Exact) };
        match parent.parse()? {
            Endpoint { host: Host::Name(name), port } if name.contains('.') => {
                Ok(Self::Ending(format!(".{name}"), port))
            }
            _ => Err("anyone could register a name that matches".to_owned()),
        }
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(endpoint) => endpoint.fmt(f),
            Self::Ending(end, port) => write!(f, "*{end}:{port}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_each_spelling_of_its_host_and_nothing_near_it() {
        for (pattern, same, others) in [
            (
                "API.Example.test.",
                "api.example.test:443",
                ["api.example.test:8443", "example.test"],
            ),
            (
                "*.example.test:8443",
                "a.b.example.test:8443",
                ["example.test:8443", "aexample.test:8443"],
            ),
            ("192.0.2.1", "[::ffff:192.0.2.1]:443", ["192.0.2.10", "192.0.2.1.example.test"]),
            ("2001:db8::1", "[2001:db8:0::1]:443", ["[2001:db8::1]:1", "2001:db8::1:443"]),
        ] {
            let pattern: HostPattern = pattern.parse().unwrap();
            assert_eq!(pattern.to_string().parse(), Ok(pattern.clone()));
            assert!(pattern.matches(&same.parse().unwrap()), "{same}");
            assert!(
                !others.iter().any(|other| pattern.matches(&other.parse().unwrap())),
                "{pattern}"
            );
        }
    }

    #[test]
    fn what_is_not_one_host_is_refused() {
        for text in [
            "*",
            "*.com",
            "https://a.test",
            "10.0.0.0/8",
            "a.test:0",
            "a.test:+1",
            "127.1",
            "a@b.test",
            "",
        ] {
            assert!(text.parse::<HostPattern>().is_err(), "{text}");
        }
    }
}
