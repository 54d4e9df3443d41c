//! Session keys, and the chain of signed records under each.

use std::collections::HashMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};

use crate::Error;
use crate::head::Head;
use crate::leaf::{Draft, KEY_KIND};
use crate::merkle::Hash;
use crate::report::{Damage, DamageKind};

const CONTEXT: &[u8] = b"bailiff record v1\n";

/// A key lapses once this many later ones are announced, which bounds a verifier's memory.
const LIVE_KEYS: u64 = 16_384;

/// A session's key, and the leaf hash that its next signed record must name.
#[derive(Clone)]
pub struct Chain<K> {
    key: K,
    pub last: Hash,
    /// The record with that hash. Only a verifier keeps track.
    last_seq: u64,
    ordinal: u64,
}

/// The live chains. They are found by the session's hash, since its name has no small bound.
pub struct Chains<K> {
    by_session: HashMap<Hash, Chain<K>>,
    announced: u64,
}

impl<K> Chains<K> {
    pub fn new() -> Self {
        Self { by_session: HashMap::new(), announced: 0 }
    }

    pub fn announce(&mut self, session: &str, key: K, announcement: Hash) {
        self.announced += 1;
        let ordinal = self.announced;
        self.by_session
            .insert(id(session), Chain { key, last: announcement, last_seq: 0, ordinal });
        if ordinal.is_multiple_of(LIVE_KEYS) {
            self.by_session.retain(|_, chain| ordinal - chain.ordinal < LIVE_KEYS);
        }
    }

    pub fn get(&mut self, session: &str) -> Option<&mut Chain<K>> {
        let announced = self.announced;
        self.by_session.get_mut(&id(session)).filter(|chain| announced - chain.ordinal < LIVE_KEYS)
    }

    pub fn forget(&mut self, session: &str) {
        self.by_session.remove(&id(session));
    }
}

fn id(session: &str) -> Hash {
    Sha256::digest(session).into()
}

impl Chains<SigningKey> {
    /// A copy of these sessions' chains, to be advanced by a commit that may fail.
    pub fn stage<'a>(&self, sessions: impl Iterator<Item = &'a str>) -> Self {
        let copy = |id| Some((id, self.by_session.get(&id)?.clone()));
        Self { by_session: sessions.map(id).filter_map(copy).collect(), announced: self.announced }
    }

    pub fn adopt(&mut self, staged: Self) {
        self.by_session.extend(staged.by_session);
        if staged.announced != self.announced {
            self.announced = staged.announced;
            self.by_session.retain(|_, chain| staged.announced - chain.ordinal < LIVE_KEYS);
        }
    }
}

/// Makes a key and adds its public half to the record that announces it.
pub fn new_key(announcement: &mut Draft) -> Result<SigningKey, Error> {
    let key = SigningKey::from_bytes(&crate::random()?);
    announcement.add("session_key", &BASE64.encode(key.verifying_key().as_bytes()))?;
    Ok(key)
}

impl Chain<SigningKey> {
    pub fn sign(&self, draft: &mut Draft) -> Result<(), Error> {
        draft.add("prev", &hex::encode(self.last))?;
        let signature = self.key.sign(&[CONTEXT, draft.bytes()].concat());
        draft.add("sig", &BASE64.encode(signature.to_bytes()))
    }
}

impl Chains<VerifyingKey> {
    /// Follows one record: learns the key that it announces, or checks the signature that it bears.
    ///
    /// Some records before `whole_from` are absent. Returns whether a signature was checked, which
    /// it cannot be if its key is among them.
    pub fn follow(
        &mut self,
        head: &Head,
        leaf: &[u8],
        hash: Hash,
        whole_from: u64,
    ) -> Result<bool, Damage> {
        let broken = |detail| Damage::at(head.seq, DamageKind::Signature, detail);
        let session = head.session.get();
        let is_signed = head.sig.get().is_some() || head.prev.get().is_some();
        if is_signed {
            let chain = match session.and_then(|session| self.get(session)) {
                Some(chain) => chain,
                None if whole_from > 0 => return Ok(false),
                None => return Err(broken("signed, but its session announced no key")),
            };
            check_signature(&chain.key, head, leaf)
                .ok_or_else(|| broken("edited; its session's signature does not hold"))?;
            if chain.last_seq >= whole_from && head.prev.get() != Some(&hex::encode(chain.last)) {
                return Err(broken("does not follow its session's previous signed record"));
            }
            (chain.last, chain.last_seq) = (hash, head.seq);
        }
        if head.kind == KEY_KIND {
            let announced = session.zip(head.session_key.get().and_then(decode_key));
            let (session, key) = announced.ok_or_else(|| broken("announces no usable key"))?;
            self.announce(session, key, hash);
            self.get(session).into_iter().for_each(|chain| chain.last_seq = head.seq);
        }
        Ok(is_signed)
    }
}

fn decode_key(text: &str) -> Option<VerifyingKey> {
    VerifyingKey::from_bytes(&BASE64.decode(text).ok()?.try_into().ok()?).ok()
}

fn check_signature(key: &VerifyingKey, head: &Head, leaf: &[u8]) -> Option<()> {
    let text = head.sig.get()?;
    let signed = leaf.strip_suffix(format!(r#","sig":"{text}"}}"#).as_bytes())?;
    let signature = Signature::from_slice(&BASE64.decode(text).ok()?).ok()?;
    key.verify_strict(&[CONTEXT, signed].concat(), &signature).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_lapse_so_that_memory_is_bounded() {
        let mut chains = Chains::new();
        for n in 0..3 * LIVE_KEYS {
            assert_eq!(chains.get("0").is_some(), (1..=LIVE_KEYS).contains(&n));
            chains.announce(&n.to_string(), (), [0; 32]);
        }
        assert_eq!(chains.by_session.len() as u64, LIVE_KEYS);
    }
}
