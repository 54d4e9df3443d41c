//! What no hook has carried to the model yet.

use std::collections::VecDeque;

use crate::{Calls, Owner};

const MAX_UNTOLD: usize = 256;
const MAX_TOLD_AT_ONCE: usize = 10;

#[derive(Default)]
pub struct News(VecDeque<(Owner, String)>);

impl News {
    pub fn add(&mut self, owner: Owner, message: String) {
        let (untold, item) = (&mut self.0, (owner, message));
        if !untold.contains(&item) {
            // One call's flood must not push out what another has yet to hear.
            let same = untold.iter().filter(|(owner, _)| *owner == item.0).count();
            untold.extend((same <= MAX_TOLD_AT_ONCE).then_some(item));
            untold.drain(..untold.len().saturating_sub(MAX_UNTOLD));
        }
    }

    #[cfg(test)]
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}

impl Calls {
    /// What `conversation` should hear now. A call's news waits for its own hook, and news of no
    /// call waits while it could be another conversation's.
    pub fn take_news(
        &mut self,
        conversation: Option<&str>,
        returning: Option<&str>,
    ) -> Vec<String> {
        let untold = std::mem::take(&mut self.news.0);
        let is_alone = self.open().all(|known| known.call.conversation.as_deref() == conversation);
        let is_due = |(owner, _): &(Owner, String)| match owner.calls() {
            [] => is_alone,
            calls => calls.iter().any(|c| {
                c.conversation.as_deref() == conversation
                    && (Some(&*c.id) == returning || !self.is_open(c))
            }),
        };
        let (due, waiting): (VecDeque<_>, _) = untold.into_iter().partition(is_due);
        self.news.0 = waiting;
        let more = (due.len() > MAX_TOLD_AT_ONCE)
            .then(|| "denied more than these; the user can see all in the ledger.".to_owned());
        due.into_iter().take(MAX_TOLD_AT_ONCE).map(|(_, message)| message).chain(more).collect()
    }
}
