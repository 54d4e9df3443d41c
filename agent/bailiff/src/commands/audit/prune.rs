//! `audit prune`.

use anyhow::{Context, Result, ensure};
use bailiff_ledger::{Cut, Retention};
use jiff::Timestamp;
use serde_json::json;

use super::keeper;
use crate::cli::AuditPrune;
use bailiff_paths::{Paths, real};
use bailiff_recorder::upkeep::{self, Change};
use bailiff_settings::Settings;
use bailiff_terminal::{print, say};

pub fn prune(options: &AuditPrune) -> Result<()> {
    let (state, now) = (Paths::from_environment().state, Timestamp::now());
    let settings = Settings::from_environment()?.retention;
    // Even beside a flag: content that should have expired would go into the archive.
    let off: Vec<_> = settings.off.iter().map(ToString::to_string).collect();
    ensure!(off.is_empty(), "nothing was pruned: {}", off.join("; "));
    let mut retention = settings.at(now, &state);
    if options.before.or(options.content_before).is_some() {
        // Content that the settings have expired stays out of the archive all the same.
        retention.content_before =
            options.content_before.or(retention.content_before.min(options.before));
        retention.records_before = options.before;
    }
    if options.no_archive || options.archive.is_some() {
        retention.archives = options.archive.as_deref().map(real);
    }
    let Retention { records_before, content_before, .. } = retention;
    ensure!(
        records_before.or(content_before).is_some(),
        "say what is old with --before or --content-before, or set `retention` in the settings"
    );

    let reader = super::reader()?;
    let may_outrun = options.uncollected || settings.prunes_uncollected;
    let (mut pruned, uncollected) = upkeep::forecast(&reader, &state, &retention, may_outrun)?;
    if !options.dry_run {
        keeper::check_tpm()?;
        let cut = |cut: &Cut| keeper::submit(Change::Prune(cut.clone()));
        pruned = upkeep::prune(&state, &retention, may_outrun, cut).context("pruning stopped")?;
    }
    if options.json {
        let mut fields = json!(pruned);
        fields["dry_run"] = options.dry_run.into();
        fields["uncollected"] = uncollected.into();
        return Ok(print(fields)?);
    }
    let (removed, expired) =
        if options.dry_run { ("would prune", "would expire") } else { ("pruned", "expired") };
    if content_before.is_some() {
        say(format_args!("{expired} the content of {} records", pruned.expired))?;
    }
    if records_before.is_some() {
        say(format_args!("{removed} {} records", pruned.records))?;
    }
    if uncollected > 0 {
        say(format_args!(
            "{uncollected} stay until they are collected; --uncollected removes them too"
        ))?;
    }
    Ok(pruned
        .archives
        .iter()
        .try_for_each(|path| say(format_args!("archive: {}", path.display())))?)
}
