//! Text that is scanned for credentials, and redacted for a record.

use bailiff_inspect::{Scanner, redact, redact_arguments, redact_json};

use crate::samples;

/// Whatever a scan finds is a piece of the text, and redaction takes something out.
pub fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let (found, clean) = (Scanner::all().scan(&text), redact(&text));
    for finding in &found {
        let secret = &text[finding.start..finding.end];
        assert!(clean != text || secret == "[redacted]", "{finding} is left");
    }
    let words: Vec<_> = text.split(' ').collect();
    assert_eq!(redact_arguments(&words).len(), words.len());
    if let Ok(mut value) = serde_json::from_str(&text) {
        Scanner::all().scan_json(&value);
        redact_json(&mut value);
    }
    clean != text
}

/// The texts in the scanner's tests.
pub fn seeds() -> Vec<Vec<u8>> {
    samples::bytes(samples::literals("agent/inspect/tests/inspect"))
}
