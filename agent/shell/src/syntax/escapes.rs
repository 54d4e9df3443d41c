//! Backslash escapes, as in `$'..'`, `echo -e` and `printf`.

pub(crate) fn unescape(mut text: &str) -> String {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some((before, after)) = text.split_once('\\') {
        bytes.extend(before.bytes());
        text = decode(after, &mut bytes).unwrap_or_else(|| {
            bytes.push(b'\\');
            after
        });
    }
    bytes.extend(text.bytes());
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Decodes the escape that `text` starts with, and returns what follows it.
fn decode<'a>(text: &'a str, bytes: &mut Vec<u8>) -> Option<&'a str> {
    let first = *text.as_bytes().first()?;
    if let Some(index) = b"abeEfnrtv\\'\"?".iter().position(|&letter| letter == first) {
        bytes.push(b"\x07\x08\x1b\x1b\x0c\n\r\t\x0b\\'\"?"[index]);
        return text.get(1..);
    }
    let (digits, radix, most) = match first {
        b'x' => (&text[1..], 16, 2),
        b'u' => (&text[1..], 16, 4),
        b'U' => (&text[1..], 16, 8),
        _ => (text, 8, 3),
    };
    let length = digits.chars().take(most).take_while(|c| c.is_digit(radix)).count();
    let value = u32::from_str_radix(&digits[..length], radix).ok()?;
    match first {
        b'u' | b'U' => bytes.extend(char::from_u32(value)?.encode_utf8(&mut [0; 4]).bytes()),
        _ => bytes.push(value as u8),
    }
    digits.get(length..)
}
