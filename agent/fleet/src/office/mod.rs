//! The operator's directory: the keys that admit members and sign orders. No collector needs them.

mod certificates;
mod dispatch;
mod server;

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_ledger::NoteSigner;
use certificates::{Certified, Use};
pub use dispatch::{Delivery, Dispatch};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
pub use server::{Address, Layout};

use crate::wire::{Action, Appointment, Invitation, MAX_MESSAGE_BYTES, Order, Signed, subject};
use crate::{Access, Error, Name, Result, Token, stored, token};
use bailiff_membership::require;

const ROSTER: &str = "fleet.json";
const ORDER_KEY: &str = "operator.key";
const AUTHORITY_KEY: &str = "authority.key";
const NATS: &str = "nats";
const OPERATOR_USER: &str = "operator@bailiff.invalid";
/// Leaves room for the note of a collector that passes the order on.
const MAX_ORDER_BYTES: usize = MAX_MESSAGE_BYTES * 3 / 4;

#[derive(Serialize, Deserialize)]
struct Roster {
    #[serde(flatten)]
    access: Access,
    /// That of the newest token or order.
    version: u64,
    /// Each one's NATS user, which is new for every token.
    hosts: BTreeMap<Name, String>,
    collectors: BTreeMap<Name, String>,
}

/// What a token makes its holder.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    /// A host, if it enrols within this time.
    Host(Duration),
    /// A collector.
    Collector,
}

/// The operator's directory, locked.
pub struct Office {
    dir: PathBuf,
    roster: Roster,
    key: NoteSigner,
    _lock: File,
}

fn lock(dir: &Path) -> Result<File> {
    File::open(dir).and_then(|file| file.lock().map(|()| file)).map_err(Error::file(dir))
}

impl Office {
    /// Founds a fleet in `dir`.
    pub fn create(dir: &Path, layout: &Layout) -> Result<Self> {
        let (authority, key) = (Certified::authority("bailiff fleet")?, NoteSigner::generate()?);
        let files = layout.files(&authority)?;
        stored::create_dir(dir)?;
        let lock = lock(dir)?;
        let is_empty = dir.read_dir().map_err(Error::file(dir))?.next().is_none();
        require(
            is_empty,
            format!("{} is not empty; a fleet's keys are never overwritten", dir.display()),
        )?;
        stored::create_dir(&dir.join(NATS))?;
        files
            .iter()
            .try_for_each(|(name, text)| stored::write_text(&dir.join(NATS).join(name), text))?;
        stored::write_text(&dir.join(ORDER_KEY), &key.private_text())?;
        stored::write_text(&dir.join(AUTHORITY_KEY), &authority.private_pem()?)?;
        let credential = authority.issue(&Use::Client(OPERATOR_USER))?.private_pem()?;
        token::install(dir, &authority.public_pem()?, &credential)?;

        let servers = layout.servers.iter().map(Address::to_string).collect();
        let access = Access { servers, operator: key.public.to_string() };
        let roster =
            Roster { access, version: 0, hosts: BTreeMap::new(), collectors: BTreeMap::new() };
        let office = Self { dir: dir.to_owned(), roster, key, _lock: lock };
        office.save().map(|()| office)
    }

    /// Waits for any other command that has it open.
    pub fn open(dir: &Path) -> Result<Self> {
        let missing = || {
            Error::Invalid(format!(
                "{} holds no fleet; `bailiff fleet init` founds one",
                dir.display()
            ))
        };
        let lock = dir.is_dir().then(|| lock(dir)).ok_or_else(missing)??;
        let roster = stored::read(&dir.join(ROSTER))?.ok_or_else(missing)?;
        let path = dir.join(ORDER_KEY);
        let key = stored::signer(&std::fs::read_to_string(&path).map_err(Error::file(&path))?)?;
        Ok(Self { dir: dir.to_owned(), roster, key, _lock: lock })
    }

    /// The servers, and the key that hosts pin.
    pub fn access(&self) -> &Access {
        &self.roster.access
    }

    /// The directory with the servers' configuration.
    pub fn nats_dir(&self) -> PathBuf {
        self.dir.join(NATS)
    }

    /// The file of it that changes with every token and revocation.
    pub fn users_file(&self) -> PathBuf {
        self.nats_dir().join("users.conf")
    }

    /// Whether a token stands for this name.
    pub fn has_issued(&self, name: &Name, role: Role) -> bool {
        match role {
            Role::Host(_) => self.roster.hosts.contains_key(name),
            Role::Collector => self.roster.collectors.contains_key(name),
        }
    }

    /// Makes a token, in place of any earlier one for the name. It counts once it is [`Office::save`]d.
    pub fn issue(&mut self, name: &Name, role: Role) -> Result<Token> {
        let path = self.dir.join(AUTHORITY_KEY);
        let authority = Certified::from_pem(&std::fs::read(&path).map_err(Error::file(&path))?)?;
        let (user, signer) =
            (format!("{}@bailiff.invalid", crate::random_id()?), NoteSigner::generate()?);
        let credential = authority.issue(&Use::Client(&user))?.private_pem()?;
        let (name, key) = (name.clone(), signer.public.to_string());
        let grant = match role {
            Role::Host(life) => {
                let expires = Timestamp::now().checked_add(life).map_err(Error::invalid)?;
                self.roster.hosts.insert(name.clone(), user);
                Invitation { name, version: self.next_version(), expires, key }.sign(&self.key)?
            }
            Role::Collector => {
                self.roster.collectors.insert(name.clone(), user);
                Appointment { name, key }.sign(&self.key)?
            }
        };
        let (access, authority) = (self.roster.access.clone(), authority.public_pem()?);
        Ok(Token { access, authority, credential, grant, key: signer.private_text() })
    }

    /// Stores the roster, and the servers' users that follow from it.
    pub fn save(&self) -> Result<()> {
        stored::write(&self.dir.join(ROSTER), &self.roster)?;
        server::write_users(&self.users_file(), &self.roster)
    }

    /// Takes a collector out of the servers' users.
    pub fn dismiss(&mut self, collector: &Name) -> Result<()> {
        let known = self.roster.collectors.remove(collector).is_some();
        require(known, format!("there is no collector {collector}"))?;
        self.save()
    }

    /// Takes hosts out of the servers' users, once the order that revokes them is stored.
    pub fn strike_off(&mut self, hosts: &[Name]) -> Result<()> {
        self.roster.hosts.retain(|name, _| !hosts.contains(name));
        self.save()
    }

    /// The time in milliseconds, so that a directory restored from a backup goes on above its
    /// orders; but always a higher number than the last, whatever the clock does.
    fn next_version(&mut self) -> u64 {
        let now = u64::try_from(Timestamp::now().as_millisecond()).unwrap_or_default();
        self.roster.version = now.max(self.roster.version + 1);
        self.roster.version
    }

    /// Signs an order for each of `hosts`, or one for all if there are none.
    pub fn order(&mut self, action: &Action, hosts: &[Name], note: &str) -> Result<Dispatch> {
        if let Some(unknown) = hosts.iter().find(|host| !self.roster.hosts.contains_key(host)) {
            return Err(Error::Invalid(format!("there is no host {unknown}")));
        }
        let (version, mut notes) = (self.next_version(), BTreeMap::new());
        for host in hosts.iter().cloned().map(Some).chain(hosts.is_empty().then_some(None)) {
            let order = Order { version, host, note: note.to_owned(), action: action.clone() };
            let note = order.sign(&self.key)?;
            require(
                serde_json::to_string(&note)?.len() <= MAX_ORDER_BYTES,
                "the order is larger than 3 MiB",
            )?;
            notes.insert(subject::of_order(&order), note);
        }
        stored::write(&self.dir.join(ROSTER), &self.roster)?;
        let everyone = self.roster.hosts.keys().filter(|_| hosts.is_empty());
        let awaited = everyone.chain(hosts).cloned().collect();
        Ok(Dispatch {
            version,
            notes,
            awaited,
            dir: self.dir.clone(),
            access: self.roster.access.clone(),
        })
    }
}
