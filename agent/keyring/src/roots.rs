//! Files of trusted certificates. They are copied as text here, and parsed only by the gateway.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::file::{content, open};

const MAX_ROOTS_BYTES: usize = 2 << 20;
const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
const END: &str = "-----END CERTIFICATE-----";
/// Where Debian, Fedora, SUSE and Alpine keep theirs.
const BUNDLES: [&str; 5] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

/// The certificates in PEM text, and nothing else of it: a key may stand beside them.
pub fn certificates(text: &str) -> String {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/=".contains(c) || c.is_whitespace();
    let bodies = text.split(BEGIN).skip(1).filter_map(|rest| Some(rest.split_once(END)?.0));
    let block = |body: &str| {
        format!("{BEGIN}\n{}\n{END}\n", Vec::from_iter(body.split_whitespace()).join("\n"))
    };
    bodies.filter(|body| body.chars().all(is_base64)).map(block).collect()
}

pub fn read_roots(path: &Path) -> Result<String> {
    let found =
        certificates(&String::from_utf8_lossy(&content(open(path), path, MAX_ROOTS_BYTES)?));
    ensure!(!found.is_empty(), "{} holds no certificate in PEM form", path.display());
    Ok(found)
}

/// Those that the distribution trusts; none if it has no such file.
pub fn system_roots() -> String {
    BUNDLES.iter().find_map(|file| read_roots(Path::new(file)).ok()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_certificates_are_copied() {
        let key = "-----BEGIN PRIVATE KEY-----\nS0VZ\n-----END PRIVATE KEY-----\n";
        let text =
            format!("\u{feff}# note\r\n{BEGIN}\r\n QUJD\r\nRA==\r\n{END}{key}{BEGIN}\n{key}{END}");
        assert_eq!(certificates(&text), format!("{BEGIN}\nQUJD\nRA==\n{END}\n"));
    }
}
