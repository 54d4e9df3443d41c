//! What many sessions' files would repeat: a policy's text, and the names of its rules.
//!
//! Equal values exist once in memory. A long one is also stored once, in a file that is named by
//! its hash, and a session's file has only that name.

use std::any::Any;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

/// Up to this, a value stays in the session's file, which earlier releases can then read.
const MAX_INLINE_BYTES: usize = 32 << 10;

type Live = BTreeMap<String, Weak<dyn Any + Send + Sync>>;

fn live() -> MutexGuard<'static, Live> {
    static LIVE: Mutex<Live> = Mutex::new(BTreeMap::new());
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn directory(state: &Path) -> PathBuf {
    state.join("sessions-common")
}

fn name_of(json: &[u8]) -> String {
    hex::encode(Sha256::digest(json))
}

#[derive(Debug, Clone)]
pub(crate) struct Common<T> {
    /// Set if it has a file of its own.
    name: Option<String>,
    value: Arc<T>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Spelt<T> {
    Named { common: String },
    Inline(T),
}

impl<T: Serialize + DeserializeOwned + Default + Send + Sync + 'static> Common<T> {
    pub fn new(value: T) -> Self {
        let json = serde_json::to_vec(&value).unwrap_or_default();
        let name = name_of(&json);
        let value = Self::find(&name).unwrap_or_else(|| Self::add(&name, value));
        Self { name: (json.len() > MAX_INLINE_BYTES).then_some(name), value }
    }

    fn find(name: &str) -> Option<Arc<T>> {
        live().get(name)?.upgrade()?.downcast().ok()
    }

    fn add(name: &str, value: T) -> Arc<T> {
        let (value, mut live) = (Arc::new(value), live());
        live.retain(|_, other| other.strong_count() > 0);
        live.insert(name.to_owned(), Arc::<T>::downgrade(&value));
        value
    }

    pub fn value(&self) -> &T {
        &self.value
    }

    pub fn is_named(&self) -> bool {
        self.name.is_some()
    }

    /// Call it before writing a file that holds this.
    pub fn store(&self, state: &Path) -> Result<()> {
        let file = self.name.as_ref().map(|name| directory(state).join(name));
        let Some(file) = file.filter(|file| !file.exists()) else { return Ok(()) };
        let write = || {
            fs::DirBuilder::new().recursive(true).mode(0o700).create(directory(state))?;
            // Unlike a session, this file is still in use after a power cut.
            bailiff_ledger::file::replace(&file, &serde_json::to_vec(self.value())?, 0o600)
        };
        write().with_context(|| format!("cannot write {}", file.display()))
    }

    /// Call it after reading a file that holds this; until then a named value is empty.
    pub fn load(&mut self, state: &Path) -> Result<()> {
        let Some(name) = &self.name else { return Ok(()) };
        let file = directory(state).join(name);
        let read = || {
            let json = fs::read(&file)?;
            if name_of(&json) != *name {
                // The next session that has this value writes it again.
                fs::remove_file(&file)?;
            }
            ensure!(name_of(&json) == *name, "it is damaged");
            Ok(Self::add(name, serde_json::from_slice(&json)?))
        };
        let value = Self::find(name).map_or_else(read, Ok);
        self.value = value.with_context(|| format!("cannot read {}", file.display()))?;
        Ok(())
    }
}

impl<T: Serialize> Serialize for Common<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let named = self.name.clone().map(|common| Spelt::Named { common });
        named.unwrap_or(Spelt::Inline(&*self.value)).serialize(serializer)
    }
}

impl<'de, T: Serialize + DeserializeOwned + Default + Send + Sync + 'static> Deserialize<'de>
    for Common<T>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Spelt::deserialize(deserializer)? {
            Spelt::Named { common } if common.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                Ok(Self { name: Some(common), value: Arc::default() })
            }
            Spelt::Named { .. } => Err(serde::de::Error::custom("`common` is not a hash")),
            Spelt::Inline(value) => Ok(Self::new(value)),
        }
    }
}

/// Removes the files that neither this process nor any session's file refers to.
pub fn sweep(state: &Path) {
    let list = |directory| fs::read_dir(directory).into_iter().flatten().flatten();
    let names = list(directory(state)).filter_map(|entry| entry.file_name().into_string().ok());
    let is_held = |name: &String| live().get(name).is_some_and(|value| value.strong_count() > 0);
    let mut unused: Vec<_> = names.filter(|name| !is_held(name)).collect();
    // On a full disk a session's file can be older than what is in memory.
    for session in list(state.join("sessions")) {
        if unused.is_empty() {
            return;
        }
        let text = fs::read_to_string(session.path()).unwrap_or_default();
        unused.retain(|name| !text.contains(name));
    }
    unused.iter().for_each(|name| drop(fs::remove_file(directory(state).join(name))));
}
