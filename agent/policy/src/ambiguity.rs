//! Lengths of time that two people would read differently.

use crate::source::{Error, Node, is_same_key};

/// Why `text`, a length of time or a rate, has two readings, if it has.
pub fn ambiguous_time(text: &str) -> Option<String> {
    let text = text.trim();
    // ISO 8601 tells `P6M` from `PT6M`.
    if text.trim_start_matches(['+', '-']).starts_with(['P', 'p']) {
        return None;
    }
    let units = text.split(|c: char| !c.is_ascii_alphabetic()).filter(|unit| !unit.is_empty());
    let mut pairs = [""].into_iter().chain(units.clone()).zip(units);
    let may_be_months = pairs.any(|(larger, unit)| match unit {
        "M" => !larger.starts_with(['h', 'H']),
        "m" => larger.starts_with(['y', 'Y']),
        _ => false,
    });
    let may_be_thousands = text.split(',').zip(text.split(',').skip(1)).any(|(before, after)| {
        before.ends_with(|c: char| c.is_ascii_digit())
            && after.bytes().take_while(u8::is_ascii_digit).count() == 3
    });
    let cause = match (may_be_months, may_be_thousands) {
        (true, _) => "write `min` for minutes or `mo` for months",
        (_, true) => "write a thousand as `1000`, and a fraction with a point",
        _ => return None,
    };
    Some(format!("`{text}` is ambiguous: {cause}"))
}

impl Node {
    /// A fault for each ambiguous length of time under any of `keys`, however deep.
    pub fn ambiguous_times(&self, keys: &[&str]) -> Vec<Error> {
        self.times(keys, false)
    }

    fn times(&self, keys: &[&str], is_time: bool) -> Vec<Error> {
        if let Ok(text) = self.text() {
            let cause = is_time.then(|| ambiguous_time(text)).flatten();
            return Vec::from_iter(cause.map(|cause| self.error(cause)));
        }
        let Ok(entries) = self.entries("") else {
            return self.items().iter().flat_map(|item| item.times(keys, is_time)).collect();
        };
        let is_listed = |key: &str| keys.iter().any(|listed| is_same_key(listed, key));
        let below = |(key, value): &(Node, Node)| {
            value.times(keys, is_time || key.text().is_ok_and(is_listed))
        };
        entries.iter().flat_map(below).collect()
    }
}
