//! What a denial says of the allowance that would lift it.

use crate::body::Body;
use crate::record::Record;

/// The `allow_*` members of a call or an effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offered<'a> {
    /// The id to give to `bailiff allow`.
    pub id: &'a str,
    /// What it would open, such as `read /etc/shadow`.
    pub opens: &'a [String],
    /// For whom.
    pub uid: u32,
    /// Where.
    pub workspace: &'a str,
}

impl Record {
    /// Says which allowance would lift this denial. Only a call or an effect can have one.
    pub fn offer(&mut self, id: &str, opens: &[impl ToString], uid: u32, workspace: &str) {
        let opens = opens.iter().map(ToString::to_string).collect();
        let offer = (Some(id.to_owned()), Some(opens), Some(uid), Some(workspace.to_owned()));
        if let Body::Call(own) = &mut self.body {
            (own.allow_id, own.allow_opens, own.allow_uid, own.allow_workspace) = offer;
        } else if let Some(own) = self.body.effect_mut() {
            (own.allow_id, own.allow_opens, own.allow_uid, own.allow_workspace) = offer;
        }
    }

    /// The allowance that would lift this denial. An imported record offers none, whatever it says.
    pub fn offered(&self) -> Option<Offered<'_>> {
        let (id, opens, uid, workspace) = match &self.body {
            _ if self.is_imported() => return None,
            Body::Call(own) => {
                (&own.allow_id, &own.allow_opens, own.allow_uid, &own.allow_workspace)
            }
            body => {
                let own = body.effect()?;
                (&own.allow_id, &own.allow_opens, own.allow_uid, &own.allow_workspace)
            }
        };
        let (id, opens, workspace) = (id.as_deref()?, opens.as_deref()?, workspace.as_deref()?);
        Some(Offered { id, opens, uid: uid?, workspace })
    }
}
