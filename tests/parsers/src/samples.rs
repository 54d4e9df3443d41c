//! What the checks share: the repository's own samples, a policy, and a small ledger.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use bailiff_ledger::{Entry, Writer};
use bailiff_policy::{Bindings, Compiled, Error, Policy, Source};
use regex::Regex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

pub const HOME: &str = "/h";
pub const WORKSPACE: &str = "/h/w";

pub static HOST: LazyLock<Compiled> =
    LazyLock::new(|| compile(b"{preset: workspace, scanner: log}").unwrap());

pub fn compile(file: &[u8]) -> Result<Compiled, Error> {
    let policy = Policy::parse(Source::from_bytes("p.yaml", file)?)?;
    Compiled::new(Arc::new(policy), Bindings::new(HOME, WORKSPACE))
}

/// The contents of the files at or below a path in the repository.
pub fn files(path: &str) -> Vec<Vec<u8>> {
    let mut pending = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)];
    let mut found = Vec::new();
    while let Some(path) = pending.pop() {
        match path.read_dir() {
            Ok(entries) => {
                pending.extend(entries.map(|entry| -> PathBuf { entry.unwrap().path() }))
            }
            Err(_) => found.push(fs::read(&path).unwrap()),
        }
    }
    found
}

/// The string literals of the Rust files there, near enough.
pub fn literals(path: &str) -> Vec<String> {
    let literal = Regex::new(r##"(?s)r#"(.*?)"#|r"([^"]*)"|'"'|"((?:[^"\\]|\\.)*)""##).unwrap();
    let text = |found: regex::Captures<'_>| match found.get(3) {
        Some(escaped) => {
            serde_json::from_str(&format!("\"{}\"", escaped.as_str().replace('\n', "\\n"))).ok()
        }
        None => Some(found.get(1).or(found.get(2))?.as_str().to_owned()),
    };
    let of_file = |file: &Vec<u8>| -> Vec<String> {
        literal.captures_iter(&String::from_utf8_lossy(file)).filter_map(text).collect()
    };
    files(path).iter().flat_map(of_file).collect()
}

/// The model-labelled commands of the classifier's tests.
pub fn commands() -> Vec<String> {
    let table = String::from_utf8(files("agent/inspect/tests/data").concat()).unwrap();
    table.lines().filter_map(|line| Some(line.split_once('\t')?.1.to_owned())).collect()
}

pub fn bytes(texts: impl IntoIterator<Item = impl Into<String>>) -> Vec<Vec<u8>> {
    texts.into_iter().map(|text| text.into().into_bytes()).collect()
}

/// Reads JSON as a `T`. What was read must be fit to pass on.
pub fn passed_on<T: Serialize + DeserializeOwned>(json: &[u8]) -> Option<T> {
    let value = serde_json::from_slice(json).ok()?;
    let written = serde_json::to_vec(&value).expect("what was read can be written");
    serde_json::from_slice::<T>(&written).expect("what was written can be read");
    Some(value)
}

/// A state directory with two sessions' records, a policy, and with `is_rotated` a second key.
pub fn ledger(is_rotated: bool) -> TempDir {
    let directory = TempDir::new().unwrap();
    let mut writer = Writer::open(directory.path()).unwrap();
    let entry = |kind| Entry::new(kind, "2026-01-02T03:04:05Z".parse().unwrap());
    let call = |session: &str| Entry {
        session: Some(session.into()),
        call_id: Some("1".into()),
        content: Some(b"{}".into()),
        signed: true,
        ..entry("call")
    };
    let mut policy = Entry { content: Some(b"".into()), ..entry("policy") };
    let hash_of_nothing = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    policy.fields.insert("hash".into(), hash_of_nothing.into());
    writer.commit(&[policy, call("a"), entry("file")]).unwrap();
    if is_rotated {
        writer.rotate_key().unwrap();
    }
    writer.commit(&[call("b")]).unwrap();
    directory
}
