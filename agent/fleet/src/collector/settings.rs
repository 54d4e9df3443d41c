//! What a collector is told to do, and who it is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use bailiff_attest::{Pcrs, Roots};
use bailiff_ledger::NoteSigner;
use bailiff_ledger::witness::Witness;
use serde::{Deserialize, Serialize};

use crate::wire::subject::SHARDS;
use crate::wire::{Appointment, Invitation, Signed};
use crate::{Access, Error, Name, Result, Token, stored};
use bailiff_membership::require;

const POST: &str = "collector.json";
const WITNESS_KEY: &str = "witness.key";

/// What a collector is told to do.
pub struct Settings {
    /// Its directory, which [`install`] has prepared.
    pub dir: PathBuf,
    /// The hosts that it serves.
    pub share: Share,
    /// The makers whose TPMs it takes as proven.
    pub roots: Option<Roots>,
    /// Whether to admit a TPM that they do not vouch for.
    pub allow_unproven: bool,
    /// Whether to admit a host with no TPM.
    pub allow_software: bool,
    /// The boot states that are good. With none, each host is compared with its own last.
    pub pcrs: Vec<Pcrs>,
    /// How long a host, or its TPM, may go without answering.
    pub silence: Duration,
    /// How often each TPM is challenged.
    pub attest_every: Duration,
    /// How many bytes of batches the stream holds, if this collector is the one to create it.
    pub buffer_bytes: u64,
    /// How many copies are open at once. Each takes three file descriptors.
    pub open_copies: usize,
}

impl Settings {
    /// The defaults, which admit no host.
    pub fn new(dir: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
            share: Share { number: 1, of: 1 },
            roots: None,
            allow_unproven: false,
            allow_software: false,
            pcrs: Vec::new(),
            silence: Duration::from_secs(300),
            attest_every: Duration::from_secs(600),
            buffer_bytes: 1 << 30,
            open_copies: 256,
        }
    }
}

/// One of several equal parts of the fleet, written `2/3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    number: u8,
    of: u8,
}

impl Share {
    /// Whether it has the hosts of this shard.
    pub fn has(self, shard: u8) -> bool {
        shard % self.of + 1 == self.number
    }

    /// Wildcards for its hosts' subjects.
    pub(super) fn subjects(self, prefix: &str) -> Vec<String> {
        if self.of == 1 {
            return vec![format!("{prefix}.>")];
        }
        (0..SHARDS)
            .filter(|shard| self.has(*shard))
            .map(|shard| format!("{prefix}.{shard}.*"))
            .collect()
    }
}

impl FromStr for Share {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = |(number, of): (&str, &str)| {
            Some(Self { number: number.trim().parse().ok()?, of: of.trim().parse().ok()? })
        };
        let share = text.split_once('/').and_then(read);
        let share =
            share.filter(|share| (1..=share.of).contains(&share.number) && share.of <= SHARDS);
        share.ok_or_else(|| Error::Invalid(format!("write a share like 2/3, of at most {SHARDS}")))
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.of)
    }
}

/// What a collector keeps of its token.
#[derive(Serialize, Deserialize)]
pub(super) struct Post {
    pub name: Name,
    #[serde(flatten)]
    pub access: Access,
    pub appointment: String,
    /// The private half.
    pub key: String,
}

impl Post {
    pub fn read(dir: &Path) -> Result<Self> {
        stored::read(&dir.join(POST))?.ok_or_else(|| {
            Error::Invalid(format!("{} is no collector's yet; give --token a file from `bailiff fleet token --collector`", dir.display()))
        })
    }
}

/// Makes `dir` the directory of the token's collector. Its key as a witness is made here, once.
pub fn install(dir: &Path, token: &Token) -> Result<()> {
    require(
        Invitation::peek(&token.grant).is_err(),
        "this token is for a host, not for a collector",
    )?;
    let Appointment { name, .. } =
        Appointment::open(&token.grant, &token.access.operator.parse()?)?;
    match stored::read::<Post>(&dir.join(POST))? {
        Some(post) => {
            let is_same = post.name == name && post.access.operator == token.access.operator;
            require(
                is_same,
                format!("{} is the directory of another collector, {}", dir.display(), post.name),
            )?;
        }
        None => require(
            !dir.join("ledger.db").exists(),
            format!("{} holds a host's ledger", dir.display()),
        )?,
    }
    token.install(dir)?;
    if !dir.join(WITNESS_KEY).exists() {
        stored::write_text(&dir.join(WITNESS_KEY), &NoteSigner::generate()?.private_text())?;
    }
    let (access, appointment, key) = (token.access.clone(), token.grant.clone(), token.key.clone());
    stored::write(&dir.join(POST), &Post { name, access, appointment, key })
}

/// The key with which the collector in `dir` co-signs.
pub fn witness(dir: &Path) -> Result<Witness> {
    let (name, path) = (Post::read(dir)?.name, dir.join(WITNESS_KEY));
    let key = stored::signer(&std::fs::read_to_string(&path).map_err(Error::file(&path))?)?;
    Ok(Witness::new(&format!("bailiff/collector/{name}"), key)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_part_the_fleet() {
        for of in 1..=SHARDS {
            let shares: Vec<Share> =
                (1..=of).map(|n| format!("{n} / {of}").parse().unwrap()).collect();
            assert!((0..SHARDS).all(|shard| shares.iter().filter(|it| it.has(shard)).count() == 1));
        }
        for bad in ["", "1", "0/2", "3/2", "1/0", "1/17"] {
            assert!(bad.parse::<Share>().is_err(), "{bad}");
        }
    }
}
