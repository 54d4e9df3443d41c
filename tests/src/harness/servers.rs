//! Listeners in the calling thread's own network namespace.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{IpAddr, TcpListener, UdpSocket};
use std::path::PathBuf;

/// Answers each request with what `respond` makes of its path and body: a content type and a body.
pub fn http(
    port: u16,
    mut respond: impl FnMut(&str, &[u8]) -> (&'static str, String) + Send + 'static,
) {
    let listener = TcpListener::bind(("::", port)).unwrap();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let mut reader = BufReader::new(&stream);
            let head: Vec<_> = (&mut reader)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let length = head.iter().find_map(|line| {
                line.to_lowercase().strip_prefix("content-length: ")?.parse().ok()
            });
            let mut body = vec![0; length.unwrap_or(0)];
            let Some(path) = head
                .first()
                .and_then(|line| line.split(' ').nth(1))
                .filter(|_| reader.read_exact(&mut body).is_ok())
            else {
                continue;
            };
            let (kind, text) = respond(path, &body);
            let reply = format!(
                "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-type: {kind}\r\ncontent-length: {}\r\n\r\n{text}",
                text.len()
            );
            let _ = stream.write_all(reply.as_bytes());
        }
    });
}

/// A name server on 127.0.0.53 that reads `NAME ADDRESS` lines from `zone` for each question, and
/// answers by way of an alias, as content networks do. It logs the names that it is asked for.
pub fn dns(zone: PathBuf) {
    let socket = UdpSocket::bind("127.0.0.53:53").unwrap();
    std::thread::spawn(move || {
        let mut packet = [0; 512];
        while let Ok((_, asker)) = socket.recv_from(&mut packet) {
            let (mut labels, mut at) = (Vec::new(), 12);
            while packet[at] != 0 {
                labels.push(
                    String::from_utf8_lossy(&packet[at + 1..][..packet[at].into()]).to_lowercase(),
                );
                at += 1 + usize::from(packet[at]);
            }
            let (name, kind) = (labels.join("."), packet[at + 2]);
            let Ok(mut log) = std::fs::File::options()
                .append(true)
                .create(true)
                .open(zone.with_extension("asked"))
            else {
                return;
            };
            writeln!(log, "{name}").unwrap();
            let mut reply =
                [&packet[..2], &[0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0], &packet[12..at + 5]].concat();
            let alias = b"\x04edge\x03cdn\x00";
            reply.extend(
                [&[0xc0, 12, 0, 5, 0, 1, 0, 0, 0, 1, 0, alias.len() as u8], &alias[..]].concat(),
            );
            for line in std::fs::read_to_string(&zone).unwrap_or_default().lines() {
                let octets = match line
                    .split_once(' ')
                    .filter(|(listed, _)| *listed == name)
                    .map(|(_, address)| address.parse().unwrap())
                {
                    Some(IpAddr::V4(address)) if kind == 1 => address.octets().to_vec(),
                    Some(IpAddr::V6(address)) if kind == 28 => address.octets().to_vec(),
                    _ => continue,
                };
                reply[7] += 1;
                reply.extend(
                    [&alias[..], &[0, kind, 0, 1, 0, 0, 0, 1, 0, octets.len() as u8], &octets]
                        .concat(),
                );
            }
            socket.send_to(&reply, asker).unwrap();
        }
    });
}
