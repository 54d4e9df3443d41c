//! JSON Lines as JavaScript writes them, and as editors save them again.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use serde_json::Value;

use super::Error;

const MAX_LINE_BYTES: u64 = 16 << 20;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Opens a regular file. A pipe in a log directory would never end.
pub fn open(path: &Path) -> Result<File, Error> {
    if !path.metadata().map_err(Error::file(path))?.is_file() {
        return Err(Error::unusable(path, "it is not a regular file"));
    }
    File::open(path).map_err(Error::file(path))
}

/// The file as UTF-8. Windows' shell saves UTF-16, which is converted in memory.
fn text(path: &Path) -> Result<Box<dyn BufRead>, Error> {
    let mut file = BufReader::new(open(path)?);
    let unit: fn([u8; 2]) -> u16 = match file.fill_buf().map_err(Error::file(path))? {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return Ok(Box::new(file)),
    };
    let mut bytes = Vec::new();
    file.take(16 * MAX_LINE_BYTES + 1).read_to_end(&mut bytes).map_err(Error::file(path))?;
    if bytes.len() as u64 > 16 * MAX_LINE_BYTES {
        return Err(Error::unusable(path, "it is UTF-16 and over 256 MiB; save it as UTF-8"));
    }
    let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    Ok(Box::new(std::io::Cursor::new(String::from_utf16_lossy(&units))))
}

/// Calls `each` with every line that is not blank, and its number. Only a line feed ends one.
pub fn each(
    path: &Path,
    mut each: impl FnMut(u64, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    let (mut file, mut line) = (text(path)?, Vec::new());
    for number in 1.. {
        line.clear();
        let read = (&mut file).take(MAX_LINE_BYTES + 1).read_until(b'\n', &mut line);
        match read.map_err(Error::file(path))? as u64 {
            0 => break,
            1..=MAX_LINE_BYTES => {}
            _ => return Err(Error::unusable(path, format!("line {number} is over 16 MiB"))),
        }
        let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&line).trim_ascii();
        if !line.is_empty() {
            each(number, line)?;
        }
    }
    Ok(())
}

/// A whole file of JSON; null if it is not that.
pub fn document(path: &Path) -> Result<Value, Error> {
    let mut bytes = Vec::new();
    text(path)?.take(MAX_LINE_BYTES).read_to_end(&mut bytes).map_err(Error::file(path))?;
    Ok(parse(bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes)))
}

/// Null if it is not JSON. Half of a surrogate pair, as a cut string can end in, becomes U+FFFD.
pub fn parse(json: &[u8]) -> Value {
    serde_json::from_slice(json)
        .or_else(|_| serde_json::from_slice(&paired(json)))
        .unwrap_or_default()
}

fn paired(json: &[u8]) -> Vec<u8> {
    let unit = |at: usize| {
        let digits = json.get(at..at + 6)?.strip_prefix(br"\u")?;
        u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
    };
    let (mut mended, mut at) = (json.to_vec(), 0);
    while at < json.len() {
        at += match (unit(at), unit(at + 6)) {
            (Some(0xd800..=0xdbff), Some(0xdc00..=0xdfff)) => 12,
            (Some(0xd800..=0xdfff), _) => {
                mended[at..at + 6].copy_from_slice(br"\ufffd");
                6
            }
            _ => 1 + usize::from(json[at] == b'\\'),
        };
    }
    mended
}
