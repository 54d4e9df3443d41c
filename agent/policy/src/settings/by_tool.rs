//! A mapping whose keys are tools, by any runtime's name or with `*`.

use serde::Serialize;

use crate::condition::fits_name;
use crate::source::{Error, Node};
use crate::tool::identify;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ByTool<T>(Vec<(String, T)>);

impl<T> Default for ByTool<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> ByTool<T> {
    pub fn read(
        node: &Node,
        what: &str,
        value: impl Fn(&Node) -> Result<T, Error>,
    ) -> Result<Self, Error> {
        let mut all = Self::default();
        node.entries(what)?.iter().try_for_each(|(tool, node)| all.add(tool, value(node)?))?;
        Ok(all)
    }

    pub fn add(&mut self, tool: &Node, value: T) -> Result<(), Error> {
        let written = tool.word()?;
        let name = identify(&written).0;
        if self.0.iter().any(|(known, _)| known.eq_ignore_ascii_case(name)) {
            return Err(
                tool.error(format!("`{written}` is the tool `{name}`, which is given twice"))
            );
        }
        self.0.push((name.to_ascii_lowercase(), value));
        Ok(())
    }

    /// An exact name goes before a pattern.
    pub fn get(&self, tool: &str) -> Option<&T> {
        let exact = self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(tool));
        exact.or_else(|| self.0.iter().find(|(name, _)| fits_name(name, tool))).map(|(_, v)| v)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|(_, value)| value)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
