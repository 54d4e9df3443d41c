//! A message of the fleet's as NATS delivers it, up to the check of its signature.

use bailiff_ledger::{Checkpoint, VerifierKey};
use bailiff_membership::wire::{
    self, Acknowledgement, Application, Appointment, FromCollector, FromHost, Invitation, Order,
    Signed,
};
use serde_json::{Value, json};

use crate::samples;

/// A note that is read can be written again, and a key that it names can be tried on it.
pub fn check(input: &[u8]) -> bool {
    let Some((note, _)) = wire::unframe(input) else { return false };
    Checkpoint::parse(&Checkpoint::tidy(note));
    for key in note.split('"').filter_map(|word| word.parse::<VerifierKey>().ok()) {
        key.open(note);
    }
    is_a::<FromHost>(note)
        | is_a::<FromCollector>(note)
        | is_a::<Order>(note)
        | is_a::<Acknowledgement>(note)
        | is_a::<Invitation>(note)
        | is_a::<Appointment>(note)
        | is_a::<Application>(note)
}

fn is_a<T: Signed>(note: &str) -> bool {
    let Ok(read) = T::peek(note) else { return false };
    samples::passed_on::<T>(&serde_json::to_vec(&read).unwrap()).expect("its own JSON");
    true
}

/// The notes in the fleet's stored files, and messages of each party.
pub fn seeds() -> Vec<Vec<u8>> {
    let files = samples::files("agent/fleet/tests/data");
    let mut pending: Vec<Value> =
        files.iter().flat_map(|file| serde_json::from_slice(file)).collect();
    let mut notes = Vec::new();
    while let Some(value) = pending.pop() {
        match value {
            Value::String(note) if note.contains("\n\n— ") => notes.push(note),
            Value::Object(fields) => pending.extend(fields.into_values()),
            _ => {}
        }
    }
    let batch = json!({ "batch": { "from": 0, "checkpoint": "c", "handovers": ["h"], "sha256": "", "to": "b" } });
    let beat =
        json!({ "beat": { "records": 1, "shipped": 1, "foreign": false, "stopping": true } });
    let answer =
        json!({ "answer": { "nonce": "00".repeat(16), "checkpoint": "c", "foreign": false } });
    let said = [batch, beat, answer]
        .map(|says| json!({ "host": "a", "instance": "i", "serial": 1, "says": says }));
    notes.extend(said.map(|said| format!("bailiff fleet v1 message\n{said}\n")));
    let reply =
        json!({ "host": "a", "tells": { "receipt": { "checkpoint": "c", "wants": true } } });
    let kill = json!({ "version": 1, "note": "", "action": "kill", "until": "2026-01-02T03:04:05Z", "spared": [] });
    notes.extend([
        format!("bailiff fleet v1 reply\n{reply}\n"),
        format!("bailiff fleet v1 order\n{kill}\n"),
    ]);
    notes.iter().map(|note| wire::frame(note, b"body")).collect()
}
