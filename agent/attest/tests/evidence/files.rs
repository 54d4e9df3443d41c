//! Identities, attestations and tokens.

use bailiff_attest::{Bytes, Claims, Document, KeyStore, Origin, read_certificates};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use super::{attestation, identity, roots, sample};

/// All that a verifier can check.
fn is_proven(file: &[u8]) -> bool {
    let Ok(Document::Secret(secret)) = Document::parse(&sample("challenged.json")) else {
        panic!()
    };
    attestation(file).is_some_and(|it| {
        it.verify(&"sample".parse().unwrap()).is_ok()
            && it.check_answer(&secret).is_ok()
            && it.identity.binding().unwrap().origin(Some(&roots()), true) == Ok(Origin::Proven)
    })
}

#[test]
fn the_samples_hold() {
    assert!(is_proven(&sample("attestation.json")));
    assert!(matches!(Document::parse(&sample("challenge.json")), Ok(Document::Challenge(_))));
    let claims = Claims::open(str::from_utf8(&sample("token")).unwrap()).unwrap();
    assert_eq!((&*claims.agent, claims.uid, claims.binding), ("sample", 0, KeyStore::Tpm));
    claims.check_issuer(&identity("identity.json")).unwrap();
    assert!(claims.check_issuer(&identity("other-identity.json")).is_err());
}

#[test]
fn a_file_is_read_as_people_save_it() {
    let savings = |name| {
        let text = String::from_utf8(sample(name)).unwrap();
        let wide = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        [wide, windows.into_bytes(), text.replace('\n', " \n\t").into_bytes()]
    };
    assert!(savings("attestation.json").iter().all(|file| is_proven(file)));
    let old_mac = sample("roots.pem").iter().map(|&b| if b == 10 { 13 } else { b }).collect();
    for file in savings("roots.pem").into_iter().chain([old_mac]) {
        assert_eq!(read_certificates(&file), read_certificates(&sample("roots.pem")));
    }
}

#[test]
fn what_is_not_evidence_is_refused_with_its_cause() {
    let deep = format!(r#"{{"format":1,"type":"identity","tpm":{}"#, "[".repeat(100_000));
    for (file, cause) in [
        ("", "not a file of"),
        (r#"{"format":2,"type":"new"}"#, "format 2"),
        (r#"{"format":1,"type":"identity"}"#, "host_key"),
        (&" ".repeat(2 << 20), "larger than"),
        (&deep, "not a file of"),
    ] {
        let error = Document::parse(file.as_bytes()).unwrap_err().0;
        assert!(error.contains(cause), "{error}");
    }
}

/// A restricted key's word is worth nothing if the key could be copied, or would sign anything.
#[test]
fn each_attribute_is_required() {
    for (bit, cause) in [(1, "outside"), (4, "outside"), (5, "outside"), (16, "wrong attributes")] {
        let mut identity = identity("identity.json");
        let key = &mut identity.tpm.as_mut().unwrap().attestation_key;
        let mut area = Bytes::from(key.clone());
        area.0[7 - bit / 8] ^= 1 << (bit % 8);
        *key = area.try_into().unwrap();
        let error = identity.verify().unwrap_err().0;
        assert!(error.contains(cause), "bit {bit}: {error}");
    }
}

const BINARY: [&str; 10] = [
    "/identity/tpm/endorsement/key",
    "/identity/tpm/endorsement/certificates/0",
    "/identity/tpm/attestation_key",
    "/identity/tpm/signing_key",
    "/identity/tpm/certification/attest",
    "/identity/tpm/certification/signature",
    "/identity/tpm/signature",
    "/quote/attest",
    "/quote/signature",
    "/answer",
];
const TEXT: [&str; 5] =
    ["/identity/host_key", "/identity/tpm/maker/name", "/nonce", "/checkpoint", "/quote/pcrs/7"];

fn changed(pointer: &str, change: impl FnOnce(&Value) -> Value) -> Vec<u8> {
    let mut json: Value = serde_json::from_slice(&sample("attestation.json")).unwrap();
    let value = json.pointer_mut(pointer).unwrap();
    *value = change(value);
    json.to_string().into_bytes()
}

#[test]
fn no_value_can_be_dropped_or_changed() {
    assert!(is_proven(&changed("/counter", Value::clone)));
    assert!(!is_proven(&changed("/counter", |value| (value.as_u64().unwrap() - 1).into())));
    assert!(!is_proven(&changed("/identity/tpm/maker/simulator", |_| false.into())));
    for pointer in BINARY.iter().chain(&TEXT).chain(&["/counter", "/identity/tpm"]) {
        assert!(!is_proven(&changed(pointer, |_| Value::Null)), "{pointer}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_flip_or_cut_is_caught(field in 0..BINARY.len(), at: usize, bit in 0..8u8, cut: bool) {
        let file = changed(BINARY[field], |value| {
            let Bytes(mut bytes) = serde_json::from_value(value.clone()).unwrap();
            let at = at % bytes.len();
            if cut { bytes.truncate(at) } else { bytes[at] ^= 1u8 << bit }
            String::from(Bytes(bytes)).into()
        });
        prop_assert!(!is_proven(&file));
    }

    #[test]
    fn any_change_of_text_is_caught(field in 0..TEXT.len(), at: usize) {
        let file = changed(TEXT[field], |value| {
            let mut text: Vec<_> = value.as_str().unwrap().chars().collect();
            let at = at % text.len();
            text[at] = if text[at] == '1' { '2' } else { '1' };
            String::from_iter(text).into()
        });
        prop_assert!(!is_proven(&file));
    }
}
