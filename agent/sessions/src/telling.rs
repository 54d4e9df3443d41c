//! Who hears of a denial, and how often.

use bailiff_effects::{Hearer, Observed};
use bailiff_enforce::{Guard, Report, Ruling};

use crate::session::Session;
use bailiff_attribution::Owner;

impl Session {
    /// Whether a known runtime read a file for reasons of its own, which are none of the model's.
    pub(crate) fn is_runtimes_read(&self, observed: &Observed, owner: &Owner) -> bool {
        observed.op == "read" && *owner == Owner::Runtime && self.saved.bindings.runtime.is_some()
    }

    pub fn tell(&mut self, report: &Report, observed: &Observed, owner: &Owner, message: String) {
        if report.event.ruling == Ruling::Guard(Guard::Environment) {
            return self.tell_of_environment(observed, owner, message);
        }
        // Every program that starts may load the same file.
        let is_once = observed.op == "read" && (report.is_masked || report.is_hidden);
        if !is_once || self.told.is_news(Hearer::Person, &observed.target) {
            self.tell_person(&message);
        }
        // What is said once is kept for a call: a runtime's helpers load such files as they start.
        let is_for_model = if is_once {
            !owner.calls().is_empty() && self.told.is_news(Hearer::Model, &observed.target)
        } else {
            !self.is_runtimes_read(observed, owner)
        };
        if is_for_model {
            self.calls.news.add(owner.clone(), message);
        }
    }

    /// A monitor tries every process, so the person hears once, and the model once for each call.
    fn tell_of_environment(&mut self, observed: &Observed, owner: &Owner, message: String) {
        let rule = Guard::Environment.id();
        if self.told.is_news(Hearer::Person, rule) {
            self.tell_person(&message);
        }
        let in_call = format!("{rule} {}", owner.id().unwrap_or_default());
        if !self.is_runtimes_read(observed, owner) && self.told.is_news(Hearer::Model, &in_call) {
            self.calls.news.add(owner.clone(), message);
        }
    }
}
