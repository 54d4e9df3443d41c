//! A ledger with something of everything, and ways to take it apart.

use std::collections::BTreeMap;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;

use bailiff_ledger::Selection;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::*;

pub fn second(n: u64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(1_600_000_000 + n as i64).unwrap()
}

pub fn policy_hash(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

pub fn history() -> TempDir {
    history_with_checkpoints().0
}

/// 600 records, a second apart, and the checkpoints at 150, 301, 450 and 600.
///
/// Session `a` has the first half and `b` the second, with keys at 19 and 299 and a call at each
/// multiple of 20. Policies are at 0, 2 (the same again) and 301, an identity at 3, an anchor at 305.
pub fn history_with_checkpoints() -> (TempDir, Vec<String>) {
    let policy = |text: &str| Entry {
        fields: json!({ "hash": policy_hash(text) }).as_object().unwrap().clone(),
        content: Some(text.into()),
        ..Entry::new("policy", second(0))
    };
    let dir = TempDir::new().unwrap();
    let (mut writer, mut checkpoints) = (Writer::open(dir.path()).unwrap(), Vec::new());
    for quarter in [0..150, 150..301, 301..450, 450..600] {
        let entries = quarter.filter(|seq| ![19, 299].contains(seq)).map(|seq| {
            let (session, rules) = if seq < 299 { ("a", "one") } else { ("b", "two") };
            let entry = match seq {
                0 | 2 | 301 => policy(rules),
                3 => Entry::new("identity", second(0)),
                305 => Entry::new("anchor", second(0)),
                _ if seq % 20 == 0 => Entry {
                    fields: json!({ "r6": { "rules": { "policy": policy_hash(rules) } } })
                        .as_object()
                        .unwrap()
                        .clone(),
                    ..call(session, &format!("c{seq}"))
                },
                _ => Entry { target: Some(format!("/src/{seq}.rs")), ..entry("file", session) },
            };
            Entry { time: second(seq), ..entry }
        });
        writer.commit(&entries.collect::<Vec<_>>()).unwrap();
        checkpoints.push(writer.checkpoint().to_owned());
    }
    (dir, checkpoints)
}

pub fn write_key(dir: &Path, key: &[u8]) {
    fs::write(dir.join("ledger.key"), key).unwrap();
    fs::set_permissions(dir.join("ledger.key"), fs::Permissions::from_mode(0o600)).unwrap();
}

pub fn prune(dir: &Path, records: Option<u64>, content: Option<u64>) -> Pruned {
    let retention = Retention {
        records_before: records.map(second),
        content_before: content.map(second),
        archives: Some(dir.join("archive")),
    };
    Reader::open(dir).unwrap().prune(&retention, |cut| Writer::open(dir)?.prune(cut)).unwrap()
}

pub fn export_part(dir: &Path, selection: &Selection) -> PathBuf {
    let path = dir.join("part.tar");
    Reader::open(dir)
        .unwrap()
        .export_selection(selection, fs::File::create(&path).unwrap())
        .unwrap();
    path
}

pub type Members = BTreeMap<String, Vec<u8>>;

pub fn members(bundle: &Path) -> Members {
    let mut archive = tar::Archive::new(fs::File::open(bundle).unwrap());
    let read = |entry: std::io::Result<tar::Entry<_>>| {
        let (mut entry, mut bytes) = (entry.unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        (entry.path().unwrap().to_str().unwrap().to_owned(), bytes)
    };
    archive.entries().unwrap().map(read).collect()
}

pub fn pack(members: &Members, to: &Path) {
    let mut builder = tar::Builder::new(fs::File::create(to).unwrap());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    builder.finish().unwrap();
}
