//! Who hears of a denial, and how often.

use std::collections::HashSet;

use bailiff_enforce::Report;

use super::Deed;
use crate::session::Session;
use bailiff_attribution::Owner;

const MAX_REMEMBERED: usize = 1024;

/// The masked and hidden files that the person, and the model, have heard of.
#[derive(Default)]
pub struct Told(HashSet<(Hearer, String)>);

#[derive(PartialEq, Eq, Hash)]
enum Hearer {
    Person,
    Model,
}

impl Told {
    fn is_news(&mut self, hearer: Hearer, path: &str) -> bool {
        if self.0.len() >= MAX_REMEMBERED {
            self.0.clear();
        }
        self.0.insert((hearer, path.to_owned()))
    }
}

impl Session {
    /// Whether a known runtime read a file for reasons of its own, which are none of the model's.
    pub fn is_runtimes_read(&self, deed: &Deed, owner: &Owner) -> bool {
        deed.op == "read" && *owner == Owner::Runtime && self.saved.bindings.runtime.is_some()
    }

    pub(super) fn tell(&mut self, report: &Report, deed: &Deed, owner: &Owner, message: String) {
        // Every program that starts may load the same file.
        let is_once = deed.op == "read" && (report.is_masked || report.is_hidden);
        if !is_once || self.told.is_news(Hearer::Person, &deed.target) {
            // The person has the ledger for whatever a flood pushes out of this queue.
            let _ = self.watcher.as_ref().map(|watcher| watcher.try_send(message.clone()));
        }
        // What is said once is kept for a call: a runtime's helpers load such files as they start.
        let is_for_model = if is_once {
            !owner.calls().is_empty() && self.told.is_news(Hearer::Model, &deed.target)
        } else {
            !self.is_runtimes_read(deed, owner)
        };
        if is_for_model {
            self.calls.news.add(owner.clone(), message);
        }
    }
}
