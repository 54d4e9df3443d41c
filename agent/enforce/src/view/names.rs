//! `resolv.conf` and `hosts`.

use std::net::{IpAddr, Ipv4Addr};

/// Block lists put a hundred thousand names on one address; no rule needs those.
const MAX_HOSTS: usize = 1024;

fn lines(text: &str) -> impl Iterator<Item = std::str::SplitWhitespace<'_>> {
    text.lines().filter_map(|line| line.split(['#', ';']).next()).map(str::split_whitespace)
}

fn address(text: &str) -> Option<IpAddr> {
    text.split('%').next()?.parse().ok()
}

pub fn resolvers(resolv_conf: &str) -> Vec<IpAddr> {
    let named = lines(resolv_conf)
        .filter_map(|mut words| (words.next()? == "nameserver").then(|| words.next())?);
    let found: Vec<_> = named.filter_map(address).collect();
    if found.is_empty() { vec![Ipv4Addr::LOCALHOST.into()] } else { found }
}

pub fn hosts(hosts: &str) -> Vec<(IpAddr, String)> {
    let entries = lines(hosts).filter_map(|mut words| {
        let address = address(words.next()?).filter(|address| !address.is_unspecified())?;
        Some(words.map(move |name| (address, name.to_ascii_lowercase())))
    });
    entries.flatten().take(MAX_HOSTS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_zones_and_block_lists_are_passed_over() {
        let found = resolvers(
            "# nameserver 127.0.0.9\nsearch a\nnameserver fe80::1%eth0\nnameserver 127.0.0.53 # stub",
        );
        assert_eq!(found, ["fe80::1", "127.0.0.53"].map(|a| a.parse::<IpAddr>().unwrap()));
        let found = hosts("127.0.0.2 Pkg.Test pkg # note\n0.0.0.0 ads.test\n");
        assert_eq!(found.iter().map(|(_, name)| name).collect::<Vec<_>>(), ["pkg.test", "pkg"]);
    }
}
