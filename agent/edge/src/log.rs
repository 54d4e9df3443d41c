//! Passes what the libraries log, such as each try to reach NATS, to the daemon's log.

use std::io::{self, Write};

use bailiff_messages::edge::{FromEdge, MAX_CAUSE_CHARS};
use bailiff_terminal::clip;

use crate::core::Core;

pub fn start(core: Core) {
    let lines = tracing_subscriber::fmt().without_time().with_level(false).with_target(false);
    lines.log_internal_errors(false).with_writer(move || Lines(core.clone())).init();
}

struct Lines(Core);

impl Write for Lines {
    /// Each event comes whole.
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        let line = clip(String::from_utf8_lossy(event).trim(), MAX_CAUSE_CHARS);
        self.0.0.offer(FromEdge::Log(line));
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
