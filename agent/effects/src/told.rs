//! Who has heard of which masked or hidden file.

use std::collections::HashSet;

const MAX_REMEMBERED: usize = 1024;

/// The masked and hidden files that the person, and the model, have heard of.
#[derive(Default)]
pub struct Told(HashSet<(Hearer, String)>);

/// Who is told of a denial.
#[derive(PartialEq, Eq, Hash)]
pub enum Hearer {
    /// Whoever started the session, on their terminal.
    Person,
    /// The agent, through its hook.
    Model,
}

impl Told {
    /// Whether they have yet to hear of `path`. From now on they have.
    pub fn is_news(&mut self, hearer: Hearer, path: &str) -> bool {
        if self.0.len() >= MAX_REMEMBERED {
            self.0.clear();
        }
        self.0.insert((hearer, path.to_owned()))
    }
}
