//! A record that is encoded as it is made, for those that come by the hundred thousand.

use bailiff_record::Record;
use serde::Serialize;

use crate::leaf::{self, OWN_KINDS};
use crate::{Entry, Error, entry};

/// A value in a [`Brief`].
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(untagged)]
pub enum Field<'a> {
    /// It is cut to 16 KiB, and the record marked `clipped`.
    Text(&'a str),
    /// A count or an id.
    Number(u64),
    /// True or false.
    Flag(bool),
    /// Several texts.
    List(&'a [&'a str]),
}

/// The members of an [`Entry`] that come before its fields.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Heading<'a> {
    /// The session that it belongs to.
    pub session: Option<&'a str>,
    /// The runtime's id of the tool call.
    pub call_id: Option<&'a str>,
    /// What was acted on.
    pub target: Option<&'a str>,
    /// The verdict.
    pub decision: Option<&'a str>,
    /// The rule that gave the verdict.
    pub rule: Option<&'a str>,
}

/// An unsigned record without content. Its leaf is that of the [`Entry`] with the same members.
#[derive(Clone, Debug)]
pub struct Brief {
    time: jiff::Timestamp,
    /// All but `seq`, each with a comma before it.
    members: Vec<u8>,
    is_clipped: bool,
    fault: Option<&'static str>,
}

/// Either sort of record.
#[derive(Clone, Debug)]
pub enum Item {
    /// Any record.
    Entry(Box<Entry>),
    /// One that is encoded already.
    Brief(Brief),
}

impl From<Entry> for Item {
    fn from(entry: Entry) -> Self {
        Self::Entry(Box::new(entry))
    }
}

impl Brief {
    /// A record with no fields yet.
    pub fn new(kind: &'static str, time: jiff::Timestamp, heading: Heading<'_>) -> Self {
        let fault = OWN_KINDS.contains(&kind).then_some(leaf::OWN_KINDS_REFUSED);
        let mut brief = Self { time, members: Vec::with_capacity(384), is_clipped: false, fault };
        brief.write("time", &time);
        brief.write("kind", &kind);
        let Heading { session, call_id, target, decision, rule } = heading;
        for (name, text) in
            leaf::HEADING.into_iter().zip([session, call_id, target, decision, rule])
        {
            text.into_iter().for_each(|text| brief.put(name, Field::Text(text)));
        }
        brief
    }

    /// A new record of the kernel's, encoded in one pass. `None` for any other record.
    pub(crate) fn of_effect(record: &Record) -> Option<Self> {
        let is_new = record.seq.is_none() && record.layout.others().next().is_none();
        let time = record.time.filter(|_| is_new && record.body.effect().is_some())?;
        let mut members = Vec::with_capacity(512);
        serde_json::to_writer(&mut members, record).ok()?;
        let mut brief = Self { time, members, is_clipped: false, fault: None };
        if brief.members.len() <= entry::CLIPPED_STRING_BYTES {
            brief.members.pop();
            *brief.members.first_mut()? = b',';
            return Some(brief);
        }
        brief.members.clear();
        for (name, value) in serde_json::to_value(record).ok()?.as_object()? {
            match value.as_str() {
                Some(text) => brief.put(name, Field::Text(text)),
                None => brief.write(name, value),
            }
        }
        Some(brief)
    }

    /// Adds a field. Its name must be a plain word that is neither reserved nor used already.
    pub fn add(&mut self, name: &str, value: Field<'_>) {
        if leaf::RESERVED.contains(&name)
            || !name.bytes().all(|b| b.is_ascii_lowercase() || b == b'_')
        {
            self.fault = Some("a brief's field needs a plain name that is not reserved");
        }
        self.put(name, value);
    }

    /// When it happened.
    pub fn time(&self) -> jiff::Timestamp {
        self.time
    }

    fn put(&mut self, name: &str, value: Field<'_>) {
        let Field::Text(text) = value else { return self.write(name, &value) };
        let fitted = entry::clip(text);
        self.is_clipped |= fitted.len() < text.len();
        self.write(name, &fitted);
    }

    fn write(&mut self, name: &str, value: &impl Serialize) {
        let before = self.members.len();
        [b",\"", name.as_bytes(), b"\":"]
            .iter()
            .for_each(|part| self.members.extend_from_slice(part));
        if serde_json::to_writer(&mut self.members, value).is_err() {
            self.fault = Some("a brief's field cannot be written as JSON");
        }
        // Its size may be an agent's choice, and a record that is refused would stop the ledger.
        if self.members.len() > leaf::MAX_DRAFT_BYTES {
            self.members.truncate(before);
            self.is_clipped = true;
        }
    }

    pub(crate) fn draft(&self, seq: u64) -> Result<leaf::Draft, Error> {
        self.fault.map_or(Ok(()), |fault| Err(Error::InvalidEntry(fault)))?;
        let mut draft = leaf::Draft::of_members(seq, &self.members);
        if self.is_clipped {
            draft.add("clipped", &true)?;
        }
        Ok(draft)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_leaf_is_the_entrys() {
        let (time, target) = (jiff::Timestamp::constant(5, 120), "/a \"b\"\n\u{202e}");
        let heading = Heading { session: Some("s"), target: Some(target), ..Heading::default() };
        let mut brief = Brief::new("file", time, heading);
        let mut entry = Entry::new("file", time);
        (entry.session, entry.target) = (Some("s".into()), Some(target.into()));
        for (name, value) in [
            ("op", Field::Text("read")),
            ("pid", Field::Number(7)),
            ("enforced", Field::Flag(true)),
        ] {
            brief.add(name, value);
            entry.fields.insert(name.into(), serde_json::to_value(value).unwrap());
        }
        assert_eq!(
            brief.draft(3).unwrap().finish(),
            leaf::Draft::new(3, &entry, None).unwrap().finish()
        );

        brief.add("reason", Field::Text(&"é".repeat(20_000)));
        assert!(brief.draft(3).unwrap().finish().ends_with(b"\",\"clipped\":true}"));
        brief.add("candidates", Field::List(&["many"; 200_000]));
        assert!(brief.draft(3).unwrap().finish().len() < 20_000);
        brief.add("sig", Field::Flag(true));
        assert!(brief.draft(3).is_err());
        assert!(Brief::new("prune", time, heading).draft(3).is_err());
    }
}
