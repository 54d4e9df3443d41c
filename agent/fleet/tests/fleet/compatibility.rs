//! What format 1 stored, on one machine of each sort. Its keys were made for this sample alone.

use bailiff_fleet::collection::{Keys, State};
use bailiff_fleet::office::Office;
use bailiff_fleet::wire::{Action, Invitation, Signed};
use bailiff_ledger::copy::check_replica;
use bailiff_ledger::{Checks, witness};

use super::*;

fn sample() -> tempfile::TempDir {
    let (dir, from) = (
        tempfile::tempdir().unwrap(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1/."),
    );
    assert!(
        std::process::Command::new("cp")
            .arg("-r")
            .arg(from)
            .arg(dir.path())
            .status()
            .unwrap()
            .success()
    );
    // Under their own names, the presets would keep these from an agent that works on this project.
    for key in ["operator/operator", "collector/witness"].map(|key| dir.path().join(key)) {
        std::fs::rename(&key, key.with_extension("key")).unwrap();
    }
    dir
}

#[test]
fn every_file_of_format_1_opens() {
    let sample = sample();
    let [operator, state, dir] = ["operator", "host", "collector"].map(|it| sample.path().join(it));
    let office = Office::open(&operator).unwrap();
    assert!(office.has_issued(&name("a"), Role::Host(DAY)));

    let (standing, orders) =
        (host::Standing::read(&state).unwrap().unwrap(), host::Orders::read(&state).unwrap());
    assert_eq!((&standing.access, standing.collected), (office.access(), 4));
    let policy = Action::Policy { text: "preset: workspace\n".into() };
    assert_eq!(orders.policy().unwrap().unwrap().action, policy);
    assert!(matches!(orders.halt().unwrap().unwrap().action, Action::Kill { .. }));

    let collection = Collection::open(&dir).unwrap();
    let entry = collection.hosts().unwrap().remove(0);
    assert_eq!(
        (entry.state, entry.keys, entry.policy),
        (State::Stopped, Keys::Software, standing.policy)
    );
    let held = witness::cosigned(&state).unwrap();
    assert!(collector::witness(&dir).unwrap().public.cosigned(&held[0]).is_some());
    let report =
        check_replica(&collection.copies(&entry.name)[0], Checks { held, ..Checks::default() })
            .unwrap();
    assert_eq!((report.damage, report.records), (None, 4));
}

#[test]
fn a_token_survives_editors_and_shells_but_no_later_format() {
    let text = include_str!("../data/format-1/a.token");
    let wide = [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    for saved in
        [text.into(), format!("\u{feff}\n{}", text.replace('\n', "\r\n")).into_bytes(), wide]
    {
        let token = Token::parse(&saved).unwrap();
        let invitation = Invitation::open(&token.grant, &token.access.operator.parse().unwrap());
        assert_eq!(invitation.unwrap().name, name("a"));
    }
    let refusal = |text: &str| Token::parse(text.as_bytes()).err().unwrap().to_string();
    assert!(refusal(&text.replace("\"format\": 1", "\"format\": 2")).contains("has format 2"));
    for broken in [
        "",
        "{}",
        &text[..text.len() - 9],
        &text.replace("\"key\"", "\"servers\""),
        &"[".repeat(99_999),
    ] {
        assert_eq!(
            refusal(broken),
            "it is not a token from `bailiff fleet token`, or not all of one"
        );
    }
}
