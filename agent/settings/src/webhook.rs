//! The `webhook` section.

use std::path::PathBuf;

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

use bailiff_paths::real;

const MIN_SECRET_BYTES: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Webhook {
    pub url: String,
    /// What each delivery is signed with.
    pub secret: String,
    pub secret_file: Option<PathBuf>,
}

impl Webhook {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`webhook`", &["url", "secret", "secretFile"])?;
        let given = fields.get("url").ok_or_else(|| node.error("`webhook` has no `url`"))?;
        let url = given.text()?.trim();
        let is_local = |rest: &str| {
            let host = rest.split('/').next().unwrap_or_default();
            let host = host
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .strip_suffix(':')
                .unwrap_or(host);
            ["127.0.0.1", "localhost", "[::1]"].contains(&host)
        };
        if !url.starts_with("https://") && !url.strip_prefix("http://").is_some_and(is_local) {
            return Err(
                given.error("the URL must start with https://, or with http:// on loopback")
            );
        }
        let (secret, secret_file) = match (fields.get("secret"), fields.get("secretFile")) {
            (Some(secret), None) => (secret.text()?.to_owned(), None),
            (None, Some(file)) => {
                let path = real(file.text()?.trim().as_ref());
                let read = std::fs::read_to_string(&path);
                let unreadable = |e| file.error(format!("cannot read {}: {e}", path.display()));
                (read.map_err(unreadable)?, Some(path))
            }
            _ => return Err(node.error("`webhook` needs either `secret` or `secretFile`")),
        };
        let secret = secret.trim_start_matches('\u{feff}').trim().to_owned();
        if secret.len() < MIN_SECRET_BYTES {
            return Err(node.error(format!("the secret must be {MIN_SECRET_BYTES} bytes or more")));
        }
        Ok(Self { url: url.to_owned(), secret, secret_file })
    }
}
