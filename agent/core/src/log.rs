//! The daemon's own log: entries with fields in the journal under systemd, and lines elsewhere.

use std::os::fd::AsFd;

use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use bailiff_sessions::Saved;
use bailiff_terminal::inert;

/// True if the log goes to the journal.
pub fn start() -> bool {
    let Some(journal) = stderr_is_journal().then(tracing_journald::layer).and_then(Result::ok)
    else {
        tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false)
            .init();
        return false;
    };
    let journal = journal
        .with_syslog_identifier("bailiff".to_owned())
        .with_field_prefix(Some("BAILIFF".to_owned()))
        .with_priority_mappings(PriorityMappings {
            info: Priority::Informational,
            ..PriorityMappings::new()
        });
    tracing_subscriber::registry().with(LevelFilter::INFO).with(journal).init();
    true
}

/// Its command is left out: the ledger has it, and fewer people can read that.
pub(super) fn session(saved: &Saved, has_ended: bool) {
    let (session, agent, uid) = (&saved.id, inert(&saved.agent), saved.uid);
    let (event, verb) =
        if has_ended { ("session_end", "ended") } else { ("session_start", "began") };
    tracing::info!(event, session, agent, uid, "session {session} of {agent} (uid {uid}) {verb}");
}

/// The variable alone does not tell: it is inherited by programs whose output goes elsewhere.
fn stderr_is_journal() -> bool {
    let stream = nix::sys::stat::fstat(std::io::stderr().as_fd());
    let own = stream.map(|stream| format!("{}:{}", stream.st_dev, stream.st_ino));
    own.is_ok_and(|own| std::env::var("JOURNAL_STREAM") == Ok(own))
}
