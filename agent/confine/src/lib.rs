//! Starts bailiff again as a process without rights, and talks to it.
//!
//! The core calls [`start`], which gives it a [`Child`] and one end of a socket pair. The new process
//! calls [`enter`] before it reads a byte, and gets the other end. From then on it has an id that
//! nobody else has, no capabilities, capped memory and only the system calls of its [`Profile`].

mod channel;
mod child;
mod ending;
mod enter;
mod filter;
mod ids;
mod sys;
mod timer;

pub use channel::{AsyncChannel, Channel, ChannelError, Frame, Limits, Receiver, Sender};
pub use child::{Child, start};
pub use ending::Ending;
pub use enter::{EnterError, enter};
pub use filter::Profile;
pub use timer::ProcessorTimer;
