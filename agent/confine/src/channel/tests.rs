use std::io::{Read, Write};
use std::time::Duration;

use tokio::time::timeout;

use super::*;

const WIDE: Limits = Limits { value: 100, attachment: 17 << 20, descriptors: 1 };
const MOMENT: Duration = Duration::from_millis(10);

fn header(counts: [u32; 3]) -> Vec<u8> {
    counts.map(u32::to_le_bytes).concat()
}

fn error_after(bytes: &[u8]) -> String {
    let (mut theirs, ours) = UnixStream::pair().unwrap();
    theirs.write_all(bytes).unwrap();
    drop(theirs);
    Channel::from(ours).receive::<u8>(WIDE).unwrap_err().to_string()
}

#[tokio::test]
async fn a_large_attachment_and_a_descriptor_go_there_and_back() {
    let (ours, mut theirs) = Channel::pair().unwrap();
    let echo = std::thread::spawn(move || {
        while let Some(frame) = theirs.receive::<String>(WIDE).unwrap() {
            let descriptors: Vec<_> = frame.descriptors.iter().map(AsFd::as_fd).collect();
            theirs.send_with(&frame.value, &frame.attachment, &descriptors).unwrap();
        }
    });
    let mut ours = ours.into_async().unwrap();
    let (mut reader, writer) = io::pipe().unwrap();
    let bytes = b"0123456789abcdefg".repeat(1 << 20);
    ours.send_with(&"first", &bytes, &[writer.as_fd()]).await.unwrap();
    let mut frame = ours.receive::<String>(WIDE).await.unwrap().unwrap();
    assert!(frame.value == "first" && frame.attachment == bytes);
    io::PipeWriter::from(frame.descriptors.remove(0)).write_all(b"x").unwrap();
    assert_eq!(reader.read(&mut [0]).unwrap(), 1);
    ours.send(&"second").await.unwrap();
    let frame = ours.receive::<String>(Limits::value(8)).await.unwrap().unwrap();
    assert_eq!(frame.value, "second");
    drop(ours);
    echo.join().unwrap();
}

#[test]
fn bad_frames_are_named() {
    for (bytes, expected) in [
        (header([101, 0, 0]), "has 101 bytes, and 100 is the most"),
        (header([1, u32::MAX, 0]), "bytes of attachment"),
        (header([1, 0, 2]), "has 2 descriptors"),
        (header([1, 0, 1]), "wrong number of descriptors"),
        (header([1, 0, 0]), "cut short"),
        (vec![1], "cut short"),
        (header([0, 0, 0]), "malformed"),
    ] {
        let error = error_after(&bytes);
        assert!(error.contains(expected), "{error}");
    }
}

#[tokio::test]
async fn a_cancelled_receive_loses_nothing() {
    let (mut theirs, ours) = UnixStream::pair().unwrap();
    let mut ours = Channel::from(ours).into_async().unwrap();
    for byte in [header([2, 2, 0]), b"42a".to_vec()].concat() {
        theirs.write_all(&[byte]).unwrap();
        assert!(timeout(MOMENT, ours.receive::<u8>(WIDE)).await.is_err());
    }
    theirs.write_all(b"b").unwrap();
    let frame = ours.receive::<u8>(WIDE).await.unwrap().unwrap();
    assert_eq!((frame.value, &frame.attachment[..]), (42, &b"ab"[..]));
}

#[tokio::test]
async fn nothing_follows_half_a_frame() {
    let (ours, _theirs) = Channel::pair().unwrap();
    let mut ours = ours.into_async().unwrap();
    assert!(timeout(MOMENT, ours.send_with(&1, &vec![0; 16 << 20], &[])).await.is_err());
    assert!(matches!(ours.send(&2).await, Err(ChannelError::CutShort)));
}
