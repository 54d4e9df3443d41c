//! What a TPM says of itself.

use tss_esapi::constants::PropertyTag;

use super::{Error, Health, Step, Tpm};
use crate::Maker;

/// Of `TPMA_PERMANENT`.
const IN_LOCKOUT: u32 = 1 << 9;
/// The vendor strings of swtpm and of the TCG's reference simulator.
const SIMULATORS: [&str; 2] = ["SW TPM", "xCG fTPM"];

impl Tpm {
    /// Asks, and changes nothing.
    pub fn health(&mut self) -> Result<Health, Error> {
        use PropertyTag::*;
        let mut property = |tag| {
            self.context.get_tpm_property(tag).step("describe itself").map(|v| v.unwrap_or(0))
        };
        let manufacturer = words(&[property(Manufacturer)?]);
        let vendor =
            [VendorString1, VendorString2, VendorString3, VendorString4].map(&mut property);
        let vendor = words(&vendor.into_iter().collect::<Result<Vec<_>, _>>()?);
        let maker = Maker {
            simulator: SIMULATORS.contains(&vendor.as_str()),
            name: format!("{manufacturer} {vendor}").trim().to_owned(),
        };
        Ok(Health { maker, locked_out: property(Permanent)? & IN_LOCKOUT != 0 })
    }
}

/// Four characters are packed into each value.
fn words(values: &[u32]) -> String {
    let bytes: Vec<_> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
    let words = bytes.split(|byte| !byte.is_ascii_graphic()).filter(|word| !word.is_empty());
    words.map(String::from_utf8_lossy).collect::<Vec<_>>().join(" ")
}
