//! What a denial offers to open, and what a person makes of that.

use bailiff_policy::{Allowance, Bindings, Compiled, Opening, Verdict};
use bailiff_record::{Offered, Record};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

const ID_BYTES: usize = 6;

/// What would lift one denial, for whom and where.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub uid: u32,
    pub workspace: String,
    pub opens: Vec<Opening>,
}

/// An offer that a person has taken up.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Allowed {
    pub id: String,
    #[serde(flatten)]
    pub offer: Offer,
    /// It holds in each of the user's workspaces.
    pub everywhere: bool,
    /// The rule that had denied it.
    pub rule: String,
    pub by: String,
    pub made: Timestamp,
    pub expires: Option<Timestamp>,
}

/// The directory that a session works in, even if the host's rules do not take it for a workspace.
pub fn workspace_of(bindings: &Bindings) -> &str {
    &bindings.own.as_deref().unwrap_or(bindings).workspace
}

/// An id as it was typed, in the form that bailiff prints.
pub fn parse_id(text: &str) -> Result<String, String> {
    let is_id = hex::decode(text).is_ok_and(|bytes| bytes.len() == ID_BYTES);
    let expected = || format!("expected the {} characters that a denial prints", 2 * ID_BYTES);
    is_id.then(|| text.to_ascii_lowercase()).ok_or_else(expected)
}

impl Offer {
    /// `None` if there is nothing to open.
    pub fn new(uid: u32, bindings: &Bindings, opens: Vec<Opening>) -> Option<Self> {
        (!opens.is_empty()).then(|| Self { uid, workspace: workspace_of(bindings).into(), opens })
    }

    /// What would lift a verdict of the hook's.
    pub fn of_verdict(uid: u32, compiled: &Compiled, verdict: &Verdict) -> Option<Self> {
        // What an allowance opens is recorded whole, and a secret must not be.
        let is_public = |open: &Opening| compiled.policy().redact(open.target()) == open.target();
        let offer = Self::new(uid, compiled.bindings(), verdict.opens.clone());
        offer.filter(|offer| offer.opens.iter().all(is_public))
    }

    /// Who can take it up, and how, for the person whose session it is.
    pub fn advice(&self, host_has_operators: bool) -> String {
        let (who, sudo) = match (self.uid, host_has_operators) {
            (0, _) => ("The user", ""),
            (_, true) => ("Root or an operator", ""),
            (_, false) => ("An administrator", "sudo "),
        };
        format!("{who} can open this with `{sudo}bailiff allow {}`.", self.id())
    }

    /// The same for every denial of the same thing, in any session and under any daemon.
    pub fn id(&self) -> String {
        let text = json!([self.uid, self.workspace, self.opens]).to_string();
        hex::encode(&Sha256::digest(text)[..ID_BYTES])
    }

    /// The offer in a denial's record, unless that came from elsewhere and can say what it likes.
    pub fn in_record(record: &Record) -> Option<Self> {
        let Offered { id, opens, uid, workspace } = record.offered()?;
        let opens = opens.iter().map(|opening| opening.parse().ok()).collect::<Option<_>>()?;
        Some(Self { uid, workspace: workspace.to_owned(), opens }).filter(|offer| offer.id() == id)
    }
}

impl Allowed {
    pub fn is_live(&self, now: Timestamp) -> bool {
        self.expires.is_none_or(|expires| now < expires)
    }

    pub fn is_for(&self, uid: u32, workspace: &str) -> bool {
        self.offer.uid == uid && (self.everywhere || self.offer.workspace == workspace)
    }

    pub fn to_policy(&self) -> Allowance {
        Allowance { id: self.id.clone(), opens: self.offer.opens.clone() }
    }
}

/// Those of `all` that hold now in a session of this user's with these bindings.
pub fn holding<'a>(
    all: &'a [Allowed],
    uid: u32,
    bindings: &'a Bindings,
    now: Timestamp,
) -> impl Iterator<Item = &'a Allowed> {
    let workspace = workspace_of(bindings);
    all.iter().filter(move |allowed| allowed.is_for(uid, workspace) && allowed.is_live(now))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_imported_or_altered_record_offers_nothing() {
        let opens = vec!["read /a".parse().unwrap()];
        let offer = Offer { uid: 7, workspace: "/w".into(), opens };
        let record = json!({
            "kind": "file", "allow_id": offer.id(), "allow_uid": 7, "allow_workspace": "/w", "allow_opens": ["read /a"],
        });
        assert_eq!(Offer::in_record(&record.to_string().parse().unwrap()), Some(offer));
        for (field, value) in [("origin", json!("web4")), ("allow_opens", json!(["read /b"]))] {
            let mut record = record.clone();
            record[field] = value;
            assert_eq!(Offer::in_record(&record.to_string().parse().unwrap()), None);
        }
    }
}
