//! `sendto`, `sendmsg` and `sendmmsg`. On a Unix datagram socket each message can name a peer, so
//! the broker sends it. The kernel sends on every other socket.
//!
//! Another thread can put a Unix datagram socket in the place of one that has passed. From Linux 6.7
//! on, the program of `sys/gate.rs` refuses that message.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{SockType, getsockopt, sockopt};

use super::call::{Answer, Call};
use super::descriptors::STARTS_AGAIN;
use crate::abi;
use crate::sys::{calls, rights};

/// The kernel's limits on the parts of a message, on the messages of a call, and on control data.
const MAX_PARTS: u64 = 1024;
const MAX_MESSAGES: u64 = 1024;
const MAX_CONTROL_BYTES: u64 = 128 << 10;
const MAX_DESCRIPTORS: usize = 253;
/// `sendmmsg` may send fewer messages than it is given. It reads no more once it holds this much.
const BATCH_BYTES: usize = 1 << 20;
const HEADER_BYTES: u64 = size_of::<libc::msghdr>() as u64;
const BATCH_STEP: u64 = size_of::<libc::mmsghdr>() as u64;
const CONTROL_HEADER: usize = size_of::<libc::cmsghdr>();

/// Where a call keeps its messages.
pub enum Messages {
    Plain { data: u64, length: u64, address: u64, address_length: i32 },
    One(u64),
    Batch { headers: u64, count: u32 },
}

/// A process id, a user and a group.
type Sender = [u32; 3];

#[derive(Default)]
struct Message {
    address: Vec<u8>,
    data: Vec<u8>,
    files: Vec<OwnedFd>,
    claim: Option<Sender>,
}

fn push_control(control: &mut Vec<u8>, kind: i32, words: &[u32]) {
    control.extend((CONTROL_HEADER + size_of_val(words)).to_ne_bytes());
    control.extend(bytemuck::cast_slice(&[libc::SOL_SOCKET, kind]));
    control.extend(bytemuck::cast_slice(words));
    control.resize(control.len().next_multiple_of(8), 0);
}

impl Call<'_> {
    pub fn send(&self, descriptor: i32, messages: Messages, flags: i32) -> nix::Result<Answer> {
        if self.broker.fetched.is_sending(self.notification.thread) {
            return Ok(Answer::Proceed);
        }
        let socket = self.descriptor(descriptor)?;
        if calls::socket_family(socket.as_fd())? != libc::AF_UNIX
            || getsockopt(&socket, sockopt::SockType)? != SockType::Datagram
        {
            return Ok(Answer::Proceed);
        }
        let (most, socket) = (getsockopt(&socket, sockopt::SndBuf)?, socket.as_fd());
        let sent = match messages {
            Messages::Plain { data, length, address, address_length } => {
                let address = self.destination(address, address_length)?;
                let data = self.gather(&[[data, length]], most)?;
                self.send_one(socket, Message { address, data, ..Message::default() }, flags)
            }
            Messages::One(header) => self.send_one(socket, self.message(header, most)?, flags),
            Messages::Batch { headers, count } => {
                let batch = self.batch(headers, count.into(), most)?;
                self.send_batch(socket, batch, flags)
            }
        };
        self.unless_interrupted(sent.map(Answer::Count))
    }

    fn destination(&self, address: u64, length: i32) -> nix::Result<Vec<u8>> {
        if address == 0 { Ok(Vec::new()) } else { self.address(address, length) }
    }

    /// Joins parts, each an address and a length, unless they come to more than `most` bytes.
    fn gather(&self, parts: &[[u64; 2]], most: usize) -> nix::Result<Vec<u8>> {
        let mut data = Vec::new();
        for &[address, length] in parts {
            let start = data.len();
            let end = start.checked_add(length as usize).filter(|end| *end <= most);
            data.resize(end.ok_or(Errno::EMSGSIZE)?, 0);
            self.read(address, &mut data[start..])?;
        }
        Ok(data)
    }

    fn message(&self, header: u64, most: usize) -> nix::Result<Message> {
        let mut words = [0u64; 7];
        self.read(header, bytemuck::cast_slice_mut(&mut words))?;
        let [name, name_length, parts, part_count, control, control_length, _] = words;
        let longest = size_of::<libc::sockaddr_storage>() as i32;
        let address = self.destination(name, (name_length as i32).min(longest))?;
        if part_count > MAX_PARTS {
            return Err(Errno::EMSGSIZE);
        } else if control_length > MAX_CONTROL_BYTES {
            return Err(Errno::ENOBUFS);
        }
        let mut list = vec![[0u64; 2]; part_count as usize];
        self.read(parts, bytemuck::cast_slice_mut(&mut list))?;
        let mut message =
            Message { address, data: self.gather(&list, most)?, ..Message::default() };
        self.take_control(&self.gather(&[[control, control_length]], usize::MAX)?, &mut message)?;
        Ok(message)
    }

    fn take_control(&self, mut control: &[u8], message: &mut Message) -> nix::Result<()> {
        while let Some(header) = control.first_chunk::<CONTROL_HEADER>() {
            let length: usize = bytemuck::pod_read_unaligned(&header[..8]);
            let [level, kind]: [i32; 2] = bytemuck::pod_read_unaligned(&header[8..]);
            let body = control.get(CONTROL_HEADER..length).ok_or(Errno::EINVAL)?;
            match kind {
                _ if level != libc::SOL_SOCKET => {}
                libc::SCM_RIGHTS if message.files.len() + body.len() / 4 <= MAX_DESCRIPTORS => {
                    for number in body.chunks_exact(4).map(bytemuck::pod_read_unaligned) {
                        message.files.push(self.descriptor(number)?);
                    }
                }
                libc::SCM_CREDENTIALS if body.len() == size_of::<Sender>() => {
                    message.claim = Some(bytemuck::pod_read_unaligned(body));
                }
                _ => return Err(Errno::EINVAL),
            }
            control = control.get(length.next_multiple_of(8)..).unwrap_or_default();
        }
        Ok(())
    }

    /// Each message with the address of its header. All are read before any is sent, since getting
    /// a descriptor can start the call again.
    fn batch(&self, headers: u64, count: u64, most: usize) -> nix::Result<Vec<(u64, Message)>> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for index in 0..count.min(MAX_MESSAGES) {
            let header = headers.wrapping_add(index * BATCH_STEP);
            let message = match self.message(header, most) {
                Ok(message) => message,
                Err(errno) if index == 0 || errno == STARTS_AGAIN => return Err(errno),
                Err(_) => break,
            };
            let holds_files = !message.files.is_empty();
            bytes += message.data.len();
            batch.push((header, message));
            if holds_files || bytes >= BATCH_BYTES {
                break;
            }
        }
        Ok(batch)
    }

    fn send_batch(
        &self,
        socket: BorrowedFd<'_>,
        batch: Vec<(u64, Message)>,
        flags: i32,
    ) -> nix::Result<usize> {
        let count = batch.len();
        for (index, (header, message)) in batch.into_iter().enumerate() {
            let noted = self.send_one(socket, message, flags).and_then(|length| {
                self.write(header.wrapping_add(HEADER_BYTES), &(length as u32).to_ne_bytes())
            });
            if let Err(errno) = noted {
                return if index == 0 { Err(errno) } else { Ok(index) };
            }
        }
        Ok(count)
    }

    /// Whom the peer is told that a message is from: the caller, or one whom it may claim to be.
    fn sender(&self, claim: Option<Sender>) -> nix::Result<Sender> {
        let caller = &self.caller;
        // In another namespace the numbers mean something else.
        let claim =
            claim.filter(|_| !self.has(abi::CALLER_OTHER_USER_NS | abi::CALLER_OTHER_PID_NS));
        let Some(claim @ [pid, uid, gid]) = claim else {
            return Ok([caller.pid, caller.uid, caller.egid]);
        };
        let can = |capability: u64| caller.capabilities & capability != 0;
        let is_allowed = (pid == caller.pid || can(rights::CAP_SYS_ADMIN))
            && ([caller.uid, caller.euid].contains(&uid) || can(rights::CAP_SETUID))
            && (gid == caller.egid || can(rights::CAP_SETGID));
        if is_allowed { Ok(claim) } else { Err(Errno::EPERM) }
    }

    fn send_one(&self, socket: BorrowedFd<'_>, message: Message, flags: i32) -> nix::Result<usize> {
        let mut control = Vec::new();
        push_control(&mut control, libc::SCM_CREDENTIALS, &self.sender(message.claim)?);
        let numbers: Vec<_> = message.files.iter().map(|file| file.as_raw_fd() as u32).collect();
        push_control(&mut control, libc::SCM_RIGHTS, &numbers);
        let peer = self.unix_peer(message.address)?;
        // These two let it name the caller as the sender, and open no socket to it.
        let capabilities = self.host_capabilities() | rights::CAP_SYS_ADMIN | rights::CAP_SETUID;
        self.blocking_with(capabilities, || {
            calls::send_message(socket, &peer.address, &message.data, &control, flags)
        })
    }
}
