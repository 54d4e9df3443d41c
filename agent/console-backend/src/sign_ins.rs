//! One-time links, and the tokens that they are traded for. Both live only in memory, as hashes.
//!
//! No cookie is used: a browser sends a host's cookies to each of its ports, an agent's too.

use jiff::{SignedDuration, Timestamp};
use sha2::{Digest, Sha256};

use crate::failure::{Failure, Result};
use crate::host::Caller;
use crate::peer::Peer;

const LINK_LIFETIME: SignedDuration = SignedDuration::from_mins(5);
/// Past this many links and tokens of one operator, the oldest goes.
const MAX_PER_OPERATOR: usize = 64;

/// What signs one browser in.
#[derive(Debug)]
pub struct Link {
    /// Its name in the ledger.
    pub id: String,
    /// The secret.
    pub code: String,
    /// When it lapses, unless it has been used.
    pub expires: Timestamp,
}

struct Pass {
    digest: [u8; 32],
    id: String,
    uid: u32,
    through_sudo: Option<String>,
    expires: Timestamp,
    /// A token works only for the local user who used the link. A link has none.
    holder: Option<u32>,
}

pub struct SignIns {
    passes: Vec<Pass>,
    lifetime: SignedDuration,
}

fn random<const N: usize>() -> Result<String> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(Failure::internal)?;
    Ok(hex::encode(bytes))
}

fn digest(secret: &str) -> [u8; 32] {
    Sha256::digest(secret).into()
}

fn later(now: Timestamp, by: SignedDuration) -> Timestamp {
    now.checked_add(by).unwrap_or(now)
}

impl Pass {
    fn caller(&self, peer: Peer) -> Caller {
        Caller {
            uid: self.uid,
            through_sudo: self.through_sudo.clone(),
            sign_in: self.id.clone(),
            peer_pid: peer.pid,
            peer_uid: peer.uid,
        }
    }
}

impl SignIns {
    pub fn new(lifetime: SignedDuration) -> Self {
        Self { passes: Vec::new(), lifetime }
    }

    pub fn invite(
        &mut self,
        uid: u32,
        through_sudo: Option<String>,
        now: Timestamp,
    ) -> Result<Link> {
        self.passes.retain(|pass| now < pass.expires);
        if self.passes.iter().filter(|pass| pass.uid == uid).count() >= MAX_PER_OPERATOR {
            self.passes.extract_if(.., |pass| pass.uid == uid).next();
        }
        let (id, code, expires) = (random::<6>()?, random::<24>()?, later(now, LINK_LIFETIME));
        let digest = digest(&code);
        self.passes.push(Pass { digest, id: id.clone(), uid, through_sudo, expires, holder: None });
        Ok(Link { id, code, expires })
    }

    fn find(&mut self, secret: &str, holder: Option<u32>, now: Timestamp) -> Option<&mut Pass> {
        let wanted = (digest(secret), holder);
        self.passes
            .iter_mut()
            .find(|pass| (pass.digest, pass.holder) == wanted && now < pass.expires)
    }

    /// Spends a link. Gives the token, and when it lapses.
    pub fn redeem(
        &mut self,
        code: &str,
        peer: Peer,
        now: Timestamp,
    ) -> Result<(Caller, String, Timestamp)> {
        let (token, expires) = (random::<32>()?, later(now, self.lifetime));
        let spent = "this link has been used or has expired; `bailiff console` prints a new one";
        let pass = self.find(code, None, now).ok_or_else(|| Failure::SignedOut(spent.into()))?;
        (pass.digest, pass.expires, pass.holder) = (digest(&token), expires, Some(peer.uid));
        Ok((pass.caller(peer), token, expires))
    }

    pub fn caller(&mut self, token: &str, peer: Peer, now: Timestamp) -> Result<Caller> {
        let unknown = "you are not signed in; `bailiff console` prints a link";
        let pass = self.find(token, Some(peer.uid), now);
        Ok(pass.ok_or_else(|| Failure::SignedOut(unknown.into()))?.caller(peer))
    }

    pub fn end(&mut self, id: &str) {
        self.passes.retain(|pass| pass.id != id);
    }

    /// Ends one user's links and sign-ins, or everyone's, and gives the number that were live.
    pub fn revoke(&mut self, uid: Option<u32>, now: Timestamp) -> usize {
        let ended = self.passes.extract_if(.., |pass| uid.is_none_or(|uid| uid == pass.uid));
        ended.filter(|pass| now < pass.expires).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEER: Peer = Peer { pid: 7, uid: 1000 };

    fn minute(n: i64) -> Timestamp {
        Timestamp::from_second(60 * n).unwrap()
    }

    #[test]
    fn a_link_works_once_and_is_no_token() {
        let mut all = SignIns::new(SignedDuration::from_mins(60));
        let link = all.invite(0, Some("dev".into()), minute(0)).unwrap();
        assert!(all.caller(&link.code, PEER, minute(1)).is_err());
        let (caller, token, _) = all.redeem(&link.code, PEER, minute(1)).unwrap();
        assert_eq!((caller.uid, caller.peer_uid, caller.sign_in), (0, 1000, link.id));
        assert!(all.redeem(&link.code, PEER, minute(1)).is_err());
        assert!(all.redeem(&token, PEER, minute(1)).is_err());
        assert!(all.caller(&token, PEER, minute(60)).is_ok());
        assert!(all.caller(&token, Peer { uid: 1001, ..PEER }, minute(2)).is_err());
        assert!(all.caller(&token, PEER, minute(61)).is_err());
    }

    #[test]
    fn links_lapse_and_one_operator_displaces_only_their_own() {
        let mut all = SignIns::new(SignedDuration::from_mins(60));
        let [other, first, second] = [1, 2, 2].map(|uid| all.invite(uid, None, minute(0)).unwrap());
        (1..MAX_PER_OPERATOR).for_each(|_| drop(all.invite(2, None, minute(0))));
        assert!(all.redeem(&first.code, PEER, minute(0)).is_err());
        assert!(all.redeem(&second.code, PEER, minute(5)).is_err());
        assert!(all.redeem(&second.code, PEER, minute(4)).is_ok());
        assert_eq!(all.revoke(Some(2), minute(4)), MAX_PER_OPERATOR);
        assert!(all.redeem(&other.code, PEER, minute(4)).is_ok());
    }
}
