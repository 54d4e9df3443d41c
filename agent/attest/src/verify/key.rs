//! Public keys as OpenSSL has them: a TPM's, and the ledger's host key.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use openssl::bn::BigNum;
use openssl::ec::{EcGroup, EcKey};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{self, Id, PKey};
use openssl::rsa::Rsa;
use openssl::sign::Verifier;

use crate::public::{Curve, Numbers};
use crate::{Invalid, Public, wire};

pub(crate) type Key = PKey<pkey::Public>;

/// `fixedTPM`, `fixedParent` and `sensitiveDataOrigin`: made in this TPM, and unable to leave it.
const RESIDENT: u32 = 1 << 1 | 1 << 4 | 1 << 5;
pub(crate) const RESTRICTED: u32 = 1 << 16;
pub(crate) const DECRYPT: u32 = 1 << 17;
pub(crate) const SIGN: u32 = 1 << 18;

impl Public {
    pub(crate) fn key(&self) -> Result<Key, Invalid> {
        Ok(match &self.numbers {
            Numbers::Rsa { exponent, modulus } => {
                let (modulus, exponent) =
                    (BigNum::from_slice(modulus)?, BigNum::from_u32(*exponent)?);
                PKey::from_rsa(Rsa::from_public_components(modulus, exponent)?)?
            }
            Numbers::Ecc { curve, x, y } => {
                let group = EcGroup::from_curve_name(match curve {
                    Curve::P256 => Nid::X9_62_PRIME256V1,
                    Curve::P384 => Nid::SECP384R1,
                })?;
                let (x, y) = (BigNum::from_slice(x)?, BigNum::from_slice(y)?);
                PKey::from_ec_key(EcKey::from_public_key_affine_coordinates(&group, &x, &y)?)?
            }
        })
    }

    /// The hash that its name is made with. No key with a third one parses.
    pub(crate) fn name_hash(&self) -> MessageDigest {
        match self.name().starts_with(&wire::SHA384.to_be_bytes()) {
            true => MessageDigest::sha384(),
            false => MessageDigest::sha256(),
        }
    }

    /// As OpenSSL reads it.
    pub fn pem(&self) -> Result<String, Invalid> {
        pem(&self.key()?)
    }

    /// Checks that the key cannot leave its TPM, and has exactly these uses.
    pub(crate) fn require(&self, role: &str, uses: u32) -> Result<(), Invalid> {
        if self.attributes & RESIDENT != RESIDENT {
            return Err(Invalid(format!("the {role} key could exist outside its TPM")));
        }
        if self.attributes & (RESTRICTED | DECRYPT | SIGN) != uses {
            return Err(Invalid(format!("the {role} key has the wrong attributes for its role")));
        }
        self.key().map(drop)
    }

    /// Whether `signature` is this key's, in DER, over the SHA-256 of `message`.
    pub fn signed(&self, message: &[u8], signature: &[u8]) -> bool {
        let Ok(key) = self.key() else { return false };
        Verifier::new(MessageDigest::sha256(), &key)
            .and_then(|mut verifier| verifier.verify_oneshot(signature, message))
            .unwrap_or(false)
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
