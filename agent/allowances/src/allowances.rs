//! The host's allowances.

use anyhow::{Context, Result, ensure};
use bailiff_policy::{Allowance, Bindings};
use jiff::Timestamp;

use crate::offer::{Allowed, holding};

const MAX_PER_USER: usize = 100;
const MAX_ON_HOST: usize = 2000;

/// Each change is given to a `store` as the whole new list, and is made only if that succeeds.
#[derive(Default)]
pub struct Allowances(Vec<Allowed>);

impl Allowances {
    pub fn new(stored: Vec<Allowed>) -> Self {
        Self(stored)
    }

    /// For [`Bindings::allowances`].
    pub fn of(&self, uid: u32, bindings: &Bindings, now: Timestamp) -> Vec<Allowance> {
        holding(&self.0, uid, bindings, now).map(Allowed::to_policy).collect()
    }

    /// Whether a session with these bindings has other allowances than it should.
    pub fn is_behind(&self, uid: u32, bindings: &Bindings, now: Timestamp) -> bool {
        let due = holding(&self.0, uid, bindings, now).map(|due| &due.id);
        due.ne(bindings.allowances.iter().map(|held| &held.id))
    }

    /// One user's, or everyone's.
    pub fn list(&self, uid: Option<u32>, now: Timestamp) -> Vec<Allowed> {
        let all = self.0.iter().filter(|allowed| allowed.is_live(now));
        all.filter(|allowed| uid.is_none_or(|uid| uid == allowed.offer.uid)).cloned().collect()
    }

    /// Takes the place of one with the same id.
    pub fn add(
        &mut self,
        new: Allowed,
        store: impl FnOnce(&[Allowed]) -> Result<()>,
    ) -> Result<()> {
        let others = || self.0.iter().filter(|other| other.id != new.id);
        let make_room = "`bailiff allow --remove` makes room, and a policy's rule can do for many";
        ensure!(
            others().filter(|other| other.offer.uid == new.offer.uid).count() < MAX_PER_USER,
            "a user can have {MAX_PER_USER} allowances at most; {make_room}"
        );
        ensure!(
            others().count() < MAX_ON_HOST,
            "a host can have {MAX_ON_HOST} at most; {make_room}"
        );
        let mut all = self.0.clone();
        match all.iter_mut().find(|old| old.id == new.id) {
            Some(old) => *old = new,
            None => all.push(new),
        }
        store(&all).map(|()| self.0 = all)
    }

    /// Gives the one that has gone.
    pub fn remove(
        &mut self,
        id: &str,
        store: impl FnOnce(&[Allowed]) -> Result<()>,
    ) -> Result<Allowed> {
        let index = self.0.iter().position(|allowed| allowed.id == id).with_context(|| {
            format!("there is no allowance `{id}`; `bailiff allow --list` shows them")
        })?;
        let mut all = self.0.clone();
        let old = all.remove(index);
        store(&all).map(|()| self.0 = all)?;
        Ok(old)
    }

    /// Forgets and gives those whose time is over. They have stopped holding already, so storing can wait.
    #[must_use]
    pub fn expire(&mut self, now: Timestamp) -> Vec<Allowed> {
        self.0.extract_if(.., |allowed| !allowed.is_live(now)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::offer::Offer;

    const START: Timestamp = Timestamp::UNIX_EPOCH;

    fn allowed(uid: u32, file: usize) -> Allowed {
        let opens = vec![format!("read /f{file}").parse().unwrap()];
        let offer = Offer { uid, workspace: "/w".into(), opens };
        let (id, expires) = (offer.id(), Timestamp::from_second(60).ok());
        Allowed {
            id,
            offer,
            everywhere: false,
            rule: "r".into(),
            by: "ann".into(),
            made: START,
            expires,
        }
    }

    #[test]
    fn an_allowance_holds_from_when_it_is_stored_until_its_time_is_over() {
        let (mut all, mut bindings) = (Allowances::default(), Bindings::new("/h", "/w"));
        let full_disk = |_: &[Allowed]| anyhow::bail!("the disk is full");
        assert!(all.add(allowed(7, 0), full_disk).is_err() && !all.is_behind(7, &bindings, START));
        all.add(allowed(7, 0), |_| Ok(())).unwrap();
        assert!(all.is_behind(7, &bindings, START) && !all.is_behind(8, &bindings, START));
        bindings.allowances = all.of(7, &bindings, START);
        assert!(all.remove(&allowed(7, 0).id, full_disk).is_err());
        assert!(!all.is_behind(7, &bindings, START) && all.expire(START).is_empty());
        let later = Timestamp::from_second(60).unwrap();
        assert!(all.is_behind(7, &bindings, later) && all.expire(later).len() == 1);
    }

    #[test]
    fn one_users_limit_is_not_anothers_and_a_renewal_takes_no_room() {
        let mut all = Allowances::default();
        let mut add = |uid, file| all.add(allowed(uid, file), |_| Ok(())).is_ok();
        assert!((0..MAX_PER_USER).all(|file| add(7, file)));
        assert_eq!([add(7, MAX_PER_USER), add(7, 0), add(8, 0)], [false, true, true]);
    }
}
