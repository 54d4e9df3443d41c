//! `/dev/tty`, which to the kernel would mean the broker's own terminal.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use nix::errno::Errno;

use super::call::{Call, c_string, path_to};
use crate::abi::Command;
use crate::control::{Operand, Request};
use crate::sys::{calls, rights};
use crate::view::mounts;

const PTY_MAJOR: u32 = 136;
const FIRST_SERIAL_MINOR: u32 = 64;

impl Call<'_> {
    /// Opens the caller's controlling terminal, for an open of `node`.
    pub(super) fn open_terminal(&self, node: BorrowedFd<'_>, flags: i32) -> nix::Result<OwnedFd> {
        let (proc, node) = (self.broker.proc.as_fd(), path_to(node)?);
        // The broker has no terminal, so this gets as far as ENXIO if the caller may use the node.
        match self.act(|| calls::open(proc, &node, flags, 0)) {
            Ok(_) | Err(Errno::ENXIO) if self.caller.terminal != 0 => {}
            outcome => return outcome.and(Err(Errno::ENXIO)),
        }
        let terminal = self.find_terminal().ok_or(Errno::ENXIO)?;
        let name = path_to(terminal.as_fd())?;
        // Anyone may open their own terminal this way, whoever owns its node.
        let capabilities = self.host_capabilities() | rights::CAP_DAC_OVERRIDE;
        self.actor.with(capabilities, || calls::open(proc, &name, flags, 0))
    }

    /// The caller chooses what these places hold, so the kernel is asked about each.
    fn find_terminal(&self) -> Option<OwnedFd> {
        let (major, minor) = (self.caller.terminal >> 20, self.caller.terminal & 0xf_ffff);
        let usual = match major {
            PTY_MAJOR => format!("/dev/pts/{minor}"),
            _ if minor < FIRST_SERIAL_MINOR => format!("/dev/tty{minor}"),
            _ => format!("/dev/ttyS{}", minor - FIRST_SERIAL_MINOR),
        };
        let in_its_view = |path: &Path| {
            let bytes = path.as_os_str().as_encoded_bytes().to_vec();
            self.object(&self.path_from(libc::AT_FDCWD, bytes)?, true)
        };
        let in_our_view = || {
            let path = c_string(format!("self/root{usual}"))?;
            self.privileged(|| calls::locate(self.broker.proc.as_fd(), &path, 0, 0))
        };
        let other_mounts = || {
            let listing = format!("{}/mountinfo", self.notification.thread);
            let mounts = mounts::read(Path::new(&listing)).unwrap_or_default().into_iter();
            let of_ptys = mounts.filter(|mount| mount.kind == "devpts");
            of_ptys.map(|mount| in_its_view(&mount.point.join(minor.to_string())))
        };
        let is_it = |file: &OwnedFd| {
            self.ask(Request::about(Command::IsTerminal, 0, Operand::object(file.as_fd()))) == Ok(1)
        };
        (0..3)
            .map(|standard| self.place(standard))
            .chain([&*usual, "/dev/console"].into_iter().map(Path::new).map(in_its_view))
            .chain(std::iter::once_with(in_our_view))
            .chain(std::iter::once_with(other_mounts).flatten())
            .flatten()
            .find(is_it)
    }
}
