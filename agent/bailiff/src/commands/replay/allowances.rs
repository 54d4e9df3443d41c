//! Which allowances held when. They would have held under the replayed policy too.

use anyhow::Result;
use bailiff_ledger::Filter;
use bailiff_policy::Allowance;
use bailiff_record::Body;
use jiff::Timestamp;

use super::each;
use crate::client::Records;
use bailiff_allowances::Allowed;
use bailiff_paths::Paths;

/// Each with `expires` at the time that it really ended.
#[derive(Default)]
pub struct History(Vec<Allowed>);

impl History {
    /// A plain user learns only of those that still hold.
    pub fn read(records: &Records) -> Result<Self> {
        if matches!(records, Records::Own) {
            return crate::commands::allow::live(&Paths::from_environment()).map(Self);
        }
        let mut all = Vec::<Allowed>::new();
        each(records, &Filter::of_kind("admin"), |_, record| {
            let (Body::Admin(order), Some(time)) = (record.body, record.time) else {
                return Ok(());
            };
            let Some(allowed) = order.allowance.and_then(|json| json.parse::<Allowed>()) else {
                return Ok(());
            };
            let earlier = all.iter_mut().filter(|old| old.id == allowed.id && old.is_live(time));
            earlier.for_each(|old| old.expires = Some(time));
            all.extend((order.event.as_deref() == Some("allow")).then_some(allowed));
            Ok(())
        })?;
        Ok(Self(all))
    }

    pub fn at(&self, uid: u32, workspace: &str, time: Timestamp) -> Vec<Allowance> {
        let held = self.0.iter().filter(|old| old.made <= time && old.is_live(time));
        held.filter(|old| old.is_for(uid, workspace)).map(Allowed::to_policy).collect()
    }
}
