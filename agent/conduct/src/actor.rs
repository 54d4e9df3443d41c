//! Whom a call is held against.

use bailiff_policy::{Occasion, Policy, Verdict};

/// The runtimes whose events name an agent in its own right, not a helper of the session's.
const GATEWAYS: [&str; 2] = ["openclaw", "generic"];

/// An agent that a call is held against, with what the policy says of the call for it.
pub struct Actor {
    /// What its trust, budget and breakers are kept under.
    pub name: String,
    /// The verdict for this agent alone.
    pub verdict: Verdict,
}

/// Who has sent a hook event.
#[derive(Debug, Clone, Copy)]
pub struct Caller<'a> {
    /// The session's agent, or outside a session the runtime's name.
    pub agent: &'a str,
    /// Its user.
    pub uid: u32,
    /// The runtime whose hook it is.
    pub runtime: &'a str,
    /// The agent of a gateway, or the sub-agent, that the event names.
    pub call_agent: Option<&'a str>,
    /// It is in a session.
    pub is_governed: bool,
    /// It is itself a process of a call.
    pub is_nested: bool,
}

impl Caller<'_> {
    /// The session's agent, a gateway's own agent, or both: neither name lifts the other's limits.
    pub fn names(&self, policy: &Policy) -> Vec<String> {
        let is_gateway = GATEWAYS.contains(&self.runtime) && !self.is_nested;
        let own = self.call_agent.filter(|own| is_gateway && !own.is_empty());
        let own = own.filter(|own| !own.eq_ignore_ascii_case(self.agent));
        let is_only_host = self.agent == self.runtime && !policy.names_agent(self.agent);
        let names = own.into_iter().chain((own.is_none() || !is_only_host).then_some(self.agent));
        if policy.user.is_some() {
            return policy.held_as(&names.collect::<Vec<_>>());
        }
        // Any user can send hooks from outside a session, and must not spend a governed agent's trust.
        let tag =
            if self.is_governed { String::new() } else { format!("{}{}", Occasion::TAG, self.uid) };
        names.map(|name| format!("{}{tag}", name.replace(Occasion::TAG, "@"))).collect()
    }
}
