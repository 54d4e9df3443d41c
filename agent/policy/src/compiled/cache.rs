//! Finds what a policy has been parsed or compiled to before, for as long as anything holds that.
//!
//! It changes no result, only what a result costs.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use sha2::{Digest, Sha256};

use super::shared::Shared;
use super::slots::Shape;
use crate::policy::{Policy, Source};
use crate::source::Error;
use crate::user::UserTerms;

/// So many outlive their last session, since the next one usually starts under the same policy.
const KEPT: usize = 2;

type Fingerprint = [u8; 32];

static PARSED: Cache<Fingerprint, Policy> = Cache(Mutex::new(Vec::new()));
static COMPILED: Cache<(Fingerprint, Shape), Shared> = Cache(Mutex::new(Vec::new()));
static RECENT: Mutex<VecDeque<Arc<Shared>>> = Mutex::new(VecDeque::new());
/// A policy in an `Arc` cannot change while this refers to it.
static FINGERPRINTS: Mutex<Vec<(Weak<Policy>, Fingerprint)>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Locked while its value is being made, so that only those who want the same one wait.
type Place<T> = Arc<Mutex<Weak<T>>>;

struct Cache<K, T>(Mutex<Vec<(K, Place<T>)>>);

impl<K: PartialEq, T> Cache<K, T> {
    fn get(&self, key: K, make: impl FnOnce() -> Result<T, Error>) -> Result<Arc<T>, Error> {
        let mut all = lock(&self.0);
        all.retain(|(_, place)| Arc::strong_count(place) > 1 || lock(place).strong_count() > 0);
        let known = all.iter().find(|(known, _)| *known == key).map(|(_, place)| Arc::clone(place));
        let place = known.unwrap_or_else(|| Arc::clone(&all.push_mut((key, Arc::default())).1));
        drop(all);
        let mut place = lock(&place);
        let value = place.upgrade().map_or_else(|| make().map(Arc::new), Ok)?;
        *place = Arc::downgrade(&value);
        Ok(value)
    }
}

impl Policy {
    /// As [`Policy::parse_without_schemas`], but with one copy for all who hold the same source.
    pub fn parse_shared(source: Source) -> Result<Arc<Self>, Error> {
        PARSED.get(digest_of(&source).finalize().into(), || Self::parse_without_schemas(source))
    }

    /// As [`Policy::for_user`] on a policy as it was parsed, but with one copy for equal terms.
    pub fn for_user_shared(&self, terms: UserTerms) -> Result<Arc<Self>, Error> {
        let UserTerms { own, uid, account, agent, program, search_path } = &terms;
        let own = own.as_ref().map(|own| &own.source);
        let words = serde_json::to_vec(&(own, uid, account, agent, program, search_path));
        let key = digest_of(&self.source).chain_update(words.unwrap_or_default());
        PARSED.get(key.finalize().into(), || self.for_user(terms))
    }
}

fn digest_of(source: &Source) -> Sha256 {
    let origin = Sha256::new().chain_update(source.origin.len().to_ne_bytes());
    origin.chain_update(&source.origin).chain_update(Sha256::digest(&source.text))
}

/// Of all that goes into [`Shared`]. The rules may have been changed since they were parsed.
fn fingerprint(policy: &Policy) -> Fingerprint {
    let is_it = |known: &Weak<Policy>| std::ptr::eq(known.as_ptr(), policy);
    if let Some((_, found)) = lock(&FINGERPRINTS).iter().find(|(known, _)| is_it(known)) {
        return *found;
    }
    let places = Vec::from_iter(policy.rules.iter().map(|rule| (&rule.origin, rule.line)));
    let content = serde_json::to_vec(&(policy.default, policy.enforce, &policy.rules, places));
    digest_of(&policy.source).chain_update(content.unwrap_or_default()).finalize().into()
}

/// Spares later calls the work of telling which policy this is.
pub(super) fn remember(policy: &Arc<Policy>) {
    let (found, mut all) = (fingerprint(policy), lock(&FINGERPRINTS));
    all.retain(|(known, _)| known.strong_count() > 0 && known.as_ptr() != Arc::as_ptr(policy));
    all.push((Arc::downgrade(policy), found));
}

pub(super) fn shared(policy: &Policy, shape: &Shape) -> Result<Arc<Shared>, Error> {
    let key = (fingerprint(policy), shape.clone());
    let shared = COMPILED.get(key, || Shared::compile(policy, shape))?;
    let mut recent = lock(&RECENT);
    recent.retain(|known| !Arc::ptr_eq(known, &shared));
    recent.truncate(KEPT - 1);
    recent.push_front(Arc::clone(&shared));
    Ok(shared)
}
