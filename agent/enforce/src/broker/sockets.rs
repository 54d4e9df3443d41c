//! `socket`, `connect` and `bind`. IP addresses are judged by the programs on the session's cgroup.

use std::os::fd::AsFd;

use nix::errno::Errno;
use nix::sys::stat::fstat;

use super::call::{Answer, Call, path_to};
use super::resolve::is_kind;
use crate::abi::{self, Command};
use crate::control::{Operand, Request};
use crate::sys::calls;

const UNIX_FAMILY: [u8; 2] = (libc::AF_UNIX as u16).to_ne_bytes();
const SOCKET_TYPE_BITS: u32 = 0xf;

/// The name in a Unix socket's address: a path, or an abstract name that starts with a zero byte.
fn unix_name(address: &[u8]) -> Option<&[u8]> {
    let name = address
        .strip_prefix(&UNIX_FAMILY)
        .filter(|_| address.len() <= size_of::<libc::sockaddr_un>())?;
    match name.first()? {
        0 => Some(name),
        _ => name.split(|&byte| byte == 0).next(),
    }
}

impl Call<'_> {
    pub fn socket(&self, family: u32, kind: u32, protocol: u32) -> nix::Result<Answer> {
        let mut request =
            Request::new(Command::Socket, [family.into(), (kind & SOCKET_TYPE_BITS).into()]);
        request.operands[0].descriptor = protocol.into();
        self.ask(request).map(|_| Answer::Proceed)
    }

    fn address(&self, address: u64, length: i32) -> nix::Result<Vec<u8>> {
        let length = usize::try_from(length)
            .ok()
            .filter(|length| *length <= size_of::<libc::sockaddr_storage>());
        let mut bytes = vec![0; length.ok_or(Errno::EINVAL)?];
        self.read(address, &mut bytes).map(|()| bytes)
    }

    pub fn connect(&self, descriptor: i32, address: u64, length: i32) -> nix::Result<Answer> {
        let socket = self.descriptor(descriptor)?;
        let is_unix = calls::socket_family(socket.as_fd())? == libc::AF_UNIX;
        // Otherwise another thread could put a Unix socket in this one's place.
        if !is_unix && self.has(abi::CALLER_SOLE_DESCRIPTORS) {
            return Ok(Answer::Proceed);
        }
        let mut address = self.address(address, length)?;
        let name = unix_name(&address).filter(|_| is_unix).map(<[u8]>::to_vec);
        let path = name
            .as_ref()
            .filter(|name| name[0] != 0)
            .map(|name| self.path_from(libc::AT_FDCWD, name.clone()));
        self.assume()?;
        let peer = path.map(|path| self.object(&path?, true)).transpose()?;
        if let Some(peer) = &peer {
            if is_kind(&fstat(peer)?, libc::S_IFSOCK) {
                self.judge(Command::Unix, 0, Operand::object(peer.as_fd()))?;
            }
            address = [&UNIX_FAMILY[..], path_to(peer.as_fd())?.as_bytes_with_nul()].concat();
        } else if let Some(mut name) = name {
            name[0] = b'@';
            self.judge(Command::Unix, 1, Operand { name: &name, ..Operand::default() })?;
        }
        self.unless_interrupted(
            self.blocking(|| calls::connect(socket.as_fd(), &address)).map(|()| Answer::Done),
        )
    }

    /// The socket must keep the address as the caller wrote it, so the kernel makes this call. A
    /// race can therefore leave a socket node at a denied name, but nothing else.
    pub fn bind(&self, address: u64, length: i32) -> nix::Result<Answer> {
        let address = self.address(address, length).unwrap_or_default();
        if let Some(name) = unix_name(&address).filter(|name| name[0] != 0) {
            let path = self.path_from(libc::AT_FDCWD, name.to_vec())?;
            self.assume()?;
            self.new_entry(&path, false)
                .map_err(|e| if e == Errno::EEXIST { Errno::EADDRINUSE } else { e })?;
        }
        Ok(Answer::Proceed)
    }
}
