//! Keeps the rights that are in the kernel in step with their holders and with the session's policy.

use std::collections::HashSet;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_attribution::Call;
use bailiff_record::GrantEvent;

use crate::rights::Rights;

/// An in-process tool whose result never comes keeps its approval this long.
const IN_PROCESS_LASTS: Duration = Duration::from_secs(120);

/// What must follow for one session. A number is the mark that a call's processes carry.
#[derive(Debug)]
pub enum Action {
    /// Take this number's rights out of the kernel, and record why.
    Withdraw(u16, GrantEvent, Rights),
    /// The session's table has changed, which voids these rights. Give them again if they still stand.
    Renew(u16, Rights),
    /// From now on exactly these rules are lifted for the runtime itself.
    LiftForRuntime(Vec<String>),
}

struct Held {
    rights: Rights,
    number: u16,
    /// The session's table that its own was made beside.
    base: u32,
    /// A census can miss a process that forks and exits, so it takes two to end a grant.
    was_unheld: bool,
}

/// The rights that one session's processes hold.
#[derive(Default)]
pub struct Holdings {
    held: Vec<Held>,
    /// Approved calls that run inside the runtime, each with its deadline.
    in_process: Vec<(Rc<Call>, Instant)>,
    in_process_base: u32,
}

impl Holdings {
    /// The numbers in use.
    pub fn numbers(&self) -> Vec<u16> {
        self.held.iter().map(|held| held.number).collect()
    }

    /// Whether any call's processes hold rights, so that [`Holdings::tend`] needs a census.
    pub fn needs_census(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether `number` still stands for these rights.
    pub fn holds(&self, number: u16, rights: &Rights) -> bool {
        let is_it = |held: &Held| Rc::ptr_eq(held.rights.call(), rights.call());
        self.held.iter().any(|held| held.number == number && is_it(held))
    }

    /// What `number` stands for.
    pub fn rights(&self, number: u16) -> Option<&Rights> {
        self.held.iter().find(|held| held.number == number).map(|held| &held.rights)
    }

    /// How many tables it may have in the kernel, beside the session's own.
    pub fn tables(&self) -> usize {
        let kinds = self.held.iter().map(|held| (held.rights.rule(), &held.rights.call().lifted));
        kinds.collect::<HashSet<_>>().len() + usize::from(!self.in_process.is_empty())
    }

    /// A process has been marked with `number`, while the session's table was `base`.
    pub fn hold(&mut self, number: u16, rights: Rights, base: u32) {
        self.held.push(Held { rights, number, base, was_unheld: false });
    }

    /// Lifts a call's approved rules for the runtime, inside which it runs, until it returns.
    #[must_use]
    pub fn lift_in_process(&mut self, rights: &Rights, base: u32, now: Instant) -> Action {
        self.in_process.push((Rc::clone(rights.call()), now + IN_PROCESS_LASTS));
        self.lift_for_runtime(base)
    }

    /// Ends what the runtime was given for a call. Processes keep what they hold.
    #[must_use]
    pub fn call_returned(&mut self, call: &Rc<Call>, base: u32) -> Option<Action> {
        let ended = self.in_process.extract_if(.., |(held, _)| Rc::ptr_eq(held, call)).count();
        (ended > 0).then(|| self.lift_for_runtime(base))
    }

    /// Ends the rights whose last process has gone, and renews those that a new table has voided.
    #[must_use]
    pub fn tend(&mut self, base: u32, now: Instant, is_held: impl Fn(u16) -> bool) -> Vec<Action> {
        let mut actions = Vec::new();
        self.held.retain_mut(|held| {
            let is_unheld = !is_held(held.number);
            let has_ended = std::mem::replace(&mut held.was_unheld, is_unheld) && is_unheld;
            if has_ended {
                actions.push(Action::Withdraw(held.number, GrantEvent::Ended, held.rights.clone()));
            } else if std::mem::replace(&mut held.base, base) != base {
                actions.push(Action::Renew(held.number, held.rights.clone()));
            }
            !has_ended
        });
        let expired = self.in_process.extract_if(.., |(_, deadline)| *deadline <= now).count();
        if expired > 0 || (!self.in_process.is_empty() && self.in_process_base != base) {
            actions.push(self.lift_for_runtime(base));
        }
        actions
    }

    /// Ends the rights of one number, or of all.
    #[must_use]
    pub fn end(&mut self, number: Option<u16>, why: GrantEvent) -> Vec<Action> {
        let ended = self.held.extract_if(.., |held| number.is_none_or(|n| n == held.number));
        ended.map(|held| Action::Withdraw(held.number, why.clone(), held.rights)).collect()
    }

    fn lift_for_runtime(&mut self, base: u32) -> Action {
        self.in_process_base = base;
        let lifted = self.in_process.iter().flat_map(|(call, _)| call.lifted.clone());
        Action::LiftForRuntime(lifted.collect())
    }
}
