//! Gives one call rights of its own: a rule's grant, or the rules that an approval has lifted.
//!
//! A shell call is rewritten to `bailiff redeem TOKEN COMMAND`. That process asks for nothing: the
//! daemon sees it start, with the arguments and the line of descent that the kernel reports.

mod holding;
mod redeem;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bailiff_ledger::Entry;
use bailiff_policy::{Compiled, Grants};
use serde_json::json;

use super::engine::Engine;
use super::session::Session;
use bailiff_attribution::Call;
use bailiff_terminal::quote;
pub use holding::renew;
pub use redeem::{Redeemer, redeem};

const MAX_TOKENS: usize = 256;
/// Long enough for the runtime to ask its user about the call.
const TOKEN_LASTS: Duration = Duration::from_secs(15 * 60);
/// A background command can start just after its call has returned.
const TOKEN_LINGERS: Duration = Duration::from_secs(5);
/// An in-process tool whose result never comes keeps its approval this long.
const IN_PROCESS_LASTS: Duration = Duration::from_secs(120);

/// What one call is to be given, beside the rules that [`Call::lifted`] names.
#[derive(Debug, Clone)]
pub struct Rights {
    pub call: Rc<Call>,
    pub grant: Option<(String, Grants)>,
}

struct Token {
    text: String,
    rights: Rights,
    expires: Instant,
}

struct Held {
    rights: Rights,
    number: u16,
    /// The session's table that its own was made beside.
    base: u32,
    /// A census can miss a process that forks and exits, so it takes two to end a grant.
    was_unheld: bool,
}

/// The exceptions that a session's calls have been given.
#[derive(Default)]
pub struct Exceptions {
    tokens: Vec<Token>,
    held: Vec<Held>,
    /// Approved calls that run inside the runtime, each with its deadline.
    in_process: Vec<(Rc<Call>, Instant)>,
    in_process_base: u32,
    /// The policy as compiled with each rule's grant, and the session's table at the time.
    compiled: HashMap<String, (u32, Arc<Compiled>)>,
}

impl Exceptions {
    /// How many tables it may have in the kernel, beside the session's own.
    pub fn tables(&self) -> usize {
        let kinds = self.held.iter().map(|Held { rights, .. }| {
            (rights.grant.as_ref().map(|(rule, _)| rule), &rights.call.lifted)
        });
        kinds.collect::<HashSet<_>>().len() + usize::from(!self.in_process.is_empty())
    }

    pub fn awaits_redeemer(&self) -> bool {
        !self.tokens.is_empty()
    }
}

impl Session {
    fn grant_entry(&self, event: &str, rights: &Rights, pid: Option<u32>) -> Entry {
        let (rule, grants) = rights.grant.clone().unzip();
        let lifted = Some(&rights.call.lifted).filter(|lifted| !lifted.is_empty());
        let fields = json!({ "event": event, "grants": grants, "lifted": lifted, "pid": pid });
        Entry { call_id: Some(rights.call.id.clone()), rule, ..self.entry("grant", fields) }
    }
}

impl Engine {
    /// Gives the command that redeems `rights` and then runs the call's own.
    pub fn issue_token(&mut self, number: u32, rights: Rights) -> Result<String> {
        let exceptions =
            &mut self.sessions.get_mut(&number).context("the session has ended")?.exceptions;
        ensure!(
            exceptions.tokens.len() < MAX_TOKENS,
            "{MAX_TOKENS} calls with grants have yet to start"
        );
        let mut random = [0; 16];
        getrandom::fill(&mut random).context("cannot get random numbers")?;
        let (text, program) = (hex::encode(random), self.observer.program().to_string_lossy());
        let own = quote(rights.call.target.as_deref().unwrap_or_default());
        let command = format!("{} redeem {text} {own}", quote(&program));
        exceptions.tokens.push(Token { text, rights, expires: Instant::now() + TOKEN_LASTS });
        Ok(command)
    }

    /// Lifts the call's approved rules for the runtime, inside which the call runs, until it returns.
    pub fn lift_for_runtime(&mut self, number: u32, call: &Rc<Call>) -> Result<()> {
        let session = self.sessions.get_mut(&number).context("the session has ended")?;
        session.exceptions.in_process.push((Rc::clone(call), Instant::now() + IN_PROCESS_LASTS));
        self.set_runtime_table(number)
    }

    /// Ends what was given to a call that has returned. Processes keep what they hold.
    pub fn call_returned(&mut self, number: u32, call: &Rc<Call>) {
        let Some(Session { exceptions, .. }) = self.sessions.get_mut(&number) else { return };
        let tokens =
            exceptions.tokens.iter_mut().filter(|token| Rc::ptr_eq(&token.rights.call, call));
        tokens.for_each(|token| token.expires = Instant::now() + TOKEN_LINGERS);
        if exceptions.in_process.extract_if(.., |(held, _)| Rc::ptr_eq(held, call)).count() > 0 {
            self.set_runtime_table(number).inspect_err(|error| tracing::error!("{error:#}")).ok();
        }
    }
}
