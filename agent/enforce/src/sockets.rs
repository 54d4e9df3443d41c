//! Asks the kernel about the socket at the other end of a loopback connection: see sock_diag(7).

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;

use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, recv, send, socket,
};

const SOCK_DIAG_BY_FAMILY: u16 = 20;
const NLMSG_ERROR: u16 = 2;
const NLM_F_REQUEST: u16 = 1;
const TCP_ESTABLISHED: u8 = 1;
const INET_DIAG_CGROUP_ID: u16 = 21;
/// The sizes of `nlmsghdr`, `inet_diag_req_v2` and `inet_diag_msg`.
const HEADER: usize = 16;
const REQUEST: usize = 56;
const MESSAGE: usize = 72;

/// One end of a TCP connection.
#[derive(Debug, Clone, Copy)]
pub struct Socket {
    /// Neither end has begun to close the connection.
    pub is_open: bool,
    /// A number that no other socket has had since the host started.
    pub cookie: u64,
    /// Who made it.
    pub uid: u32,
    /// Its inode.
    pub inode: u32,
    /// The id of the cgroup that it was made in, unless it has closed.
    pub cgroup: Option<u64>,
}

/// The socket that is bound to `client` and connected to `server`.
pub fn find_socket(client: SocketAddr, server: SocketAddr) -> io::Result<Socket> {
    let (family, flags) = (AddressFamily::Netlink, SockFlag::SOCK_CLOEXEC);
    let link = socket(family, SockType::Datagram, flags, SockProtocol::NetlinkSockDiag)?;
    let ports = [client.port().to_be_bytes(), server.port().to_be_bytes()].concat();
    let family = if client.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 };
    let request: [&[u8]; 11] = [
        &((HEADER + REQUEST) as u32).to_ne_bytes(),
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        // The sequence number and the sender.
        &[0; 8],
        &[family as u8, libc::IPPROTO_TCP as u8, 0, 0],
        // In any state.
        &[0xff; 4],
        &ports,
        &padded(client.ip()),
        &padded(server.ip()),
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
    let found = reply.get(HEADER..).and_then(|message| parse(message, &ports));
    found.ok_or_else(|| io::Error::other("it has closed"))
}

fn padded(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(address) => (u128::from(address.to_bits()) << 96).to_be_bytes(),
        IpAddr::V6(address) => address.octets(),
    }
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn parse(message: &[u8], ports: &[u8]) -> Option<Socket> {
    // Failing a connected socket, the kernel describes one that listens on that port.
    if message.get(4..8)? != ports {
        return None;
    }
    let [low, high, uid, inode] =
        [44, 48, 64, 68].map(|at| field(message, at).map(u32::from_ne_bytes));
    Some(Socket {
        is_open: *message.get(1)? == TCP_ESTABLISHED,
        cookie: u64::from(high?) << 32 | u64::from(low?),
        uid: uid?,
        inode: inode?,
        cgroup: message.get(MESSAGE..).and_then(cgroup),
    })
}

fn cgroup(mut attributes: &[u8]) -> Option<u64> {
    while u16::from_ne_bytes(field(attributes, 2)?) != INET_DIAG_CGROUP_ID {
        let length = usize::from(u16::from_ne_bytes(field(attributes, 0)?));
        attributes = attributes.get(length.max(4).next_multiple_of(4)..)?;
    }
    field(attributes, 4).map(u64::from_ne_bytes)
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, TcpStream};
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn only_the_socket_itself_is_found() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = listener.local_addr().unwrap();
        let stream = TcpStream::connect(server).unwrap();
        let client = stream.local_addr().unwrap();
        let own = std::fs::metadata(format!("/proc/self/fd/{}", stream.as_raw_fd())).unwrap();
        let found = find_socket(client, server).unwrap();
        assert_eq!((found.uid, u64::from(found.inode)), (own.uid(), own.ino()));
        assert_eq!(found.cookie, rustix::net::sockopt::socket_cookie(&stream).unwrap());
        assert!(found.is_open);
        // A listener on the sender's port must not pass for the sender.
        assert!(find_socket(server, server).is_err());
        drop(stream);
        assert!(!find_socket(client, server).is_ok_and(|found| found.is_open));
    }
}
