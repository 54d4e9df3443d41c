//! Witness.

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

use super::{Conversion, Predecessor, keys};

pub(super) const KEYS: &[&str] =
    &["mode", "db_path", "ttl_minutes", "auto_approve_threshold", "risk_overrides"];
const USUAL_THRESHOLD: u64 = 10;
const MAX_TTL_MINUTES: i64 = 30 * 24 * 60;

pub(super) fn convert(plugin: &Node, out: &mut Conversion) -> Result<(), Error> {
    out.begin(Predecessor::Witness)?;
    let mut gates = false;
    for (key, node) in keys::known(plugin, "witness", &[KEYS, &["enabled"]].concat(), out)? {
        match key {
            "mode" => {
                gates = node.keyword(&[("audit", false), ("gate-writes", true), ("gate-all", true)])?;
                out.carry(key, node)?;
            }
            "auto_approve_threshold" | "risk_overrides" => out.carry(key, node)?,
            "ttl_minutes" => match node.integer()? {
                minutes @ 1..=MAX_TTL_MINUTES => out.set(key, "approvals", "ttl", format!("{minutes}m")),
                _ => return Err(node.error(format!("`{key}` must be from 1 to {MAX_TTL_MINUTES}"))),
            },
            "db_path" => out.leave(key, "bailiff keeps one ledger, in its own state directory. `bailiff audit import FILE` reads the old events; pending work orders and counts of approvals start afresh."),
            _ => {}
        }
    }
    if gates {
        out.blocks = true;
        out.policy.entry("auto_approve_threshold").or_insert(USUAL_THRESHOLD.into());
        out.note("Approvals count towards one kind of call, such as `git push`, and not towards a whole tool.");
    }
    Ok(())
}
