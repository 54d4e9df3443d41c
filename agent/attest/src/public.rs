//! A TPM's public keys.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256, Sha384};

use crate::wire::{self, Reader};
use crate::{Bytes, Invalid};

/// A TPM key's public area (`TPMT_PUBLIC`). Only one that parses can be made.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Bytes", try_from = "Bytes")]
#[cfg_attr(not(feature = "verify"), expect(dead_code, reason = "the checks read the rest"))]
pub struct Public {
    area: Bytes,
    name: Vec<u8>,
    pub(crate) attributes: u32,
    /// The size of the AES key with which it protects what is sent to it.
    pub(crate) aes_bits: Option<u16>,
    pub(crate) numbers: Numbers,
}

/// The key itself. Whether the numbers make a key is found out when it is first used.
#[derive(Clone)]
#[cfg_attr(not(feature = "verify"), expect(dead_code, reason = "the checks read them"))]
pub(crate) enum Numbers {
    Rsa { exponent: u32, modulus: Vec<u8> },
    Ecc { curve: Curve, x: Vec<u8>, y: Vec<u8> },
}

#[derive(Clone, Copy)]
pub(crate) enum Curve {
    P256,
    P384,
}

impl Public {
    /// The TPM's name for the key: a hash algorithm's id, and that hash of the area.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// The name's hash, in hex.
    pub fn fingerprint(&self) -> String {
        hex::encode(&self.name[2..])
    }
}

impl TryFrom<Bytes> for Public {
    type Error = Invalid;

    fn try_from(area: Bytes) -> Result<Self, Invalid> {
        let unsupported = |what| Invalid(format!("a TPM key has an unsupported {what}"));
        let mut reader = Reader(&area);
        let (kind, name_algorithm, attributes) = (reader.u16()?, reader.u16()?, reader.u32()?);
        let digest = match name_algorithm {
            wire::SHA256 => Sha256::digest(&*area).to_vec(),
            wire::SHA384 => Sha384::digest(&*area).to_vec(),
            _ => return Err(unsupported("hash")),
        };
        let _policy = reader.sized()?;
        let aes_bits = match reader.u16()? {
            wire::NULL => None,
            wire::AES => Some((reader.u16()?, reader.u16()?).0),
            _ => return Err(unsupported("cipher")),
        };
        skip_scheme(&mut reader)?;
        let numbers = match kind {
            wire::RSA => {
                let (_bits, exponent) = (reader.u16()?, reader.u32()?);
                let exponent = if exponent == 0 { 65537 } else { exponent };
                Numbers::Rsa { exponent, modulus: reader.sized()?.to_vec() }
            }
            wire::ECC => {
                let curve = match reader.u16()? {
                    3 => Curve::P256,
                    4 => Curve::P384,
                    _ => return Err(unsupported("curve")),
                };
                skip_scheme(&mut reader)?;
                Numbers::Ecc { curve, x: reader.sized()?.to_vec(), y: reader.sized()?.to_vec() }
            }
            _ => return Err(unsupported("type")),
        };
        reader.end()?;
        let name = [&name_algorithm.to_be_bytes()[..], &digest].concat();
        Ok(Self { area, name, attributes, aes_bits, numbers })
    }
}

/// A scheme is null, or is followed by its hash.
fn skip_scheme(reader: &mut Reader) -> Result<(), Invalid> {
    if reader.u16()? != wire::NULL {
        reader.u16()?;
    }
    Ok(())
}

impl From<Public> for Bytes {
    fn from(public: Public) -> Self {
        public.area
    }
}

impl PartialEq for Public {
    fn eq(&self, other: &Self) -> bool {
        self.area == other.area
    }
}

impl std::fmt::Debug for Public {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.fingerprint())
    }
}
