//! An agent's ATP: free, reserved for calls in flight, or spent.

use serde::{Deserialize, Serialize};

use super::trust::rounded;
use crate::settings::Allocation;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Account {
    /// What is free, less the allocation: a change of the allocation then takes effect at once.
    offset: f64,
    reserved: f64,
    spent: f64,
    recharged: i64,
}

/// A budget at one moment, in ATP.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Balance {
    /// What calls can draw on.
    pub free: f64,
    /// Held for calls in flight.
    pub reserved: f64,
    /// Discharged so far.
    pub spent: f64,
}

impl Balance {
    /// The share of the supply that is still charged.
    pub fn energy_ratio(&self) -> f64 {
        let charged = self.free + self.reserved;
        if charged + self.spent > 0.0 { charged / (charged + self.spent) } else { 0.5 }
    }
}

impl Account {
    pub fn new(now: i64) -> Self {
        Self { offset: 0.0, reserved: 0.0, spent: 0.0, recharged: now }
    }

    pub fn recharged(mut self, terms: &Allocation, now: i64) -> Self {
        let periods = terms.every.count(self.recharged, now);
        // What is reserved counts towards the cap, so that returning it cannot pass the cap.
        let room = terms.initial * (terms.cap - 1.0) - self.offset - self.reserved;
        self.offset += (terms.initial * terms.rate * periods as f64).min(room).max(0.0);
        self.recharged += periods * terms.every.0;
        self
    }

    pub fn balance(&self, terms: &Allocation) -> Balance {
        let [free, reserved, spent] =
            [terms.initial + self.offset, self.reserved, self.spent].map(|v| rounded(v).max(0.0));
        Balance { free, reserved, spent }
    }

    pub fn set_free(&mut self, terms: &Allocation, free: f64) {
        self.offset = free - terms.initial;
    }

    /// Gives what was reserved: a call that a person approved may find less than it costs.
    pub fn reserve(&mut self, terms: &Allocation, cost: f64) -> f64 {
        let amount = cost.min(self.balance(terms).free);
        self.offset -= amount;
        self.reserved += amount;
        amount
    }

    pub fn settle(&mut self, amount: f64, is_spent: bool) {
        let amount = amount.min(self.reserved);
        self.reserved -= amount;
        *(if is_spent { &mut self.spent } else { &mut self.offset }) += amount;
    }
}
