use bailiff_ledger::{Error, FORMAT, verify_bundle};

use super::*;

fn stored(format: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/data/format-{format}"))
}

#[test]
fn format_1_stays_readable() {
    let dir = stored(1);
    let key = fs::read_to_string(dir.join("key")).unwrap().parse().unwrap();
    let reader = Reader::open(&dir).unwrap();
    assert_eq!(intact(reader.verify(Some(&key), None).unwrap()), (300, 4));
    assert_eq!(intact(verify_bundle(&dir.join("bundle.tar"), Some(&key), None).unwrap()), (300, 4));
    assert_eq!(reader.content(151).unwrap().unwrap(), b"parameters of first");
    assert_eq!(query(&dir, &Filter::default())[260].json().unwrap()["target"], "/src/108.rs");
}

#[test]
fn a_newer_format_is_refused() {
    let dir = sample();
    database(dir.path()).pragma_update(None, "user_version", FORMAT + 1).unwrap();
    assert!(matches!(Reader::open(dir.path()), Err(Error::NewerFormat(n)) if n == FORMAT + 1));
    assert!(matches!(Writer::open(dir.path()), Err(Error::NewerFormat(_))));
}

#[test]
#[ignore = "run once for each new format"]
fn store_a_sample_of_this_format() {
    let (dir, to) = (sample(), stored(FORMAT));
    fs::create_dir(&to).unwrap();
    fs::copy(dir.path().join("ledger.db"), to.join("ledger.db")).unwrap();
    fs::write(to.join("key"), verify(&to).signer + "\n").unwrap();
    export(&to);
}
