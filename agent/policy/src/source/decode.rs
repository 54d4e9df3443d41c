//! Text out of a file, however an editor saved it.

use super::Error;

/// The largest policy file that is read.
pub const MAX_POLICY_BYTES: usize = 2 << 20;

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and turns line ends into LF.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, Error> {
    if bytes.len() > MAX_POLICY_BYTES {
        return Err(Error::new(format!("a policy may be {} MiB at most", MAX_POLICY_BYTES >> 20)));
    }
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String, Error> {
    std::str::from_utf8(bytes).map(str::to_owned).map_err(|fault| {
        let lines: Vec<_> = bytes[..fault.valid_up_to()].split(|&b| b == b'\n').collect();
        let column = lines.last().map_or(0, |line| line.len()) + 1;
        Error {
            place: Some((lines.len() as u64, column as u64)),
            ..Error::new("this is not UTF-8 text; save the file as UTF-8")
        }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Error> {
    let (pairs, rest) = bytes.as_chunks::<2>();
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<String, _>>()
        .ok()
        .filter(|text| rest.is_empty() && !text.contains('\0'))
        .ok_or_else(|| Error::new("this is not UTF-8 or UTF-16 text; save the file as UTF-8"))
}
