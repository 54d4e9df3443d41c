//! Names the processes that outlive the command.

use bailiff_messages::Leftovers;
use bailiff_terminal::warn;

/// A server among them, such as gpg-agent, goes on serving the user under the session's rules.
pub fn announce(session: &str, Leftovers { count, first }: &Leftovers) {
    if *count == 0 {
        return;
    }
    let mut names: Vec<_> = first.iter().map(|(pid, name)| format!("{name} (pid {pid})")).collect();
    names.extend((*count > first.len()).then(|| format!("{} more", count - first.len())));
    let (they_are, them) = if *count == 1 { ("It is", "it") } else { ("They are", "them") };
    let kill = crate::commands::changes::words::command(&format!("sessions kill {session}"));
    warn(format_args!(
        "left running: {}. {they_are} still governed, whoever uses {them}; {kill} ends {them}.",
        names.join(", ")
    ));
}
