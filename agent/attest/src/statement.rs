//! What a TPM itself says (`TPMS_ATTEST`), under its attestation key.

use serde::{Deserialize, Serialize};

use crate::wire::Reader;
use crate::{Bytes, Invalid, Public};

/// A restricted key signs nothing that starts like this unless its TPM composed it.
const GENERATED: u32 = 0xff54_4347;
pub(crate) const CERTIFY: u16 = 0x8017;
pub(crate) const QUOTE: u16 = 0x8018;

/// A signed `TPMS_ATTEST`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statement {
    /// The structure, as the TPM encoded it.
    pub attest: Bytes,
    /// ECDSA over its SHA-256, in DER.
    pub signature: Bytes,
}

/// The TPM's own sense of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Clock {
    /// How long the TPM has been powered, in all.
    pub milliseconds: u64,
    /// How often the machine has booted since the TPM was last cleared.
    pub boots: u32,
}

impl Statement {
    /// Checks the signature, the type and the qualifying data. Returns the part that is by type.
    pub(crate) fn open(
        &self,
        key: &Public,
        kind: u16,
        qualifying: &[u8],
    ) -> Result<(Clock, Reader<'_>), Invalid> {
        let what = if kind == QUOTE { "quote" } else { "signing key's certification" };
        let require = |holds: bool, fault| Invalid::unless(holds, &format!("the {what} {fault}"));
        require(key.signed(&self.attest, &self.signature), "is not the attestation key's")?;
        let mut reader = Reader(&self.attest);
        require(reader.u32()? == GENERATED, "was not composed by a TPM")?;
        require(reader.u16()? == kind, "is a statement of another type")?;
        let _signer = reader.sized()?;
        require(reader.sized()? == qualifying, "was made for something else")?;
        let clock = Clock { milliseconds: reader.u64()?, boots: reader.u32()? };
        let (_restarts, _safe, _firmware) = (reader.u32()?, reader.u8()?, reader.u64()?);
        Ok((clock, reader))
    }
}
