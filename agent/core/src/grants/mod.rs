//! Puts the rights that `bailiff_grants` has given a call into the kernel, and takes them out again.

mod holding;
mod redeem;

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use bailiff_attribution::Call;
use bailiff_enforce::{Holder, Kernel};
use bailiff_grants::{Action, Holdings, Rights, Tokens};
use bailiff_policy::Compiled;
use bailiff_record::GrantEvent;
use bailiff_recorder::Recorder;
use jiff::Timestamp;

use crate::engine::{Engine, Job};
use crate::session::Session;
pub use holding::renew;
pub use redeem::{Redeemer, notice_redeemer, redeem};

/// The exceptions that a session's calls have been given.
#[derive(Default)]
pub struct Exceptions {
    tokens: Tokens,
    holdings: Holdings,
    /// The policy as compiled with each rule's grant, and the session's table at the time.
    compiled: HashMap<String, (u32, Arc<Compiled>)>,
}

impl Exceptions {
    /// How many tables it may have in the kernel, beside the session's own.
    pub fn tables(&self) -> usize {
        self.holdings.tables()
    }

    pub fn awaits_redeemer(&self) -> bool {
        !self.tokens.is_empty()
    }
}

/// Gives the command by which `program` redeems `rights` and then runs the shell call's own.
pub fn issue_token(session: &mut Session, program: &Path, rights: Rights) -> Result<String> {
    let mut random = [0; 16];
    getrandom::fill(&mut random).context("cannot get random numbers")?;
    let tokens = &mut session.exceptions.tokens;
    Ok(tokens.issue(rights, &program.to_string_lossy(), random, Instant::now())?)
}

/// Lifts the call's approved rules for the runtime, inside which the call runs, until it returns.
pub fn lift_in_process(engine: &mut Engine, number: u32, rights: &Rights) -> Result<()> {
    let Engine { sessions, kernel, recorder, jobs, .. } = engine;
    let session = sessions.get_mut(&number).context("the session has ended")?;
    let holdings = &mut session.exceptions.holdings;
    let action = holdings.lift_in_process(rights, session.saved.table, Instant::now());
    carry_out(session, kernel, recorder, jobs, action)
}

/// Ends what was given to a call that has returned. Processes keep what they hold.
pub fn call_returned(engine: &mut Engine, number: u32, call: &Rc<Call>) {
    change(engine, number, |Exceptions { tokens, holdings, .. }, base| {
        tokens.call_returned(call, Instant::now());
        holdings.call_returned(call, base).into_iter().collect()
    });
}

/// Ends all that a session's processes hold.
pub fn end_all(engine: &mut Engine, number: u32, why: GrantEvent) {
    change(engine, number, |exceptions, _| exceptions.holdings.end(None, why));
}

/// Ends the grants whose last process has gone, and renews those that a new policy has voided.
pub fn tend(engine: &mut Engine) {
    let has_any = |own: &Exceptions| own.awaits_redeemer() || own.tables() > 0;
    let all = || engine.sessions.iter().map(|(number, session)| (*number, &session.exceptions));
    let needs_census = all().any(|(_, own)| own.holdings.needs_census());
    let members = if needs_census { engine.kernel.members() } else { Vec::new() };
    for number in Vec::from_iter(all().filter(|(_, own)| has_any(own)).map(|(number, _)| number)) {
        let is_held = |mark| members.iter().any(|m| m.session == number && m.grant == Some(mark));
        change(engine, number, |Exceptions { tokens, holdings, .. }, base| {
            tokens.expire(Instant::now());
            holdings.tend(base, Instant::now(), is_held)
        });
    }
}

/// `work` is given the number of the session's table.
fn change(
    engine: &mut Engine,
    number: u32,
    work: impl FnOnce(&mut Exceptions, u32) -> Vec<Action>,
) {
    let Engine { sessions, kernel, recorder, jobs, .. } = engine;
    let Some(session) = sessions.get_mut(&number) else { return };
    for action in work(&mut session.exceptions, session.saved.table) {
        if let Err(error) = carry_out(session, kernel, recorder, jobs, action) {
            tracing::error!("{error:#}");
        }
    }
}

fn carry_out(
    session: &Session,
    kernel: &mut Kernel,
    recorder: &Recorder,
    jobs: &mut Vec<Job>,
    action: Action,
) -> Result<()> {
    let (number, base) = (session.saved.spec.number, session.saved.table);
    match action {
        Action::Withdraw(mark, why, rights) => {
            kernel.revoke(number, Holder::Call(mark));
            recorder.append(rights.record(&session.saved.id, why, None, Timestamp::now()));
        }
        Action::Renew(mark, rights) => jobs.push(Job::Renew { session: number, mark, rights }),
        Action::LiftForRuntime(rules) => {
            kernel.revoke(number, Holder::Runtime);
            if !rules.is_empty() {
                let table = session.compiled.table_approving(&rules);
                kernel.grant(number, Holder::Runtime, base, &table)?;
            }
        }
    }
    Ok(())
}
