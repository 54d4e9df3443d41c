//! A user's compiled policy, from a judge that has been taken over.
//!
//! A layer is too large to mutate whole, so the input is edits to a sound one. Each is a byte that
//! picks the JSON or one of the binary fields, three bytes of offset, a length, and the new bytes.

use std::sync::LazyLock;

use bailiff_policy::OwnLayer;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::Value;

use crate::samples::{self, HOST};

const BINARY_FIELDS: [&str; 3] = ["shared", "session", "hidden_names"];
const POLICY: &str = r"{preset: permissive, rules: [
    {id: a, decision: deny, hide: true, match: {paths: ['**/a*/**/b', ~/c], exceptPrograms: [git]}},
    {id: b, decision: ask, match: {hosts: ['*.a.test:443']}},
    {id: c, decision: deny, match: {targetPatterns: ['x\d+$'], targetPatternsAreRegex: true}}]}";

/// The binary fields, and then the JSON without them.
static SOUND: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let layer = samples::compile(POLICY.as_bytes()).unwrap().as_own_layer();
    let mut json = serde_json::to_value(layer).unwrap();
    let decoded = |field| BASE64.decode(json[field].take().as_str().unwrap()).unwrap();
    let fields = BINARY_FIELDS.map(decoded);
    fields.into_iter().chain([json.to_string().into_bytes()]).collect()
});

/// A layer that is linked can be used as the core uses it, and leaves the host's rules as they were.
pub fn check(input: &[u8]) -> bool {
    let Some(Ok(linked)) = edited(input).map(|layer| HOST.clone().linked(layer)) else {
        return false;
    };
    for path in
        ["/", "/h/c", "/h/w/a1/x/b", "/h/w/.env", "/tmp/x12", "/é/\u{7f}"].map(str::as_bytes)
    {
        linked.own_interest(path);
        assert_eq!(linked.protector(path), HOST.protector(path));
    }
    assert!(linked.rule_infos().starts_with(&HOST.rule_infos()));
    let asked = ["user:b".to_owned()];
    linked.asks_in_kernel(&asked);
    linked.table_approving(&asked);
    linked.own_warnings();
    linked.directory_warnings(&|_| true);
    true
}

fn next_edit<'a>(input: &mut &'a [u8]) -> Option<(usize, usize, &'a [u8])> {
    let &[field, low, middle, high, length] = input.split_off(..5)? else { return None };
    let offset = u32::from_le_bytes([low, middle, high, 0]) as usize;
    Some((field.into(), offset, input.split_off(..usize::from(length % 9))?))
}

fn edited(mut input: &[u8]) -> Option<OwnLayer> {
    let mut fields = SOUND.clone();
    while let Some((field, offset, new)) = next_edit(&mut input) {
        let field = &mut fields[field % SOUND.len()];
        let at = offset % field.len().max(1);
        match new {
            [] => field.truncate(at),
            _ => field.iter_mut().skip(at).zip(new).for_each(|(byte, new)| *byte = *new),
        }
    }
    let mut json: serde_json::Map<_, Value> = serde_json::from_slice(&fields.pop()?).ok()?;
    json.extend(
        BINARY_FIELDS
            .into_iter()
            .zip(fields)
            .map(|(name, bytes)| (name.into(), BASE64.encode(bytes).into())),
    );
    serde_json::from_value(json.into()).ok()
}

/// No edit, and for each field edits of its first words that change nothing.
pub fn seeds() -> Vec<Vec<u8>> {
    let edits = SOUND.iter().zip(0..).flat_map(|(bytes, field)| {
        let words = bytes.chunks_exact(4).zip((0..128).step_by(4));
        words.map(move |(word, offset)| [&[field, offset, 0, 0, 4], word].concat())
    });
    edits.chain([Vec::new()]).collect()
}
