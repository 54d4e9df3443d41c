//! Credential activation, the verifier's half: `TPM2_MakeCredential` in software.
//!
//! A challenge is a secret that a TPM gives up only if it holds both the endorsement key and the
//! attestation key. Nothing else ties the two together, so no stored evidence can replace it.

use openssl::bn::{BigNum, BigNumContext};
use openssl::derive::Deriver;
use openssl::ec::EcKey;
use openssl::encrypt::Encrypter;
use openssl::hash::{MessageDigest, hash};
use openssl::pkey::{HasPublic, Id, PKey};
use openssl::rsa::Padding;
use openssl::sign::Signer;
use openssl::symm::{Cipher, encrypt};

use crate::{Binding, Bytes, Challenge, Invalid, Public, Secret};

const LABEL: &[u8] = b"IDENTITY\0";

impl Challenge {
    /// Makes a challenge that only the TPM of `binding` can answer.
    pub fn new(binding: &Binding) -> Result<(Self, Secret), Invalid> {
        let (endorsement, name) = (&binding.endorsement.key, binding.attestation_key.name());
        let cipher = match endorsement.aes_bits {
            Some(128) => Cipher::aes_128_cfb128(),
            Some(256) => Cipher::aes_256_cfb128(),
            _ => return Err(Invalid::new("the endorsement key has an unsupported cipher")),
        };
        let (seed, sealed_seed) = match endorsement.key()?.id() {
            Id::RSA => share_by_rsa(endorsement)?,
            _ => share_by_ecdh(endorsement)?,
        };
        let (digest, secret) = (endorsement.name_hash(), Bytes::random(32)?);
        let key = derive(digest, &seed, b"STORAGE\0", name, cipher.key_len())?;
        let hidden = encrypt(cipher, &key, Some(&[0; 16]), &sized(&secret))?;
        let key = derive(digest, &seed, b"INTEGRITY\0", &[], digest.size())?;
        let integrity = hmac(digest, &key, &[&hidden, name].concat())?;
        let credential = Bytes([sized(&integrity), hidden].concat());
        let (endorsement_key, attestation_key) = (endorsement.fingerprint(), binding.id());
        let secret = Secret { endorsement_key, attestation_key, secret };
        Ok((Self { credential, seed: Bytes(sealed_seed) }, secret))
    }
}

impl Secret {
    /// Checks that the challenge was made for `binding`, and that `answer` is its secret.
    pub fn check(&self, binding: &Binding, answer: &[u8]) -> Result<(), Invalid> {
        let same_keys = self.attestation_key == binding.id()
            && self.endorsement_key == binding.endorsement.key.fingerprint();
        Invalid::unless(same_keys, "the challenge was made for another identity")?;
        let right = answer.len() == self.secret.len() && openssl::memcmp::eq(answer, &self.secret);
        Invalid::unless(right, "the answer is not the secret of this challenge")
    }
}

/// A seed, and the form in which only the endorsement key can read it.
type Shared = (Vec<u8>, Vec<u8>);

fn share_by_rsa(endorsement: &Public) -> Result<Shared, Invalid> {
    let (key, digest) = (endorsement.key()?, endorsement.name_hash());
    let seed = Bytes::random(digest.size())?;
    let mut encrypter = Encrypter::new(&key)?;
    encrypter.set_rsa_padding(Padding::PKCS1_OAEP)?;
    encrypter.set_rsa_oaep_md(digest)?;
    encrypter.set_rsa_mgf1_md(digest)?;
    encrypter.set_rsa_oaep_label(LABEL)?;
    let mut sealed = vec![0; encrypter.encrypt_len(&seed)?];
    let length = encrypter.encrypt(&seed, &mut sealed)?;
    sealed.truncate(length);
    Ok((seed.0, sealed))
}

/// With KDFe, of which one block is the whole seed.
fn share_by_ecdh(endorsement: &Public) -> Result<Shared, Invalid> {
    let key = endorsement.key()?;
    let theirs = key.ec_key()?;
    let ours = EcKey::generate(theirs.group())?;
    let ((x, y), (their_x, _)) = (coordinates(&ours)?, coordinates(&theirs)?);
    let ours = PKey::from_ec_key(ours)?;
    let mut deriver = Deriver::new(&ours)?;
    deriver.set_peer(&key)?;
    let input = [&1u32.to_be_bytes()[..], &deriver.derive_to_vec()?, LABEL, &x, &their_x].concat();
    Ok((hash(endorsement.name_hash(), &input)?.to_vec(), [sized(&x), sized(&y)].concat()))
}

fn coordinates<T: HasPublic>(key: &EcKey<T>) -> Result<(Vec<u8>, Vec<u8>), Invalid> {
    let (mut x, mut y, mut context) = (BigNum::new()?, BigNum::new()?, BigNumContext::new()?);
    key.public_key().affine_coordinates(key.group(), &mut x, &mut y, &mut context)?;
    let width = key.group().degree().div_ceil(8) as i32;
    Ok((x.to_vec_padded(width)?, y.to_vec_padded(width)?))
}

/// KDFa, for keys no longer than one hash.
fn derive(
    digest: MessageDigest,
    seed: &[u8],
    label: &[u8],
    context: &[u8],
    length: usize,
) -> Result<Vec<u8>, Invalid> {
    let bits = (length as u32 * 8).to_be_bytes();
    let mut key = hmac(digest, seed, &[&1u32.to_be_bytes(), label, context, &bits].concat())?;
    key.truncate(length);
    Ok(key)
}

fn hmac(digest: MessageDigest, key: &[u8], message: &[u8]) -> Result<Vec<u8>, Invalid> {
    let key = PKey::hmac(key)?;
    Ok(Signer::new(digest, &key)?.sign_oneshot_to_vec(message)?)
}

/// Writes a `TPM2B`.
fn sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}
