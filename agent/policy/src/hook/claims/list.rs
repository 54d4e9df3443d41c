//! The claims of one call, bounded in number and size.

use std::collections::HashMap;
use std::hash::BuildHasher;

use super::Claim;

const MAX_CLAIMS: usize = 20_000;
/// Of paths and programs. A command's text is not counted, since its claims share it.
const MAX_PATHS_MIB: usize = 4;
/// Up to here every claim is listed, repeat or not.
const LISTED_IN_FULL: usize = 256;

pub(super) fn check_size(claims: usize, path_bytes: usize) -> Result<(), String> {
    if claims > MAX_CLAIMS || path_bytes > MAX_PATHS_MIB << 20 {
        return Err(format!(
            "it names over {MAX_CLAIMS} commands and paths, or {MAX_PATHS_MIB} MiB of paths"
        ));
    }
    Ok(())
}

#[derive(Default)]
pub(super) struct ClaimList {
    claims: Vec<Claim>,
    /// The places of the claims about files, by hash.
    places: HashMap<u64, usize>,
    bytes: usize,
}

impl ClaimList {
    /// Adds each claim as it is made, so that a call past a limit is never held whole.
    pub fn add(&mut self, claims: impl IntoIterator<Item = Claim>) -> Result<(), String> {
        for claim in claims {
            if self.is_repeat(&claim) {
                continue;
            }
            self.bytes += claim.path.iter().chain(&claim.program).map(String::len).sum::<usize>();
            check_size(self.claims.len() + 1, self.bytes)?;
            self.claims.push(claim);
        }
        Ok(())
    }

    /// Repeated commands are left out by the shell's analysis already.
    fn is_repeat(&mut self, claim: &Claim) -> bool {
        let next = self.claims.len();
        if next < LISTED_IN_FULL || claim.text.is_some() {
            return false;
        }
        let hash = self.places.hasher().hash_one((
            &claim.path,
            &claim.program,
            claim.op.map(|op| op as u8),
        ));
        self.claims.get(*self.places.entry(hash).or_insert(next)) == Some(claim)
    }

    pub fn as_slice(&self) -> &[Claim] {
        &self.claims
    }

    pub fn into_vec(self) -> Vec<Claim> {
        self.claims
    }
}
