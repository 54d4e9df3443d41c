//! Where the TPM is.

use std::net::IpAddr;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Error;

/// The kernel's resource manager, which keeps programs' handles apart.
pub(super) const MANAGED: &str = "/dev/tpmrm0";

/// A way to reach a TPM, spelt as for `tpm2-tools`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Tcti(String);

impl Default for Tcti {
    fn default() -> Self {
        Self(format!("device:{MANAGED}"))
    }
}

impl TryFrom<String> for Tcti {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let text = text.trim();
        let (name, options) = match text.starts_with('/') {
            true => ("device", text),
            false => text.split_once(':').unwrap_or((text, "")),
        };
        let keys: &[&str] = match name {
            "device" if options.is_empty() => return Ok(Self::default()),
            "device" => return Ok(Self(format!("device:{options}"))),
            "swtpm" | "mssim" => &["host", "port"],
            "tabrmd" => &["bus_name", "bus_type"],
            _ => return Err(format!("`{name}` is not a TCTI: use device, tabrmd, swtpm or mssim")),
        };
        // The library skips an option that it does not know, and would reach some other TPM.
        let is_known = |option: &str| {
            option
                .split_once('=')
                .is_some_and(|(key, value)| keys.contains(&key) && fits(key, value))
        };
        if !options.split_terminator(',').all(is_known) {
            return Err(format!("`{text}` is not understood: {name} takes {}", keys.join(" and ")));
        }
        Ok(Self(text.to_owned()))
    }
}

/// Whether the TPM library takes this value for the option.
fn fits(key: &str, value: &str) -> bool {
    let is_name = |others: &str| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || others.contains(c);
        value.split('.').all(|label| !label.is_empty() && label.chars().all(is_plain))
    };
    match key {
        "host" => value.parse::<IpAddr>().is_ok() || is_name("-"),
        "port" => value.parse::<u16>().is_ok(),
        "bus_name" => value.contains('.') && is_name("-_"),
        _ => ["session", "system"].contains(&value),
    }
}

impl std::fmt::Display for Tcti {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl Tcti {
    pub(super) fn device(&self) -> Option<&Path> {
        self.0.strip_prefix("device:").map(Path::new)
    }

    /// Fails if it names a device that does not exist. This never waits for a TPM.
    pub fn check_present(&self) -> Result<(), Error> {
        let missing = self.device().filter(|path| path.try_exists().is_ok_and(|exists| !exists));
        missing.map_or(Ok(()), |path| Err(Error::Absent(path.display().to_string())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tcti_means_what_it_says_or_is_refused() {
        let read = |text: &str| Tcti::try_from(text.to_owned()).map(|tcti| tcti.0);
        assert_eq!(read("device").unwrap(), "device:/dev/tpmrm0");
        assert_eq!(read("/dev/tpm0").unwrap(), "device:/dev/tpm0");
        assert_eq!(read(" swtpm:host=::1,port=9 ").unwrap(), "swtpm:host=::1,port=9");
        assert!(read("tabrmd:bus_name=org.a_b,bus_type=session").is_ok());
        assert!(read("tabrmd:bus_type=x").is_err() && read("mssim:host=a b").is_err());
        for bad in ["", "swtpm:path=/run/x", "swtpm:prot=1", "swtpm:port=99999", "cmd:ssh host"] {
            assert!(read(bad).is_err(), "{bad}");
        }
    }
}
