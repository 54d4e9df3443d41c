//! Asks the kernel about the socket at the other end of a loopback connection: see sock_diag(7).

use std::io;
use std::net::SocketAddrV4;
use std::os::fd::AsRawFd;

use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, recv, send, socket,
};

use crate::Client;

const SOCK_DIAG_BY_FAMILY: u16 = 20;
const NLMSG_ERROR: u16 = 2;
const NLM_F_REQUEST: u16 = 1;
const TCP_ESTABLISHED: u8 = 1;
const INET_DIAG_CGROUP_ID: u16 = 21;
/// The sizes of `nlmsghdr`, `inet_diag_req_v2` and `inet_diag_msg`.
const HEADER: usize = 16;
const REQUEST: usize = 56;
const MESSAGE: usize = 72;

/// The open socket that is bound to `client` and connected to `server`.
pub fn look_up(client: SocketAddrV4, server: SocketAddrV4) -> io::Result<Client> {
    let (family, flags) = (AddressFamily::Netlink, SockFlag::SOCK_CLOEXEC);
    let link = socket(family, SockType::Datagram, flags, SockProtocol::NetlinkSockDiag)?;
    let ports = [client.port().to_be_bytes(), server.port().to_be_bytes()].concat();
    let request: [&[u8]; 13] = [
        &((HEADER + REQUEST) as u32).to_ne_bytes(),
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        // The sequence number and the sender.
        &[0; 8],
        &[nix::libc::AF_INET as u8, nix::libc::IPPROTO_TCP as u8, 0, 0],
        // In any state.
        &[0xff; 4],
        &ports,
        &client.ip().octets(),
        &[0; 12],
        &server.ip().octets(),
        &[0; 12],
        // On any interface, and with any cookie.
        &[0; 4],
        &[0xff; 8],
    ];
    send(link.as_raw_fd(), &request.concat(), MsgFlags::empty())?;
    // The kernel has answered by the time that `send` returns.
    let mut reply = [0; 4096];
    let length = recv(link.as_raw_fd(), &mut reply, MsgFlags::MSG_DONTWAIT)?;
    let reply = &reply[..length];
    if field(reply, 4).map(u16::from_ne_bytes) == Some(NLMSG_ERROR) {
        let code = field(reply, HEADER).map_or(0, i32::from_ne_bytes);
        return Err(io::Error::from_raw_os_error(code.saturating_neg()));
    }
    let found = reply.get(HEADER..).and_then(|message| parse(message, client, &ports));
    found.ok_or_else(|| io::Error::other("it has closed, or has no cgroup"))
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn parse(message: &[u8], address: SocketAddrV4, ports: &[u8]) -> Option<Client> {
    // Failing a connected socket, the kernel describes one that listens on that port.
    if *message.get(1)? != TCP_ESTABLISHED || message.get(4..8)? != ports {
        return None;
    }
    let [uid, inode] = [64, 68].map(|at| field(message, at).map(u32::from_ne_bytes));
    let mut attributes = message.get(MESSAGE..)?;
    while u16::from_ne_bytes(field(attributes, 2)?) != INET_DIAG_CGROUP_ID {
        let length = usize::from(u16::from_ne_bytes(field(attributes, 0)?));
        attributes = attributes.get(length.max(4).next_multiple_of(4)..)?;
    }
    Some(Client {
        address,
        uid: uid?,
        inode: inode?,
        cgroup: u64::from_ne_bytes(field(attributes, 4)?),
    })
}

#[cfg(test)]
mod tests {
    use std::net::{SocketAddr, TcpListener, TcpStream};
    use std::os::unix::fs::MetadataExt;

    use super::*;

    fn v4(address: io::Result<SocketAddr>) -> SocketAddrV4 {
        address.unwrap().to_string().parse().unwrap()
    }

    #[test]
    fn only_the_open_socket_itself_is_found() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = v4(listener.local_addr());
        let stream = TcpStream::connect(server).unwrap();
        let client = v4(stream.local_addr());
        let own = std::fs::metadata(format!("/proc/self/fd/{}", stream.as_raw_fd())).unwrap();
        let found = look_up(client, server).unwrap();
        assert_eq!((found.uid, u64::from(found.inode)), (own.uid(), own.ino()));
        // A listener on the sender's port must not pass for the sender.
        assert!(look_up(server, server).is_err());
        drop(stream);
        assert!(look_up(client, server).is_err());
    }
}
