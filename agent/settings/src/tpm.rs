//! The `tpm` section.

use std::time::Duration;

use bailiff_attest::tpm::Tcti;
use bailiff_policy::Error;
use bailiff_policy::yaml::Node;
use serde::{Deserialize, Serialize};

/// Stands in for `tcti` where the settings have none.
const TCTI_VARIABLE: &str = "BAILIFF_TCTI";
const MAX_WAIT: Duration = Duration::from_secs(3600);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Use a TPM if there is one.
    #[default]
    Auto,
    /// `run` starts no session without it.
    Required,
    Off,
}

#[derive(Debug, Clone)]
pub struct Tpm {
    pub mode: Mode,
    pub tcti: Tcti,
    names_tcti: bool,
    /// The registers that are quoted.
    pub pcrs: Vec<u8>,
    /// The least time between two seals while records arrive.
    pub seal_every: Duration,
    /// How long the TPM may take over one request.
    pub timeout: Duration,
}

impl Default for Tpm {
    fn default() -> Self {
        Self {
            mode: Mode::Auto,
            tcti: Tcti::default(),
            names_tcti: false,
            pcrs: (0..8).collect(),
            seal_every: Duration::from_secs(60),
            timeout: Duration::from_secs(15),
        }
    }
}

impl Tpm {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        if node.text().is_ok() || node.boolean().is_ok() {
            return Ok(Self { mode: mode(node)?, ..Self::default() });
        }
        let fields = node.fields("`tpm`", &["mode", "tcti", "pcrs", "sealEvery", "timeout"])?;
        let mut tpm = Self::default();
        if let Some(node) = fields.get("mode") {
            tpm.mode = mode(node)?;
        }
        if let Some(node) = fields.get("tcti") {
            tpm.tcti = node.text()?.to_owned().try_into().map_err(|e: String| node.error(e))?;
            tpm.names_tcti = true;
        }
        if let Some(node) = fields.get("pcrs") {
            tpm.pcrs = node.items().iter().map(register).collect::<Result<_, _>>()?;
            tpm.pcrs.sort_unstable();
            tpm.pcrs.dedup();
        }
        for (key, length) in [("sealEvery", &mut tpm.seal_every), ("timeout", &mut tpm.timeout)] {
            if let Some(node) = fields.get(key) {
                *length = super::duration(node)?;
                if *length > MAX_WAIT {
                    return Err(node.error(format!("`{key}` may be an hour at most")));
                }
            }
        }
        Ok(tpm)
    }

    pub fn apply_environment(&mut self) -> anyhow::Result<()> {
        let given = std::env::var_os(TCTI_VARIABLE).filter(|text| !text.is_empty());
        if let Some(text) = given.filter(|_| !self.names_tcti) {
            let tcti = Tcti::try_from(text.to_string_lossy().into_owned());
            self.tcti = tcti.map_err(|cause| anyhow::anyhow!("{TCTI_VARIABLE}: {cause}"))?;
        }
        Ok(())
    }
}

fn mode(node: &Node) -> Result<Mode, Error> {
    // A tool that follows YAML 1.1 rewrites `off` as `false`.
    if node.boolean().is_ok_and(|on| !on) {
        return Ok(Mode::Off);
    }
    node.keyword(&[("auto", Mode::Auto), ("required", Mode::Required), ("off", Mode::Off)])
}

fn register(node: &Node) -> Result<u8, Error> {
    let index = u8::try_from(node.integer()?).ok().filter(|index| *index < 24);
    index.ok_or_else(|| node.error("PCRs are numbered 0 to 23"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Tpm, Error> {
        super::super::Settings::parse(text).map(|settings| settings.tpm)
    }

    #[test]
    fn off_is_off_however_it_is_written() {
        for text in ["tpm: off", "tpm: false", "tpm: {mode: 'off'}", "tpm:\r\n  mode: Off\r\n"] {
            assert_eq!(read(text).unwrap().mode, Mode::Off, "{text}");
        }
        assert_eq!(read("tpm:\n").unwrap().mode, Mode::Auto);
        assert_eq!(read("tpm: {pcrs: [7, 0, 7]}").unwrap().pcrs, [0, 7]);
    }

    #[test]
    fn faults_are_named() {
        for (text, cause) in [
            ("tpm: requierd", "did you mean `required`"),
            ("tpm: {pcrs: [24]}", "0 to 23"),
            ("tpm: {tcti: 'swtpm:path=/run/tpm'}", "host and port"),
            ("tpm: {sealEvery: 2h}", "an hour at most"),
        ] {
            let error = read(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
