//! Relays a WebSocket. The server's messages are searched across their frames, and so are framed anew.

use anyhow::{Result, ensure};
use hyper::body::Bytes;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader,
};

use crate::scrub::Scrubber;

const FINAL: u8 = 0x80;
const RESERVED: u8 = 0x70;
const CONTROL: u8 = 0x08;
const OPCODE: u8 = 0x0f;
const CONTINUATION: u8 = 0;
const MASKED: u8 = 0x80;
const MAX_CONTROL_BYTES: u64 = 125;
/// A frame of up to this size stays one frame.
const PIECE_BYTES: u64 = 256 << 10;

pub struct Upgrade {
    pub client: OnUpgrade,
    pub server: OnUpgrade,
    pub scrubber: Scrubber,
}

impl Upgrade {
    pub async fn relay(self) -> Result<()> {
        let (client, server) = tokio::try_join!(self.client, self.server)?;
        let (mut from_client, mut to_client) = tokio::io::split(TokioIo::new(client));
        let (from_server, mut to_server) = tokio::io::split(TokioIo::new(server));
        let up = async {
            tokio::io::copy(&mut from_client, &mut to_server).await?;
            Ok(to_server.shutdown().await?)
        };
        let down = async {
            let scrubbed = scrub(BufReader::new(from_server), &mut to_client, self.scrubber).await;
            to_client.shutdown().await?;
            scrubbed
        };
        tokio::try_join!(up, down).map(drop)
    }
}

async fn scrub(
    mut server: impl AsyncBufRead + Unpin,
    client: &mut (impl AsyncWrite + Unpin),
    mut scrubber: Scrubber,
) -> Result<()> {
    while !server.fill_buf().await?.is_empty() {
        let [first, second] = server.read_u16().await?.to_be_bytes();
        ensure!(first & RESERVED == 0 && second & MASKED == 0, "a frame cannot be searched");
        let mut left = match second {
            126 => server.read_u16().await?.into(),
            127 => server.read_u64().await?,
            length => length.into(),
        };
        let (is_control, mut opcode) = (first & CONTROL != 0, first & OPCODE);
        ensure!(!is_control || left <= MAX_CONTROL_BYTES, "a control frame is too long");
        loop {
            let mut piece = vec![0; left.min(PIECE_BYTES) as usize];
            left -= server.read_exact(&mut piece).await? as u64;
            let end = if left == 0 { first & FINAL } else { 0 };
            let payload: Bytes = if is_control {
                scrubber.replaced(&piece).unwrap_or(piece).into()
            } else if end == FINAL {
                [scrubber.feed(piece.into()), scrubber.finish()].concat().into()
            } else {
                scrubber.feed(piece.into())
            };
            client.write_all(&frame(end | opcode, &payload)).await?;
            client.flush().await?;
            opcode = CONTINUATION;
            if left == 0 {
                break;
            }
        }
    }
    Ok(())
}

fn frame(first: u8, payload: &[u8]) -> Vec<u8> {
    match u16::try_from(payload.len()) {
        Ok(length @ 0..=125) => [&[first, length as u8], payload].concat(),
        Ok(length) => [&[first, 126][..], &length.to_be_bytes(), payload].concat(),
        Err(_) => [&[first, 127][..], &(payload.len() as u64).to_be_bytes(), payload].concat(),
    }
}

#[cfg(test)]
mod tests {
    use bailiff_credentials::Secret;

    use super::*;

    async fn through(frames: &[(u8, &[u8])]) -> Result<Vec<u8>> {
        let sent: Vec<u8> =
            frames.iter().flat_map(|(first, payload)| frame(*first, payload)).collect();
        let (secret, mut received) = (Secret::from_bytes(b"a-secret").unwrap(), Vec::new());
        scrub(&sent[..], &mut received, Scrubber::new(&[secret])).await.map(|()| received)
    }

    #[tokio::test]
    async fn a_secret_is_found_across_frames_and_a_message_is_never_held_back() {
        let sent: [(u8, &[u8]); 4] =
            [(1, b"1 a-se"), (0x89, b"a-secret"), (0x80, b"cret"), (0x81, b"a-se")];
        let expected: [(u8, &[u8]); 4] =
            [(1, b"1 "), (0x89, b"masked-b"), (0x80, b"masked-b"), (0x81, b"a-se")];
        assert_eq!(
            through(&sent).await.unwrap(),
            expected.map(|(first, it)| frame(first, it)).concat()
        );
    }

    #[tokio::test]
    async fn a_long_frame_is_cut_and_a_compressed_one_ends_the_relay() {
        let long = vec![0; PIECE_BYTES as usize + 200];
        let (start, end) = long.split_at(PIECE_BYTES as usize);
        assert!(
            through(&[(0x82, &long)]).await.unwrap()
                == [frame(2, start), frame(0x80, end)].concat()
        );
        assert!(through(&[(0xc1, b"x")]).await.is_err());
    }
}
