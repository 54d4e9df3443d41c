//! The proxy that an environment names for HTTPS.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;

use crate::host::{Endpoint, Host};

/// In the order that most tools try them.
pub const PROXY_VARIABLES: [&str; 4] = ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];

#[derive(Clone, PartialEq, Eq)]
pub struct Proxy {
    pub endpoint: Endpoint,
    /// For `Basic`.
    login: Option<String>,
}

impl Proxy {
    /// An error follows the variable's name, and quotes nothing, since the URL may hold a login.
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = url.trim().split_once("://").unwrap_or(("http", url.trim()));
        if !scheme.eq_ignore_ascii_case("http") {
            return Err("names a proxy that is not reached by plain HTTP");
        }
        let (login, rest) = rest.rsplit_once('@').map_or((None, rest), |(a, b)| (Some(a), b));
        let login =
            login.map(|login| BASE64_STANDARD.encode(Vec::from_iter(percent_decode_str(login))));
        let endpoint = Endpoint::parse(rest.split('/').next().unwrap_or(rest), 80);
        Ok(Self { endpoint: endpoint.map_err(|_| "is not a proxy's URL")?, login })
    }

    /// The one through which an environment reaches `server`, if any.
    pub fn toward(
        server: &Endpoint,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Self>, String> {
        let given = |name: &'static str| Some((name, variable(name).filter(|v| !v.is_empty())?));
        let exempt = ["no_proxy", "NO_PROXY"].into_iter().find_map(given);
        let is_exempt = exempt
            .is_some_and(|(_, list)| list.split([',', ' ']).any(|entry| is_exempt(server, entry)));
        let is_local = match &server.host {
            Host::Address(address) => address.is_loopback(),
            Host::Name(name) => name == "localhost",
        };
        let named = PROXY_VARIABLES.into_iter().find_map(given).filter(|_| !is_exempt && !is_local);
        named.map(|(name, url)| Self::parse(&url).map_err(|e| format!("{name} {e}"))).transpose()
    }

    /// The request that opens a tunnel to `server`.
    pub fn request(&self, server: &Endpoint) -> String {
        let login = self.login.as_ref().map(|it| format!("Proxy-Authorization: Basic {it}\r\n"));
        format!("CONNECT {server} HTTP/1.1\r\nHost: {server}\r\n{}\r\n", login.unwrap_or_default())
    }
}

fn is_exempt(server: &Endpoint, entry: &str) -> bool {
    if let (Ok(range), Host::Address(address)) = (entry.parse::<ipnet::IpNet>(), &server.host) {
        return range.contains(address);
    }
    let is_listed = |listed: Endpoint| match (&listed.host, &server.host) {
        _ if listed.port != server.port => false,
        (Host::Name(parent), Host::Name(name)) if name.ends_with(&format!(".{parent}")) => true,
        (listed, host) => listed == host,
    };
    entry == "*"
        || Endpoint::parse(entry.trim_start_matches(['*', '.']), server.port).is_ok_and(is_listed)
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Proxy({})", self.endpoint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn toward(server: &str, proxy: &str, exempt: &str) -> Result<Option<Proxy>, String> {
        Proxy::toward(&server.parse().unwrap(), |name| match name {
            "HTTPS_PROXY" => Some(proxy.to_owned()),
            "no_proxy" => Some(exempt.to_owned()),
            _ => None,
        })
    }

    #[test]
    fn exemptions_are_read_as_other_tools_read_them() {
        let list = "localhost, .corp.test,b.test:8443 10.0.0.0/8";
        let is_direct = |server| toward(server, "proxy.test:3128", list).unwrap().is_none();
        assert!(
            ["corp.test", "a.corp.test", "b.test:8443", "10.1.2.3", "[::1]"]
                .into_iter()
                .all(is_direct)
        );
        assert!(!["acorp.test", "b.test", "11.1.2.3"].into_iter().any(is_direct));
        assert_eq!(toward("a.test", "proxy.test", "*"), Ok(None));
    }

    #[test]
    fn a_login_is_sent_and_never_shown() {
        let proxy = toward("a.test", "http://ann:p%40ss@proxy.test:3128/", "").unwrap().unwrap();
        assert!(proxy.request(&"a.test".parse().unwrap()).contains("Basic YW5uOnBAc3M=\r\n"));
        assert_eq!(format!("{proxy:?}"), "Proxy(proxy.test:3128)");
        let error = toward("a.test", "socks5://ann:pass@proxy.test", "").unwrap_err();
        assert_eq!(error, "HTTPS_PROXY names a proxy that is not reached by plain HTTP");
    }
}
