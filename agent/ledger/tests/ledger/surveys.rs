//! Surveys and pages agree with reading every record.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bailiff_ledger::{Facet, Grouping, Paging, Periods, Set, Survey, Tally};
use serde_json::Value;

use super::queries::large;
use super::*;

fn all(dir: &Path) -> Vec<Value> {
    query(dir, &Filter::default()).iter().map(|record| record.json().unwrap()).collect()
}

fn survey<T>(dir: &Path, work: impl FnOnce(&mut Survey) -> T) -> T {
    Reader::open(dir).unwrap().surveyor().survey(|survey| Ok(work(survey))).unwrap()
}

fn add(tally: &mut Tally, record: &Value) {
    let seq = record["seq"].as_u64();
    *tally = Tally { count: tally.count + 1, first: tally.first.or(seq), last: seq };
}

#[test]
fn a_histogram_puts_each_record_in_its_own_period() {
    let dir = large();
    let records = all(dir.path());
    // Borders inside spans, periods shorter than a span, and periods that begin before the ledger.
    for (start, step, count) in [(100, 700, 24), (16_300, 7, 60), (-5000, 9000, 3), (0, 256, 70)] {
        let periods = Periods { start: second(0).as_second() + start, step, count };
        let mut expected = [const { BTreeMap::<String, Vec<Tally>>::new() }; 3];
        for record in &records {
            let time: jiff::Timestamp = record["time"].as_str().unwrap().parse().unwrap();
            let period = (time.as_second() - periods.start).div_euclid(step.into());
            let names = [
                Some(""),
                record["kind"].as_str().filter(|_| record["decision"] == "deny"),
                record["r6"]["role"]["agent"].as_str().or(record["call_agent"].as_str()),
            ];
            for (chart, name) in expected.iter_mut().zip(names) {
                if let Some(name) = name.filter(|_| (0..count.into()).contains(&period)) {
                    let blank = vec![Tally::default(); count.into()];
                    add(&mut chart.entry(name.into()).or_insert(blank)[period as usize], record);
                }
            }
        }
        let series = [
            (Set::EVERYTHING, Grouping::Together),
            (Facet::Decision.is("deny"), Grouping::By(Facet::Kind)),
            (Set::EVERYTHING, Grouping::By(Facet::Agent)),
        ];
        assert!(expected.iter().all(|chart| !chart.is_empty()));
        assert_eq!(survey(dir.path(), |s| s.histogram(&periods, &series).unwrap()), expected);
    }
}

#[test]
fn sets_combine_across_the_end_of_the_index() {
    let dir = large();
    let set = Facet::Session
        .is("s1")
        .and(Set::Any(vec![Facet::Decision.is("deny"), Set::Lacks(Facet::Decision)]));
    let mut records = all(dir.path());
    records.retain(|record| record["session"] == "s1" && record["decision"] != "allow");
    let range = 16_000..16_900;
    records.retain(|record| range.contains(&record["seq"].as_u64().unwrap()));
    let seqs: Vec<_> = records.iter().map(|record| record["seq"].as_u64().unwrap()).collect();
    let mut by_kind = BTreeMap::<String, Tally>::new();
    for record in &records {
        add(by_kind.entry(record["kind"].as_str().unwrap().into()).or_default(), record);
    }
    survey(dir.path(), |survey| {
        assert_eq!(survey.oldest(&set, range.clone(), 1000).unwrap(), seqs);
        let newest: Vec<_> = seqs.iter().rev().take(14).copied().collect();
        assert_eq!(survey.newest(&set, range.clone(), 14).unwrap(), newest);
        assert_eq!(survey.tally(&set, &Grouping::By(Facet::Kind), range.clone()).unwrap(), by_kind);
        by_kind.retain(|kind, _| kind == "result");
        let some = Grouping::Among(Facet::Kind, vec!["result".into(), "absent".into()]);
        assert_eq!(survey.tally(&set, &some, range.clone()).unwrap(), by_kind);
        assert_eq!(survey.read([seqs[0]]).unwrap()[&seqs[0]].json().unwrap(), records[0]);
    });
}

#[test]
fn a_surveyor_follows_appending_and_pruning() {
    let dir = history();
    let mut surveyor = Reader::open(dir.path()).unwrap().surveyor();
    let mut calls = || {
        let set = Facet::Kind.is("call");
        surveyor.survey(|survey| survey.oldest(&set, Survey::ALL, 1000)).unwrap()
    };
    let expected = || seqs(dir.path(), &Filter::of_kind("call"));
    assert_eq!((calls(), calls().len()), (expected(), 29));
    Writer::open(dir.path()).unwrap().commit(&[call("b", "new")]).unwrap();
    assert_eq!((calls(), calls().len()), (expected(), 30));
    prune(dir.path(), Some(290), None);
    assert_eq!((calls(), calls().len()), (expected(), 16));
}

#[test]
fn pages_lose_and_repeat_nothing_however_short_the_time() {
    let dir = history();
    let reader = Reader::open(dir.path()).unwrap();
    let filter = Filter { words: vec!["parameters of".into()], ..Filter::default() };
    let paging = |limit, time, searches_content| Paging {
        limit,
        bytes: usize::MAX,
        deadline: Instant::now() + Duration::from_secs(time),
        searches_content,
    };
    for (limit, time, least_pages) in [(1000, 0, 30), (4, 60, 8)] {
        let (mut found, mut before, mut pages) = (Vec::new(), Some(u64::MAX), 0);
        while before.is_some() {
            let page = reader.page(&Filter { before, ..filter.clone() }, paging(limit, time, true));
            let page = page.unwrap();
            found.extend(page.records.iter().map(|record| record.seq));
            (before, pages) = (page.before, pages + 1);
        }
        found.reverse();
        assert_eq!((&found, found.len()), (&seqs(dir.path(), &filter), 29));
        assert!(pages >= least_pages, "{pages}");
    }
    assert!(reader.page(&filter, paging(10, 60, false)).unwrap().records.is_empty());
}
