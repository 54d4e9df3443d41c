//! Replaces secrets in what a server sends, however that is cut into pieces.

use bailiff_credentials::{PLACEHOLDER, Secret};
use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use hyper::body::Bytes;
use hyper::header::{HeaderMap, HeaderValue};
use memchr::memmem::Finder;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// A shorter piece of base64 would turn up by chance.
const MIN_ENCODED_BYTES: usize = 7;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub struct Scrubber {
    forms: Vec<Finder<'static>>,
    /// Whether each form is made of [`is_token`]'s bytes alone.
    are_tokens: bool,
    /// The end of what has come, which could be the start of a secret.
    held: Vec<u8>,
}

fn is_token(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._~+/=:%\\".contains(&byte)
}

/// A secret as it is, and as a URL, JSON or a `Basic` login spells it.
fn forms(secret: &str) -> Vec<String> {
    let quoted = secret.replace('\\', "\\\\").replace('"', "\\\"");
    let mut forms = vec![
        secret.to_owned(),
        secret.to_ascii_lowercase(),
        utf8_percent_encode(secret, RESERVED).to_string(),
        quoted.replace('/', "\\/"),
        quoted,
    ];
    // The characters that depend on the secret alone, for each place in a group of three bytes.
    for lead in 0..3 {
        let encoded = BASE64_STANDARD_NO_PAD.encode([&[0; 2][..lead], secret.as_bytes()].concat());
        let own = &encoded[(lead * 4).div_ceil(3)..(lead + secret.len()) * 4 / 3];
        if own.len() >= MIN_ENCODED_BYTES {
            forms.extend([own.to_owned(), own.replace('+', "-").replace('/', "_")]);
        }
    }
    forms
}

impl Scrubber {
    pub fn new(secrets: &[Secret]) -> Self {
        let mut all: Vec<_> = secrets.iter().flat_map(|secret| forms(secret.expose())).collect();
        all.sort();
        all.dedup();
        let forms = all.iter().map(|form| Finder::new(form).into_owned()).collect();
        let are_tokens = all.iter().all(|form| form.bytes().all(is_token));
        Self { forms, are_tokens, held: Vec::new() }
    }

    pub fn is_idle(&self) -> bool {
        self.forms.is_empty()
    }

    /// `bytes` with each secret replaced, if they hold any. The length stays, and so does any framing.
    pub fn replaced(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let mut clean: Option<Vec<u8>> = None;
        for form in &self.forms {
            for start in form.find_iter(bytes) {
                let secret = &mut clean.get_or_insert_with(|| bytes.to_vec())[start..]
                    [..form.needle().len()];
                let filler = PLACEHOLDER.bytes().chain(std::iter::repeat(b'*'));
                secret.iter_mut().zip(filler).for_each(|(byte, filler)| *byte = filler);
            }
        }
        clean
    }

    /// What can be passed on, now that `piece` has come.
    ///
    /// The last word is held back whatever it is. If only a true start of a secret were, a client that
    /// can have a guess echoed would learn the secret letter by letter, from where the pieces end.
    pub fn feed(&mut self, piece: Bytes) -> Bytes {
        let whole =
            if self.held.is_empty() { piece } else { [&self.finish()[..], &piece].concat().into() };
        let mut clean = self.replaced(&whole).map_or(whole, Bytes::from);
        let longest = self.forms.iter().map(|form| form.needle().len()).max().unwrap_or(1);
        let fits =
            |byte: &&u8| is_token(**byte) || (!self.are_tokens && matches!(byte, b' '..=b'~'));
        let open = clean.iter().rev().take(longest - 1).take_while(fits).count();
        self.held = clean.split_off(clean.len() - open).to_vec();
        clean
    }

    /// What was held back, now that no more will come.
    pub fn finish(&mut self) -> Bytes {
        std::mem::take(&mut self.held).into()
    }

    pub fn held_bytes(&self) -> usize {
        self.held.len()
    }

    pub fn clean_headers(&self, headers: &mut HeaderMap) {
        let telling = headers.keys().filter(|name| self.replaced(name.as_ref()).is_some());
        for name in Vec::from_iter(telling.cloned()) {
            headers.remove(name);
        }
        for value in headers.values_mut() {
            if let Some(clean) = self.replaced(value.as_bytes()) {
                *value = HeaderValue::from_bytes(&clean)
                    .unwrap_or(HeaderValue::from_static(PLACEHOLDER));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::BASE64_STANDARD;

    use super::*;

    const SECRET: &str = "aaB/made+up\"aaB";

    fn scrubber() -> Scrubber {
        Scrubber::new(&[Secret::from_bytes(SECRET.as_bytes()).unwrap()])
    }

    fn through(pieces: &[&[u8]]) -> Vec<u8> {
        let mut scrubber = scrubber();
        let fed = pieces.iter().flat_map(|piece| scrubber.feed(Bytes::copy_from_slice(piece)));
        [Vec::from_iter(fed), scrubber.finish().into()].concat()
    }

    #[test]
    fn any_cutting_gives_what_the_whole_does() {
        let text = format!("aa{SECRET}{SECRET} aaB/made, {SECRET}aaB/ma");
        let filler = &PLACEHOLDER[..SECRET.len()];
        let (bytes, expected) = (text.as_bytes(), text.replace(SECRET, filler).into_bytes());
        for first in 0..bytes.len() {
            for second in first..bytes.len() {
                assert_eq!(
                    through(&[&bytes[..first], &bytes[first..second], &bytes[second..]]),
                    expected
                );
            }
        }
        assert_eq!(through(&Vec::from_iter(bytes.chunks(1))), expected);
    }

    #[test]
    fn the_usual_spellings_are_found() {
        let basic = ["", "a:", "an:", "ann:"]
            .map(|user| BASE64_STANDARD.encode(format!("{user}{SECRET}!")));
        let others = ["aaB%2Fmade%2Bup%22aaB", r#"aaB\/made+up\"aaB"#, r#"aaB/made+up\"aaB"#];
        for text in basic.iter().map(String::as_str).chain(others) {
            let clean = String::from_utf8(through(&[text.as_bytes()])).unwrap();
            assert!(
                clean.len() == text.len() && clean.contains("masked-by-bai"),
                "{text}: {clean}"
            );
        }
    }

    #[test]
    fn a_good_guess_is_cut_like_a_bad_one() {
        for secret in [SECRET, "aaB-made-up-token"] {
            let passed = |guess: &'static str| {
                Scrubber::new(&[Secret::from_bytes(secret.as_bytes()).unwrap()]).feed(guess.into())
            };
            assert_eq!(["1\naaB", "1\nxyz"].map(passed), ["1\n"; 2]);
        }
    }

    #[test]
    fn an_event_is_not_held_back() {
        assert_eq!(scrubber().feed("data: aaB\n\n".into()), "data: aaB\n\n");
    }
}
