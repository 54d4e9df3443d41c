//! A tool call, and what an effect can be said to belong to.

use std::rc::Rc;

/// What stays known of a call for as long as any process of it lives.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Call {
    pub id: String,
    /// The runtime's session: a gateway has many, and their ids may collide.
    pub conversation: Option<String>,
    /// The agent of a gateway, or the sub-agent, that made it.
    pub agent: Option<String>,
    /// The names that its trust, budget and breakers are kept under.
    pub actors: Vec<String>,
    pub tool: String,
    /// Not redacted.
    pub target: Option<String>,
    pub cwd: String,
    /// The same for an identical retry, and for no other call.
    pub digest: String,
    /// Whether a retry could be given rights of its own.
    pub can_hold_rights: bool,
    /// The rules that an approval has lifted for it.
    pub lifted: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Owner {
    /// A process of this call.
    Exact(Rc<Call>),
    /// The runtime touched a file that this call named.
    Declared(Rc<Call>),
    /// One of these calls, which cannot be told apart.
    OneOf(Rc<[Rc<Call>]>),
    Runtime,
    None,
}

impl Owner {
    pub fn call(&self) -> Option<&Rc<Call>> {
        match self {
            Self::Exact(call) | Self::Declared(call) => Some(call),
            _ => None,
        }
    }

    pub fn id(&self) -> Option<&str> {
        self.call().map(|call| &*call.id)
    }

    /// Each call that it may be.
    pub fn calls(&self) -> &[Rc<Call>] {
        match self {
            Self::Exact(call) | Self::Declared(call) => std::slice::from_ref(call),
            Self::OneOf(calls) => calls,
            Self::Runtime | Self::None => &[],
        }
    }

    pub fn attribution(&self) -> &'static str {
        match self {
            Self::Exact(_) => "exact",
            Self::Declared(_) => "declared",
            Self::Runtime => "runtime",
            Self::OneOf(_) | Self::None => "none",
        }
    }

    pub fn candidates(&self) -> Option<Vec<&str>> {
        let Self::OneOf(calls) = self else { return None };
        Some(calls.iter().map(|call| &*call.id).collect())
    }
}
