//! How `bailiff redeem` asks for its grant, and how the daemon answers.

use nix::sys::signal::Signal;

pub const WAITING: &str = "--waiting";
pub const GRANTED: Signal = Signal::SIGUSR1;
pub const REFUSED: Signal = Signal::SIGUSR2;
