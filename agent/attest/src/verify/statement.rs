//! Checking what a TPM has signed with its attestation key.

use openssl::sha::Sha256;

use crate::wire::{self, Reader};
use crate::{Clock, Invalid, Public, Quote, Statement};

/// A restricted key signs nothing that starts like this unless its TPM composed it.
const GENERATED: u32 = 0xff54_4347;
pub(crate) const CERTIFY: u16 = 0x8017;
pub(crate) const QUOTE: u16 = 0x8018;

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

impl Quote {
    /// Checks that `key` quoted exactly [`Quote::pcrs`] with this qualifying data.
    pub fn verify(&self, key: &Public, qualifying: &[u8]) -> Result<Clock, Invalid> {
        let (clock, mut reader) = self.statement.open(key, QUOTE, qualifying)?;
        let mut quoted = Vec::new();
        for _ in 0..reader.u32()? {
            let (bank, length) = (reader.u16()?, reader.u8()?);
            let bits = reader.take(length.into())?;
            let chosen = (0..bits.len() * 8).filter(|bit| bits[bit / 8] >> (bit % 8) & 1 == 1);
            quoted.extend(chosen.map(|index| (bank, index)));
        }
        let listed = self.pcrs.0.keys().map(|index| (wire::SHA256, usize::from(*index)));
        Invalid::unless(listed.eq(quoted), "the quote is of other PCRs than those listed")?;
        let mut digest = Sha256::new();
        for value in self.pcrs.0.values() {
            let mut bytes = [0; 32];
            hex::decode_to_slice(value, &mut bytes).map_err(|_| Invalid::new("a malformed PCR"))?;
            digest.update(&bytes);
        }
        let matches = reader.sized()? == digest.finish();
        Invalid::unless(matches, "the PCR values are not those that were quoted")?;
        reader.end().map(|()| clock)
    }
}
