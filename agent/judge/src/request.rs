//! A hook's request, from the bytes that came on the socket.

use anyhow::{Context, Result, bail, ensure};
use bailiff_messages::judge::{MAX_NAME_BYTES, MAX_VALUES};
use bailiff_protocol::{HookEvent, Moment, RawJson, Request};
use bailiff_terminal::clip;
use serde_json::Value;

const MAX_TEXT_CHARS: usize = 4096;
/// How many calls one event can end.
const MAX_SETTLED: usize = 1024;

/// Parses a request. Its parameters or its result stay as text.
pub fn read(request: &[u8]) -> Result<HookEvent> {
    match serde_json::from_slice(request).context("this socket takes no such request")? {
        Request::Hook(event) => Ok(*event),
        _ => bail!("this socket takes no such request"),
    }
}

/// The event without whatever can be long, for the core to read.
pub fn summary(request: &[u8]) -> Result<HookEvent> {
    let mut event = read(request)?;
    match &mut event.moment {
        Moment::Before(call) => (call.params, call.real_paths) = Default::default(),
        Moment::After(outcome) => outcome.result = RawJson::default(),
        Moment::Settled { call_ids } => {
            call_ids.retain(|id| id.len() <= MAX_NAME_BYTES);
            call_ids.truncate(MAX_SETTLED);
        }
        Moment::Chat(message) => message.text = clip(&message.text, MAX_TEXT_CHARS),
        Moment::Unreadable { cause } => *cause = clip(cause, MAX_TEXT_CHARS),
        Moment::Returning { .. } | Moment::Usage(_) | Moment::Other => {}
    }
    Ok(event)
}

/// Parses parameters or a result. A value takes 72 bytes however short its text is, so they are
/// counted first.
pub fn tree(json: &RawJson) -> Result<Value> {
    ensure!(count_values(json.get()) <= MAX_VALUES, "it holds over {MAX_VALUES} JSON values");
    Ok(json.parse()?)
}

/// At least as many as there are in well-formed `json`.
fn count_values(json: &str) -> usize {
    let (mut count, mut is_in_string, mut bytes) = (1, false, json.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_in_string = !is_in_string,
            b'\\' => drop(bytes.next()),
            b',' | b'[' | b'{' if !is_in_string => count += 1,
            _ => {}
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn punctuation_inside_strings_is_not_counted() {
        assert_eq!(count_values(r#"{"a": [1, 2], "b,\\": "[,{\",,"}"#), 5);
    }

    #[test]
    fn too_many_values_are_refused_before_they_are_parsed() {
        let zeros = |count| RawJson::of(&vec![0; count]).unwrap();
        assert_eq!(tree(&zeros(MAX_VALUES - 1)).unwrap()[9], 0);
        let error = tree(&zeros(MAX_VALUES)).unwrap_err();
        assert_eq!(error.to_string(), "it holds over 250000 JSON values");
    }
}
