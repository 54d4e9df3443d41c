//! Lines of text, drawn as a tree.

use std::collections::HashMap;

/// Deeper lines are drawn at this depth.
const MAX_DEPTH: usize = 40;

struct Line {
    /// Orders it among its siblings.
    place: usize,
    /// The node that it shows. A count has none, and nothing below it.
    node: Option<usize>,
    text: String,
}

/// The lines below each node.
#[derive(Default)]
pub struct Outline {
    below: HashMap<Option<usize>, Vec<Line>>,
}

impl Outline {
    pub fn add_node(&mut self, parent: Option<usize>, node: usize, text: String) {
        self.below.entry(parent).or_default().push(Line { place: node, node: Some(node), text });
    }

    /// A line that stands for several nodes, in the place of the first.
    pub fn add_count(&mut self, parent: Option<usize>, first: usize, text: String) {
        self.below.entry(parent).or_default().push(Line { place: first, node: None, text });
    }

    pub fn height(&self) -> usize {
        self.below.values().map(Vec::len).sum()
    }

    pub fn draw(mut self) -> Vec<String> {
        let mut last_first = |parent| {
            let mut lines = self.below.remove(&parent).unwrap_or_default();
            lines.sort_by_key(|line| line.place);
            lines.into_iter().rev()
        };
        let mut drawn = Vec::new();
        let mut pending: Vec<_> = last_first(None).map(|root| (root, String::new(), "")).collect();
        while let Some((Line { node, text, .. }, indent, branch)) = pending.pop() {
            drawn.push(format!("{indent}{branch}{text}"));
            let Some(node) = node else { continue };
            let below = match branch {
                _ if indent.chars().count() >= 3 * MAX_DEPTH => indent,
                "" => indent,
                "└─ " => indent + "   ",
                _ => indent + "│  ",
            };
            pending.extend(last_first(Some(node)).enumerate().map(|(from_last, line)| {
                (line, below.clone(), if from_last == 0 { "└─ " } else { "├─ " })
            }));
        }
        drawn
    }
}
