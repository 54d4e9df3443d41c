//! The `console` section.

use std::time::Duration;

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

const MAX_LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

#[derive(Debug, Clone, PartialEq)]
pub struct Console {
    pub is_on: bool,
    /// With one, the daemon listens from its start, so that nobody else takes the port.
    pub port: Option<u16>,
    /// The origin of a proxy in front, as a browser spells it.
    pub url: Option<String>,
    pub lifetime: Duration,
}

impl Default for Console {
    fn default() -> Self {
        Self { is_on: true, port: None, url: None, lifetime: Duration::from_secs(12 * 3600) }
    }
}

impl Console {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        if let Ok(is_on) = node.boolean() {
            return Ok(Self { is_on, ..Self::default() });
        }
        let fields = node.fields("`console`", &["port", "url", "lifetime"])?;
        let mut console = Self::default();
        if let Some(port) = fields.get("port") {
            let number = u16::try_from(port.integer()?).ok().filter(|number| *number != 0);
            console.port =
                Some(number.ok_or_else(|| port.error("`port` must be from 1 to 65535"))?);
        }
        if let Some(url) = fields.get("url") {
            let shape = "`url` must be https and have no path, like https://bailiff.example.com";
            console.url = Some(origin(url.text()?).ok_or_else(|| url.error(shape))?);
            if console.port.is_none() {
                return Err(url.error("`url` needs a `port`, for the proxy to connect to"));
            }
        }
        if let Some(lifetime) = fields.get("lifetime") {
            console.lifetime = super::duration(lifetime)?;
            if console.lifetime > MAX_LIFETIME {
                return Err(lifetime.error("`lifetime` may be 30 days at most"));
            }
        }
        Ok(console)
    }
}

fn origin(url: &str) -> Option<String> {
    let url = url.trim().trim_end_matches('/').to_ascii_lowercase();
    let origin = url.strip_suffix(":443").unwrap_or(&url);
    let host = origin.strip_prefix("https://").filter(|host| !host.is_empty())?;
    host.chars()
        .all(|c| c.is_ascii_alphanumeric() || "-.:[]".contains(c))
        .then(|| origin.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Console, String> {
        Console::parse(&Node::parse(text).unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn a_url_becomes_the_origin_that_a_browser_sends() {
        let console = parse("{port: 780, url: ' HTTPS://Ops.Test:443/ '}").unwrap();
        assert_eq!((console.port, console.url.as_deref()), (Some(780), Some("https://ops.test")));
        assert!(!parse("false").unwrap().is_on && !parse("off").unwrap().is_on);
    }

    #[test]
    fn faults_are_named() {
        for (text, cause) in [
            ("{port: 70000}", "1 to 65535"),
            ("{port: 1, url: 'http://ops.test'}", "must be https"),
            ("{port: 1, url: 'https://ops.test/bailiff'}", "no path"),
            ("{url: 'https://ops.test'}", "needs a `port`"),
            ("{lifetime: 31d}", "30 days"),
            ("{prot: 1}", "did you mean `port`"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
