//! A secret file that a tool loads.

use bailiff_inspect::mask;

use crate::samples;

/// Under any name it gets a mask or none. A mask of JSON is JSON, and a mask is never much larger
/// than its file.
pub fn check(input: &[u8]) -> bool {
    let masks = [".env", ".npmrc", "hosts.yml", "config.json", "settings.xml"]
        .map(|name| mask(name, input));
    for mask in masks.iter().flatten() {
        assert!(!mask.contains('\0') && mask.len() <= (8 << 20) + 64 * input.len());
        if serde_json::from_slice::<serde_json::Map<_, _>>(input).is_ok() {
            serde_json::from_str::<serde_json::Value>(mask).expect("JSON");
        }
    }
    masks.iter().all(Option::is_some)
}

/// The files in the masks' tests.
pub fn seeds() -> Vec<Vec<u8>> {
    samples::bytes(samples::literals("agent/inspect/tests/inspect/masks.rs"))
}
