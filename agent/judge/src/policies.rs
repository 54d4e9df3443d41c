//! The policies that a judge has compiled.

use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_messages::judge::{Layer, Outlined, SEATS};
use bailiff_policy::{Bindings, Compiled, Policy, Source};

pub struct Policies {
    layer: Layer,
    seats: [Option<Arc<Compiled>>; SEATS],
    /// A session's start asks several things about one policy in a row.
    latest: Option<Arc<Compiled>>,
}

impl Policies {
    pub fn new(layer: Layer) -> Self {
        Self { layer, seats: Default::default(), latest: None }
    }

    /// A schema is compiled by the first call that needs it, and costs only such calls.
    pub fn parse(&self, source: Source) -> Result<Arc<Policy>> {
        let mut known = self.seats.iter().chain([&self.latest]).flatten();
        if let Some(known) = known.find(|known| known.policy().source == source) {
            return Ok(Arc::clone(known.policy()));
        }
        let policy = Policy::parse_without_schemas(source)?;
        Ok(Arc::new(match self.layer {
            Layer::Host => policy,
            Layer::Own => policy.into_own().0.context("it has no rules")?,
        }))
    }

    pub fn compile(&mut self, source: Source, bindings: Bindings) -> Result<Arc<Compiled>> {
        let compiled = Compiled::new(self.parse(source)?, bindings)?;
        Ok(Arc::clone(self.latest.insert(compiled.into())))
    }

    pub fn load(&mut self, seat: usize, source: Source, bindings: Bindings) -> Result<()> {
        let compiled = self.compile(source, bindings);
        let seat = self.seats.get_mut(seat).context("there is no such seat")?;
        *seat = compiled.as_ref().ok().cloned();
        compiled.map(drop)
    }

    pub fn seated(&self, seat: usize) -> Result<&Compiled> {
        self.seats.get(seat).and_then(Option::as_deref).context("the policy is not loaded")
    }

    /// Does all that a session would need of a user's policy, so that every fault and cost shows.
    pub fn outline(&mut self, source: Source, bindings: Bindings, agent: &str) -> Result<Outlined> {
        let (own, warnings) = Policy::parse(source)?.into_own();
        let Some(own) = own else { return Ok(Outlined { outline: None, warnings }) };
        let outline = Some(own.outline(agent)?);
        self.latest = Some(Compiled::new(own.into(), bindings)?.into());
        Ok(Outlined { outline, warnings })
    }
}
