//! `trust` and `t3`.

use serde::{Deserialize, Serialize};

use crate::source::{Error, Node};
use crate::state::T3;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Range {
    #[serde(skip_serializing_if = "Option::is_none")]
    at_least: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    below: Option<f64>,
}

impl Range {
    pub fn read(node: &Node, highest: f64) -> Result<Self, Error> {
        let fields = node.fields("a range", &["atLeast", "below"])?;
        let bound = |key| fields.read(key, |bound| bound.number(0.0, highest));
        match (bound("atLeast")?, bound("below")?) {
            (None, None) => Err(node.error("a range needs `atLeast` or `below`")),
            (at_least, below) => Ok(Self { at_least, below }),
        }
    }

    pub fn contains(self, value: f64) -> bool {
        self.at_least.is_none_or(|low| value >= low) && self.below.is_none_or(|high| value < high)
    }

    pub fn is_empty(self) -> bool {
        !self.contains(self.at_least.unwrap_or(0.0))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TensorRanges {
    #[serde(skip_serializing_if = "Option::is_none")]
    talent: Option<Range>,
    #[serde(skip_serializing_if = "Option::is_none")]
    training: Option<Range>,
    #[serde(skip_serializing_if = "Option::is_none")]
    temperament: Option<Range>,
    #[serde(skip_serializing_if = "Option::is_none")]
    composite: Option<Range>,
}

impl TensorRanges {
    pub fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`t3`", &["talent", "training", "temperament", "composite"])?;
        let range = |key| fields.read(key, |range| Range::read(range, 1.0));
        Ok(Self {
            talent: range("talent")?,
            training: range("training")?,
            temperament: range("temperament")?,
            composite: range("composite")?,
        })
    }

    fn ranges(&self) -> [Option<Range>; 4] {
        [self.talent, self.training, self.temperament, self.composite]
    }

    pub fn contains(&self, t3: T3) -> bool {
        let values = [t3.talent, t3.training, t3.temperament, t3.composite()];
        self.ranges().into_iter().zip(values).all(|(r, value)| r.is_none_or(|r| r.contains(value)))
    }

    pub fn is_empty(&self) -> bool {
        self.ranges().into_iter().flatten().any(Range::is_empty)
    }
}
