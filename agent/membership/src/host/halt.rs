//! A fleet-wide kill, as a host keeps it.

use std::fmt;

use jiff::Timestamp;

use crate::wire::{Action, Order};

/// A kill, which holds until its time is up.
pub struct Halt {
    /// When sessions are allowed again.
    pub until: Timestamp,
    /// The agents and sessions that it does not apply to.
    pub spared: Vec<String>,
    /// Who gave it, and why.
    pub note: String,
    /// Its sessions are being killed right now.
    pub is_busy: bool,
}

impl Halt {
    /// `None` if the order is no kill.
    pub fn of(order: &Order) -> Option<Self> {
        let Action::Kill { until, spared } = order.action.clone() else { return None };
        Some(Self { until, spared, note: order.note.clone(), is_busy: false })
    }

    /// Whether its time is not up yet.
    pub fn holds(&self) -> bool {
        Timestamp::now() < self.until
    }

    /// Whether it names this agent or session.
    pub fn spares(&self, agent_or_id: &str) -> bool {
        self.spared.iter().any(|spared| spared == agent_or_id)
    }
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a fleet-wide kill allows no session until {:.0} ({})", self.until, self.note)
    }
}
