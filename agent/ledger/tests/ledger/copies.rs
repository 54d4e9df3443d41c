//! Copies of a ledger, made of parcels.

use bailiff_ledger::copy::{Original, Packed, Parcel, Refusal, Replica, Taken, check_replica};
use bailiff_ledger::{VerifierKey, verify_bundle};
use sha2::{Digest, Sha256};

use super::*;

fn first_key(dir: &Path) -> Vec<VerifierKey> {
    Reader::open(dir).unwrap().host_keys().unwrap()[..1].to_vec()
}

fn parcel(dir: &Path, from: u64, limit: u64) -> Packed {
    Original::new(dir).parcel(from, limit).unwrap().unwrap()
}

fn take(replica: &mut Replica, packed: Packed) -> Result<Taken, Refusal> {
    let Packed { records, checkpoint, handovers, bytes } = packed;
    replica.take(&Parcel::unpack(records.start, checkpoint, handovers, &bytes).unwrap())
}

/// Opens the copy anew for each parcel.
fn catch_up(dir: &Path, copy: &Path, limit: u64) {
    loop {
        let mut replica = Replica::open(copy, &first_key(dir)).unwrap();
        let Some(packed) = Original::new(dir).parcel(replica.size(), limit).unwrap() else {
            return;
        };
        assert!(take(&mut replica, packed).unwrap().records > 0);
    }
}

fn append(dir: &Path, session: &str, count: usize) {
    Writer::open(dir).unwrap().commit(&vec![entry("file", session); count]).unwrap();
}

fn prune_before(dir: &Path, keep_from: u64) {
    let mut writer = Writer::open(dir).unwrap();
    let all = Retention { records_before: Some(jiff::Timestamp::now()), ..Retention::default() };
    Original::new(dir).prune(&all, keep_from, |cut| writer.prune(cut)).unwrap();
}

/// The number of records in a copy that verifies, as its bundle does.
#[track_caller]
fn sound(copy: &Path) -> u64 {
    let (records, _) = intact(check_replica(copy, Checks::default()).unwrap());
    assert_eq!(intact(verify_bundle(&export(copy), None, None).unwrap()).0, records);
    records
}

/// The sample, a policy, a rotation and more.
fn eventful() -> TempDir {
    let dir = sample();
    let mut writer = Writer::open(dir.path()).unwrap();
    let mut policy = Entry { content: Some(b"{\n}".into()), session: None, ..entry("policy", "") };
    policy.fields.insert("hash".into(), hex::encode(Sha256::digest("{\n}")).into());
    writer.commit(&[policy]).unwrap();
    writer.rotate_key().unwrap();
    writer.commit(&vec![call("c", "late"); 297]).unwrap();
    dir
}

#[test]
fn a_copy_is_the_ledger_however_it_is_cut() {
    let dir = eventful();
    for limit in [37, 256, 301, 10_000] {
        let copy = TempDir::new().unwrap();
        catch_up(dir.path(), copy.path(), limit);
        assert_eq!(sound(copy.path()), 600);
        assert_eq!(query(copy.path(), &Filter::default()), query(dir.path(), &Filter::default()));
        let reader = Reader::open(copy.path()).unwrap();
        assert_eq!([1, 300].map(|seq| reader.content(seq).unwrap()), [None, Some(b"{\n}".into())]);
    }
}

#[test]
fn a_copy_is_indexed_and_verifies_after_every_parcel() {
    let (dir, copy) = (sample(), TempDir::new().unwrap());
    append(dir.path(), "long", 17_000);
    let mut replica = Replica::open(copy.path(), &first_key(dir.path())).unwrap();
    for from in [0, 6000, 12_000] {
        take(&mut replica, parcel(dir.path(), from, 6000)).unwrap();
        assert_eq!(sound(copy.path()), (from + 6000).min(17_300));
    }
}

#[test]
fn each_record_is_taken_once_in_whatever_order_parcels_come() {
    let (dir, copy) = (sample(), TempDir::new().unwrap());
    let mut replica = Replica::open(copy.path(), &first_key(dir.path())).unwrap();
    let mut offer = |from, limit| take(&mut replica, parcel(dir.path(), from, limit));
    assert!(matches!(offer(100, 100), Err(Refusal::Early)));
    for (from, limit, new) in
        [(0, 100, 100), (0, 100, 0), (20, 30, 0), (50, 100, 50), (0, 999, 150)]
    {
        assert_eq!(offer(from, limit).unwrap().records, new);
    }
    assert_eq!(sound(copy.path()), 300);
}

#[test]
fn a_second_history_is_a_fork_wherever_its_parcel_lies() {
    let (dir, kept) = (sample(), TempDir::new().unwrap());
    let twin = copy(dir.path(), &["ledger.db", "ledger.key"]);
    append(dir.path(), "one", 20);
    append(twin.path(), "other", 40);
    catch_up(dir.path(), kept.path(), 1000);
    let mut replica = Replica::open(kept.path(), &[]).unwrap();
    for (from, limit) in [(0, 1000), (300, 5), (300, 20), (310, 30), (320, 5)] {
        let refusal = take(&mut replica, parcel(twin.path(), from, limit));
        assert!(matches!(refusal, Err(Refusal::Fork)), "{from}+{limit}: {refusal:?}");
    }
    assert_eq!(sound(kept.path()), 320);
}

#[test]
fn a_parcel_that_was_changed_changes_nothing() {
    let (dir, other, copy) = (eventful(), sample(), TempDir::new().unwrap());
    let mut replica = Replica::open(copy.path(), &first_key(dir.path())).unwrap();
    let good = parcel(dir.path(), 0, 1000);
    let lines = String::from_utf8(zstd::decode_all(&good.bytes[..]).unwrap()).unwrap();
    let with = |lines: &str| Packed {
        bytes: zstd::encode_all(lines.as_bytes(), 1).unwrap(),
        ..good.clone()
    };
    for bad in [
        with(&lines.replacen("deny", "warn", 1)),
        with(lines.split_once('\n').unwrap().1),
        with(&lines.replace("{\n}", "[\n]")),
        with(&lines[..lines.len() / 2]),
        with(&format!("{lines}absent 600 3 {}\n", "00".repeat(32))),
        with(""),
        Packed { handovers: Vec::new(), ..good.clone() },
        parcel(other.path(), 0, 1000),
    ] {
        let refusal = take(&mut replica, bad);
        assert!(matches!(refusal, Err(Refusal::Invalid(_))), "{refusal:?}");
    }
    let bomb = zstd::encode_all(&vec![b'\n'; 17 << 20][..], 1).unwrap();
    let error = Parcel::unpack(0, String::new(), Vec::new(), &bomb).err().unwrap();
    assert_eq!(error.kind(), std::io::ErrorKind::FileTooLarge);
    assert_eq!(take(&mut replica, good).unwrap().records, 600);
    assert_eq!(sound(copy.path()), 600);
}

#[test]
fn the_host_signs_no_parcel_of_edited_records() {
    let sql = "UPDATE tail SET leaf = replace(leaf, '/src/', '/etc/') WHERE seq = 270";
    let edited = tampered(sample().path(), sql);
    let error = Original::new(edited.path()).parcel(260, 20).unwrap_err();
    assert!(error.to_string().contains("edited"), "{error}");
}

#[test]
fn a_copy_keeps_what_its_host_has_pruned() {
    let (dir, copy) = (eventful(), TempDir::new().unwrap());
    catch_up(dir.path(), copy.path(), 1000);
    prune_before(dir.path(), 400);
    assert_eq!(Reader::open(dir.path()).unwrap().extent().unwrap().first, 400);
    catch_up(dir.path(), copy.path(), 1000);
    assert_eq!(sound(copy.path()), 601);
}

#[test]
fn a_copy_can_begin_after_pruning_and_outlast_more() {
    for first in [7, 256, 302, 310] {
        let (dir, copy) = (eventful(), TempDir::new().unwrap());
        prune_before(dir.path(), first);
        catch_up(dir.path(), copy.path(), 100);
        let held = sound(copy.path());
        assert_eq!(held, intact(verify(dir.path())).0);
        prune_before(dir.path(), 500);
        catch_up(dir.path(), copy.path(), 100);
        assert_eq!(sound(copy.path()), held + 1);
    }
}

#[test]
fn pruning_ahead_of_a_copy_is_a_gap() {
    for (is_cut_at_the_copy, size) in [(true, 100), (false, 101)] {
        let (dir, copy) = (sample(), TempDir::new().unwrap());
        let mut replica = Replica::open(copy.path(), &first_key(dir.path())).unwrap();
        take(&mut replica, parcel(dir.path(), 0, size)).unwrap();
        [100, 280].into_iter().for_each(|first| prune_before(dir.path(), first));
        match take(&mut replica, parcel(dir.path(), size, 1000)) {
            Err(Refusal::Gap { first: 280, is_consistent }) => {
                assert_eq!(is_consistent, is_cut_at_the_copy);
            }
            other => panic!("{other:?}"),
        }
    }
}
