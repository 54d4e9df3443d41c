//! C2SP signed notes (c2sp.org/signed-note) with Ed25519 keys.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};

use crate::Error;

const ED25519: u8 = 1;
const PRIVATE_PREFIX: &str = "PRIVATE+KEY+";

/// What a signature line starts with, for a key of that name and signature type.
pub(crate) fn key_id(name: &str, kind: u8, key: &VerifyingKey) -> [u8; 4] {
    let hash = Sha256::new()
        .chain_update(name)
        .chain_update([b'\n', kind])
        .chain_update(key.as_bytes())
        .finalize();
    std::array::from_fn(|i| hash[i])
}

pub(crate) fn is_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || c.is_control() || c == '+')
}

/// The public half of a host key. Its text form is `NAME+ID+BASE64`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifierKey {
    name: String,
    key: VerifyingKey,
}

impl VerifierKey {
    /// The name, which is also the first line of the key's checkpoints.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The bare Ed25519 public key.
    pub fn public_bytes(&self) -> [u8; 32] {
        self.key.to_bytes()
    }

    fn id(&self) -> [u8; 4] {
        key_id(&self.name, ED25519, &self.key)
    }

    /// The note's text, if this key signed it. Other keys' signatures are ignored.
    pub fn open<'a>(&self, note: &'a str) -> Option<&'a str> {
        let (text, signatures) = note.split_at(note.rfind("\n\n")? + 1);
        let mut signed = false;
        for line in signatures.strip_prefix('\n')?.strip_suffix('\n')?.split('\n') {
            let (name, value) = line.strip_prefix("— ")?.split_once(' ')?;
            let value = BASE64.decode(value).ok()?;
            if let Some(signature) = value.strip_prefix(&self.id()).filter(|_| name == self.name) {
                let signature = Signature::from_slice(signature).ok()?;
                self.key.verify_strict(text.as_bytes(), &signature).ok()?;
                signed = true;
            }
        }
        signed.then_some(text)
    }

    fn encode(&self, key: &[u8; 32]) -> String {
        let key = BASE64.encode([&[ED25519][..], key].concat());
        format!("{}+{}+{key}", self.name, hex::encode(self.id()))
    }

    /// Parses either half of a key; `public` derives the public half, against which the id is checked.
    fn decode(
        text: &str,
        public: impl FnOnce(&[u8; 32]) -> Option<VerifyingKey>,
    ) -> Option<(Self, [u8; 32])> {
        let (name, rest) = text.split_once('+')?;
        let (id, key) = rest.split_once('+')?;
        let bytes = BASE64.decode(key).ok()?.strip_prefix(&[ED25519])?.try_into().ok()?;
        let key = Self { name: name.to_owned(), key: public(&bytes)? };
        (is_name(name) && id.eq_ignore_ascii_case(&hex::encode(key.id()))).then_some((key, bytes))
    }
}

impl FromStr for VerifierKey {
    type Err = Error;

    /// Ignores what an editor may add: a byte order mark, line ends and surrounding blanks.
    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let decoded = Self::decode(text, |bytes| VerifyingKey::from_bytes(bytes).ok());
        decoded.map(|(key, _)| key).ok_or(Error::BadVerifierKey)
    }
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.encode(self.key.as_bytes()))
    }
}

/// Both halves of a key that signs notes: a host's, or a witness's.
#[derive(Clone)]
pub struct NoteSigner {
    /// The public half.
    pub public: VerifierKey,
    secret: SigningKey,
}

impl NoteSigner {
    /// Names the key after itself: host names change, repeat, and are not ours to publish.
    pub fn generate() -> Result<Self, Error> {
        let secret = SigningKey::from_bytes(&crate::random()?);
        let key = secret.verifying_key();
        let name = format!("bailiff/{}", hex::encode(&key.as_bytes()[..8]));
        Ok(Self { public: VerifierKey { name, key }, secret })
    }

    /// Reads what [`NoteSigner::private_text`] wrote.
    pub fn from_private_text(text: &str) -> Option<Self> {
        let text = text.trim().strip_prefix(PRIVATE_PREFIX)?;
        let (public, seed) =
            VerifierKey::decode(text, |seed| Some(SigningKey::from_bytes(seed).verifying_key()))?;
        Some(Self { public, secret: SigningKey::from_bytes(&seed) })
    }

    /// The secret, as one line.
    pub fn private_text(&self) -> String {
        format!("{PRIVATE_PREFIX}{}\n", self.public.encode(self.secret.as_bytes()))
    }

    /// Signs `text`, which must end in a newline.
    pub fn sign(&self, text: &str) -> String {
        format!("{text}\n{}", self.signature_line(text))
    }

    /// Adds this key's signature to a note, after those that it has. `None` if it is no note.
    pub fn cosign(&self, note: &str) -> Option<String> {
        let text = note.get(..=note.rfind("\n\n")?).filter(|_| note.ends_with('\n'))?;
        Some(format!("{note}{}", self.signature_line(text)))
    }

    pub(crate) fn secret(&self) -> &SigningKey {
        &self.secret
    }

    fn signature_line(&self, text: &str) -> String {
        let signature = self.secret.sign(text.as_bytes()).to_bytes();
        let value = BASE64.encode([&self.public.id()[..], &signature].concat());
        format!("— {} {value}\n", self.public.name)
    }
}

/// Signs tokens with the host key, and can sign nothing that passes for a note.
#[derive(Clone)]
pub struct HostSigner(pub(crate) NoteSigner);

impl HostSigner {
    /// A plain Ed25519 signature over `token`, which must hold no newline, as every note does.
    pub fn sign_token(&self, token: &str) -> Result<[u8; 64], Error> {
        if token.contains('\n') {
            return Err(Error::InvalidEntry("a token cannot hold a newline"));
        }
        Ok(self.0.secret.sign(token.as_bytes()).to_bytes())
    }

    /// The key that checks its signatures.
    pub fn verifier_key(&self) -> &VerifierKey {
        &self.0.public
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    // The published example of golang.org/x/mod/sumdb/note.
    const KEY: &str = "PeterNeumann+c74f20a3+ARpc2QcUPDhMQegwxbzhKqiBfsVkmqq/LDE4izWy10TW";
    const SEED: &str = "PeterNeumann+c74f20a3+AYEKFALVFGyNhPJEMzD1QIDr+Y7hfZx09iUvxdXHKDFz";
    const TEXT: &str = "If you think cryptography is the answer to your problem,\n\
        then you don't know what your problem is.\n";
    const LINE: &str = "— PeterNeumann x08go/ZJkuBS9UG/SffcvIAQxVBtiFupLLr8pAcElZInNIuGUgYN1FFYC2pZSNXgKvqfqdngotpRZb6KE6RyyBwJnAM=\n";

    #[test]
    fn signs_and_opens_as_go_does() {
        let signer = NoteSigner::from_private_text(&format!("{PRIVATE_PREFIX}{SEED}")).unwrap();
        assert_eq!(signer.public.to_string(), KEY);
        let note = signer.sign(TEXT);
        assert_eq!(note, format!("{TEXT}\n{LINE}"));
        assert_eq!(signer.public.open(&note), Some(TEXT));
        assert_eq!(signer.public.open(&format!("{note}— witness AAAAAAAA\n")), Some(TEXT));
        assert_eq!(signer.public.open(&note.replace("answer", "Answer")), None);
    }

    #[test]
    fn a_cosigned_note_opens_under_both_keys() {
        let [host, witness] = [(); 2].map(|()| NoteSigner::generate().unwrap());
        let note = host.sign(TEXT);
        assert_eq!(witness.public.open(&note), None);
        let note = witness.cosign(&note).unwrap();
        assert_eq!([host.public.open(&note), witness.public.open(&note)], [Some(TEXT); 2]);
        assert!(HostSigner(host).sign_token(TEXT).is_err());
    }

    #[test]
    fn a_key_survives_an_editor_but_not_a_typo() {
        let key: VerifierKey = format!("\u{feff}  {KEY} \r\n").parse().unwrap();
        assert_eq!(key.to_string(), KEY);
        for bad in ["", "a+b+c", &KEY.replace("c74f", "c74e"), &KEY[1..], SEED] {
            assert!(bad.parse::<VerifierKey>().is_err(), "{bad}");
        }
    }
}
