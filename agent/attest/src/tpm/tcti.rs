//! Where the TPM is.

use std::io::ErrorKind;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tss_esapi::{Context, TctiNameConf};

use super::Error;

/// The kernel's resource manager, which keeps programs' handles apart.
const MANAGED: &str = "/dev/tpmrm0";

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
        let is_known = |option: &str| option.split_once('=').is_some_and(|o| keys.contains(&o.0));
        if !options.split_terminator(',').all(is_known) || TctiNameConf::from_str(text).is_err() {
            return Err(format!("`{text}` is not understood: {name} takes {}", keys.join(" and ")));
        }
        Ok(Self(text.to_owned()))
    }
}

impl std::fmt::Display for Tcti {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl Tcti {
    fn device(&self) -> Option<&Path> {
        self.0.strip_prefix("device:").map(Path::new)
    }

    /// Fails if it names a device that does not exist. This never waits for a TPM.
    pub fn check_present(&self) -> Result<(), Error> {
        let missing = self.device().filter(|path| path.try_exists().is_ok_and(|exists| !exists));
        missing.map_or(Ok(()), |path| Err(Error::Absent(path.display().to_string())))
    }

    pub(super) fn connect(&self) -> Result<Context, Error> {
        self.check_present()?;
        self.device().map_or(Ok(()), check_device)?;
        let context = Context::new(TctiNameConf::from_str(&self.0)?);
        context.map_err(|_| Error::Failed(format!("no TPM 2.0 answers at {self}")))
    }
}

/// The library reports every failure to open alike, and would write commands into a plain file.
fn check_device(path: &Path) -> Result<(), Error> {
    use std::os::unix::fs::FileTypeExt;
    let name = path.display();
    if path.metadata().is_ok_and(|metadata| !metadata.file_type().is_char_device()) {
        return Err(Error::Failed(format!("{name} is not a TPM device")));
    }
    match std::fs::File::options().read(true).write(true).open(path) {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == ErrorKind::ResourceBusy => {
            Err(Error::Busy(format!("another program holds {name}; {MANAGED} can be shared")))
        }
        Err(error) => Err(Error::Failed(format!("cannot open {name}: {error}"))),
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
        for bad in ["", "swtpm:path=/run/x", "swtpm:prot=1", "swtpm:port=99999", "cmd:ssh host"] {
            assert!(read(bad).is_err(), "{bad}");
        }
    }
}
