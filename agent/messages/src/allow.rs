//! What `bailiff allow` and the daemon say to each other.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use bailiff_allowances::Offer;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AllowOrder {
    /// Asks what the denial with this id offers.
    Show {
        id: String,
    },
    /// Takes up an offer that the person has been shown.
    Add {
        offer: Offer,
        lasts: Option<Duration>,
        everywhere: bool,
        by: String,
    },
    List,
    Remove {
        id: String,
    },
}

/// An offer, with the latest denial that made it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Offered {
    pub offer: Offer,
    pub rule: String,
    pub reason: String,
}
