//! Tells the person at the terminal what the kernel denied.

use nix::sys::termios::{LocalFlags, tcgetattr};

use bailiff_terminal::warn;

const MAX_SHOWN: usize = 100;

#[derive(Default)]
pub struct Notices {
    known: std::collections::HashSet<String>,
    held: Vec<String>,
    unshown: u64,
}

impl Notices {
    pub fn show(&mut self, denial: String) {
        if self.known.len() >= MAX_SHOWN {
            self.unshown += u64::from(!self.known.contains(&denial));
        } else if self.known.insert(denial.clone()) {
            self.held.push(denial);
        }
        // A line would tear the screen of a program that has the terminal in raw mode.
        if !tcgetattr(std::io::stderr())
            .is_ok_and(|terminal| !terminal.local_flags.contains(LocalFlags::ICANON))
        {
            self.held.drain(..).for_each(warn);
        }
    }

    pub fn finish(&mut self) {
        self.held.drain(..).for_each(warn);
        if self.unshown > 0 {
            warn(format_args!(
                "and {} more: see `bailiff audit query --decision deny`",
                self.unshown
            ));
        }
    }
}
