//! Follows where gRPC's messages end, since a peer waits for the whole of each.

/// A flag, and then the length.
const PREFIX_BYTES: usize = 5;

#[derive(Default)]
pub struct Messages {
    /// Of the next message's prefix, what has come.
    prefix: Vec<u8>,
    /// Of the current message, what is still to come.
    left: usize,
}

impl Messages {
    /// Takes the next piece of a body, and says whether a message ends with it.
    pub fn end_with(&mut self, mut piece: &[u8]) -> bool {
        loop {
            let skipped = self.left.min(piece.len());
            (self.left, piece) = (self.left - skipped, &piece[skipped..]);
            let Some((byte, rest)) = piece.split_first() else {
                return self.left == 0 && self.prefix.is_empty();
            };
            self.prefix.push(*byte);
            piece = rest;
            if let Ok([_, length @ ..]) = <[u8; PREFIX_BYTES]>::try_from(&self.prefix[..]) {
                self.left = u32::from_be_bytes(length) as usize;
                self.prefix.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_ends_where_its_length_says_however_the_body_is_cut() {
        let body = b"\0\0\0\0\x03abc\0\0\0\0\0\0\0\0\0\x01d";
        for cut in 1..body.len() {
            let mut messages = Messages::default();
            assert_eq!(messages.end_with(&body[..cut]), [8, 13].contains(&cut), "{cut}");
            assert!(messages.end_with(&body[cut..]));
        }
    }
}
