//! Public keys: a TPM's, and the ledger's host key.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use openssl::bn::BigNum;
use openssl::ec::{EcGroup, EcKey};
use openssl::hash::{MessageDigest, hash};
use openssl::nid::Nid;
use openssl::pkey::{self, Id, PKey};
use openssl::rsa::Rsa;
use openssl::sign::Verifier;
use serde::{Deserialize, Serialize};

use crate::wire::{self, Reader};
use crate::{Bytes, Invalid};

pub(crate) type Key = PKey<pkey::Public>;

/// `fixedTPM`, `fixedParent` and `sensitiveDataOrigin`: made in this TPM, and unable to leave it.
const RESIDENT: u32 = 1 << 1 | 1 << 4 | 1 << 5;
pub(crate) const RESTRICTED: u32 = 1 << 16;
pub(crate) const DECRYPT: u32 = 1 << 17;
pub(crate) const SIGN: u32 = 1 << 18;

/// A TPM key's public area (`TPMT_PUBLIC`). Only one that parses can be made.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Bytes", try_from = "Bytes")]
pub struct Public {
    area: Bytes,
    name: Vec<u8>,
    attributes: u32,
    pub(crate) name_hash: MessageDigest,
    /// The size of the AES key with which it protects what is sent to it.
    pub(crate) aes_bits: Option<u16>,
    pub(crate) key: Key,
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

    /// As OpenSSL reads it.
    pub fn pem(&self) -> Result<String, Invalid> {
        pem(&self.key)
    }

    /// Checks that the key cannot leave its TPM, and has exactly these uses.
    pub(crate) fn require(&self, role: &str, uses: u32) -> Result<(), Invalid> {
        if self.attributes & RESIDENT != RESIDENT {
            return Err(Invalid(format!("the {role} key could exist outside its TPM")));
        }
        if self.attributes & (RESTRICTED | DECRYPT | SIGN) != uses {
            return Err(Invalid(format!("the {role} key has the wrong attributes for its role")));
        }
        Ok(())
    }

    /// Whether `signature` is this key's, in DER, over the SHA-256 of `message`.
    pub fn signed(&self, message: &[u8], signature: &[u8]) -> bool {
        Verifier::new(MessageDigest::sha256(), &self.key)
            .and_then(|mut verifier| verifier.verify_oneshot(signature, message))
            .unwrap_or(false)
    }
}

impl TryFrom<Bytes> for Public {
    type Error = Invalid;

    fn try_from(area: Bytes) -> Result<Self, Invalid> {
        let unsupported = |what| Invalid(format!("a TPM key has an unsupported {what}"));
        let mut reader = Reader(&area);
        let (kind, name_algorithm, attributes) = (reader.u16()?, reader.u16()?, reader.u32()?);
        let name_hash = match name_algorithm {
            wire::SHA256 => MessageDigest::sha256(),
            wire::SHA384 => MessageDigest::sha384(),
            _ => return Err(unsupported("hash")),
        };
        let _policy = reader.sized()?;
        let aes_bits = match reader.u16()? {
            wire::NULL => None,
            wire::AES => Some((reader.u16()?, reader.u16()?).0),
            _ => return Err(unsupported("cipher")),
        };
        skip_scheme(&mut reader)?;
        let key = match kind {
            wire::RSA => {
                let (_bits, exponent) = (reader.u16()?, reader.u32()?);
                let exponent = BigNum::from_u32(if exponent == 0 { 65537 } else { exponent })?;
                let modulus = BigNum::from_slice(reader.sized()?)?;
                PKey::from_rsa(Rsa::from_public_components(modulus, exponent)?)?
            }
            wire::ECC => {
                let group = EcGroup::from_curve_name(match reader.u16()? {
                    3 => Nid::X9_62_PRIME256V1,
                    4 => Nid::SECP384R1,
                    _ => return Err(unsupported("curve")),
                })?;
                skip_scheme(&mut reader)?;
                let x = BigNum::from_slice(reader.sized()?)?;
                let y = BigNum::from_slice(reader.sized()?)?;
                PKey::from_ec_key(EcKey::from_public_key_affine_coordinates(&group, &x, &y)?)?
            }
            _ => return Err(unsupported("type")),
        };
        reader.end()?;
        let name = [&name_algorithm.to_be_bytes()[..], &hash(name_hash, &area)?].concat();
        Ok(Self { area, name, attributes, name_hash, aes_bits, key })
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

fn pem(key: &Key) -> Result<String, Invalid> {
    Ok(String::from_utf8_lossy(&key.public_key_to_pem()?).into_owned())
}

/// The Ed25519 key in a verifier key's text, `NAME+ID+BASE64`.
pub(crate) fn host_key(text: &str) -> Result<Key, Invalid> {
    let is_one_word = text.bytes().all(|byte| byte.is_ascii_graphic());
    let encoded = text.splitn(3, '+').nth(2).filter(|_| is_one_word);
    match encoded.and_then(|encoded| BASE64.decode(encoded).ok()).as_deref() {
        Some([1, key @ ..]) => Ok(PKey::public_key_from_raw_bytes(key, Id::ED25519)?),
        _ => Err(Invalid::new("the host key is not an Ed25519 verifier key")),
    }
}

/// A ledger's verifier key as OpenSSL reads it.
pub fn host_key_pem(text: &str) -> Result<String, Invalid> {
    pem(&host_key(text)?)
}
