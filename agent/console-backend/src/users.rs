//! Users' names, for the pages.

use std::collections::HashMap;

use nix::unistd::{Uid, User};
use serde_json::Value;

/// Gives each the `user` of its `uid`. The user database may be on the network.
pub fn with_users(mut items: Vec<Value>) -> Value {
    let mut names = HashMap::new();
    for item in &mut items {
        let uid = item["uid"].as_u64().and_then(|uid| u32::try_from(uid).ok());
        let look_up = || Some(User::from_uid(Uid::from_raw(uid?)).ok()??.name);
        item["user"] = names.entry(uid).or_insert_with(look_up).clone().into();
    }
    items.into()
}
