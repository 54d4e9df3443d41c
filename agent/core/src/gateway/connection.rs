//! What the core knows of one connection to a gateway.

use std::cell::OnceCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Instant;

use bailiff_attribution::Owner;
use bailiff_credentials::Endpoint;
use bailiff_enforce::Redirect;
use bailiff_gateway_supervisor::Gateway;
use bailiff_grants::Rights;
use bailiff_messages::gateway::Greeting;
use bailiff_policy::table::Op;
use bailiff_policy::{Act, Aim, Finding};
use bailiff_sessions::Session;

pub struct Connection {
    pub redirect: Redirect,
    pub since: Instant,
    pub owner: Owner,
    /// What its process held when it connected, with the mark that it held it by.
    grant: Option<(u16, Rights)>,
    /// How it began, once the gateway has said.
    pub greeting: OnceCell<Greeting>,
    pub opened: OnceCell<Opened>,
}

pub struct Opened {
    pub server: Endpoint,
    /// The further roots by which its server was verified.
    pub roots: String,
    pub way: Way,
}

/// How an opened connection reaches its server.
#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Direct,
    HostsProxy,
    /// The kernel has judged only the proxy's address.
    SessionsProxy,
}

impl Connection {
    pub fn new(redirect: Redirect, session: &Session) -> Self {
        let member = redirect.member;
        let unknown = if member.by_runtime { Owner::Runtime } else { Owner::None };
        let held = |mark| Some((mark, session.exceptions.rights(mark)?.clone()));
        Self {
            redirect,
            since: Instant::now(),
            owner: session.calls.owner_of_process(member.image).unwrap_or(unknown),
            grant: member.grant.and_then(held),
            greeting: OnceCell::new(),
            opened: OnceCell::new(),
        }
    }

    /// Its call's rights, unless they have ended since. A mark can pass to another call.
    pub fn rights<'a>(&self, session: &'a Session) -> Option<&'a Rights> {
        let (mark, then) = self.grant.as_ref()?;
        let now =
            session.exceptions.rights(*mark).filter(|now| Rc::ptr_eq(now.call(), then.call()));
        now.filter(|rights| rights.stand_under(session.compiled.policy()))
    }

    /// The rule that would keep its process from connecting to this, if there is one.
    pub fn obstacle(
        &self,
        session: &Session,
        address: SocketAddr,
        name: Option<&str>,
    ) -> Option<Finding> {
        let member = &self.redirect.member;
        let granted = self
            .rights(session)
            .and_then(|it| session.exceptions.compiled(it, session.saved.table));
        let program = std::fs::read_link(format!("/proc/{}/exe", member.pid)).unwrap_or_default();
        let act = Act {
            op: Op::Connect,
            aim: Aim::Address(address, name),
            program: program.to_str(),
            by_runtime: member.by_runtime,
            is_born: false,
            is_own: false,
            is_private: false,
        };
        granted.as_ref().unwrap_or(&session.compiled).judge_effect(act).filter(Finding::blocks)
    }
}

/// The further roots of the session's credentials for `server`.
pub fn roots_for(gateway: &Gateway, server: &Endpoint) -> String {
    gateway.credentials_for(server).iter().filter_map(|it| it.roots.as_deref()).collect()
}
