//! The daemon's end of a connection. The kernel says who is calling; the caller is never asked.

use std::io::{self, IoSliceMut};
use std::os::fd::AsRawFd;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bailiff_enforce::{Kernel, Member};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, UnixCredentials, recvmsg};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncWriteExt, Interest};
use tokio::net::UnixStream;
use tokio::sync::{OwnedSemaphorePermit, SemaphorePermit};

use crate::shares::{self, Lane};
use bailiff_messages::Reply;
use bailiff_protocol::MAX_MESSAGE_BYTES;

const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer messages take turns, so that many callers cannot exhaust the daemon's memory.
pub const LARGE_BYTES: usize = 256 << 10;
static LARGE_MESSAGES: tokio::sync::Semaphore = tokio::sync::Semaphore::const_new(4);

pub struct Peer {
    pub stream: UnixStream,
    /// The process that connected, which on `seccomp` is the caller's broker.
    pub pid: u32,
    pub uid: u32,
    /// The process that wrote.
    writer: Option<u32>,
    received: Vec<u8>,
    /// For a long message: the user's own turn, and then one of the daemon's.
    turn: Option<(Option<OwnedSemaphorePermit>, SemaphorePermit<'static>)>,
    pub max_bytes: usize,
}

pub fn parse<T: DeserializeOwned>(line: &[u8]) -> Result<T> {
    serde_json::from_slice(line).context("this socket takes no such request")
}

impl Peer {
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        let credentials = stream.peer_cred()?;
        let (pid, uid) = (credentials.pid().unwrap_or(0) as u32, credentials.uid());
        let (received, max_bytes) = (Vec::new(), MAX_MESSAGE_BYTES);
        Ok(Self { stream, pid, uid, writer: None, received, turn: None, max_bytes })
    }

    /// The process that wrote first.
    pub fn writer(&self) -> Option<u32> {
        self.writer
    }

    /// The governed thread that is calling, if it is one.
    pub fn member(&self, kernel: &Kernel) -> Result<Option<Member>> {
        match kernel.member(self.pid) {
            Some(broker) if broker.session == 0 => {
                let writer = self
                    .writer
                    .and_then(|pid| kernel.member(pid))
                    .filter(|member| member.session != 0);
                writer.map(Some).context("the calling process has gone")
            }
            // A broker's helper has ended by now, and so may a process that passed the socket on.
            None => Ok(self.writer.and_then(|pid| kernel.member(pid)).filter(|it| it.session != 0)),
            member => Ok(member),
        }
    }

    /// `None` once the other end has closed. Nothing is lost if this is cancelled.
    pub async fn receive<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        self.receive_line().await?.as_deref().map(parse).transpose()
    }

    /// The same, unparsed.
    pub async fn receive_line(&mut self) -> Result<Option<Vec<u8>>> {
        let mut searched = 0;
        loop {
            if let Some(end) = self.received[searched..].iter().position(|&byte| byte == b'\n') {
                let rest = self.received.split_off(searched + end + 1);
                ensure!(self.received.len() <= self.max_bytes, self.too_long());
                return Ok(Some(std::mem::replace(&mut self.received, rest)));
            }
            searched = self.received.len();
            ensure!(searched <= self.max_bytes, self.too_long());
            if searched > LARGE_BYTES && self.turn.is_none() {
                let own = shares::turn(self.uid, Lane::Large).await;
                self.turn = Some((own, LARGE_MESSAGES.acquire().await?));
            }
            match self.read().await? {
                0 if searched == 0 => return Ok(None),
                0 => bail!("the request was cut short"),
                _ => {}
            }
        }
    }

    fn too_long(&self) -> String {
        match self.max_bytes {
            most if most < 1 << 20 => format!("a request may be {} KiB at most", most >> 10),
            most => format!("a request may be {} MiB at most", most >> 20),
        }
    }

    async fn read(&mut self) -> io::Result<usize> {
        let Self { stream, received, writer, .. } = self;
        let socket = stream.as_raw_fd();
        let read = || {
            // There is room for credentials only, so the kernel closes any descriptor that is sent.
            let (mut chunk, mut control) = ([0; 32 << 10], nix::cmsg_space!(UnixCredentials));
            let mut parts = [IoSliceMut::new(&mut chunk)];
            let message =
                recvmsg::<()>(socket, &mut parts, Some(&mut control), MsgFlags::MSG_CMSG_CLOEXEC)?;
            if let Some(ControlMessageOwned::ScmCredentials(sender)) = message.cmsgs()?.next() {
                writer.get_or_insert(sender.pid() as u32);
            }
            let length = message.bytes;
            received.extend(&chunk[..length]);
            Ok(length)
        };
        stream.async_io(Interest::READABLE, read).await
    }

    pub async fn send(&mut self, reply: &Reply) -> Result<()> {
        let mut line = serde_json::to_vec(reply)?;
        line.push(b'\n');
        Ok(tokio::time::timeout(WRITE_TIMEOUT, self.stream.write_all(&line)).await??)
    }
}
