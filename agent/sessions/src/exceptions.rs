//! Puts the rights that `bailiff_grants` has given a call into the kernel, and takes them out again.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use bailiff_attribution::{Arguments, Call, Owner};
use bailiff_enforce::{Effect, Event, Holder, Kernel};
use bailiff_grants::{Action, Attempt, BadToken, Holdings, Rights, Tokens};
use bailiff_messages::redeem::WAITING;
use bailiff_policy::Compiled;
use bailiff_policy::table::Table;
use bailiff_record::GrantEvent;
use bailiff_recorder::Recorder;
use jiff::Timestamp;

use crate::session::Session;
use crate::sessions::Sessions;

/// The exceptions that a session's calls have been given.
#[derive(Default)]
pub struct Exceptions {
    tokens: Tokens,
    holdings: Holdings,
    /// The policy as compiled with each rule's grant, and the session's table at the time.
    compiled: HashMap<String, (u32, Arc<Compiled>)>,
}

/// A `bailiff redeem` that waits for an answer.
pub struct Redeemer {
    pub session: u32,
    pub pid: u32,
    pub image: u64,
    pub owner: Owner,
    /// What its token stood for, or why it stood for nothing.
    pub claim: Result<Rights, BadToken>,
}

/// Rights that lapsed in the kernel the moment that their session's table changed.
pub struct Renewal {
    pub session: u32,
    pub rights: Rights,
    mark: u16,
}

impl Exceptions {
    /// How many tables it may have in the kernel, beside the session's own.
    pub fn tables(&self) -> usize {
        self.holdings.tables()
    }

    /// What the threads with this mark hold.
    pub fn rights(&self, mark: u16) -> Option<&Rights> {
        self.holdings.rights(mark)
    }

    pub fn awaits_redeemer(&self) -> bool {
        !self.tokens.is_empty()
    }

    /// The policy with the grant in `rights`, if that has been compiled beside the table `base`.
    pub fn compiled(&self, rights: &Rights, base: u32) -> Option<Arc<Compiled>> {
        let (table, compiled) = self.compiled.get(rights.rule().unwrap_or_default())?;
        (*table == base).then(|| Arc::clone(compiled))
    }

    pub fn keep_compiled(&mut self, rights: &Rights, base: u32, compiled: Arc<Compiled>) {
        self.compiled.insert(rights.rule().unwrap_or_default().to_owned(), (base, compiled));
    }
}

impl Session {
    /// Gives the command by which `program` redeems `rights` and then runs the shell call's own.
    pub fn issue_token(&mut self, program: &Path, rights: Rights) -> Result<String> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).context("cannot get random numbers")?;
        Ok(self.exceptions.tokens.issue(
            rights,
            &program.to_string_lossy(),
            random,
            Instant::now(),
        )?)
    }

    /// Takes the token, if this event is the start of `program redeem`.
    pub fn notice_redeemer(
        &mut self,
        program: &Path,
        event: &Event,
        owner: &Owner,
    ) -> Option<Redeemer> {
        let Effect::Exec { path, arguments, omitted, previous_image: Some(_), .. } = &event.effect
        else {
            return None;
        };
        if path != program.as_os_str().as_encoded_bytes() {
            return None;
        }
        let arguments = Arguments { bytes: arguments, cut: None };
        let words: Vec<_> = arguments.words().skip(1).take(5).collect();
        let [b"redeem", flag, token, command] = words[..] else { return None };
        let attempt = Attempt { owner, token, command: omitted.is_none().then_some(command) };
        let Event { session, pid, image, .. } = *event;
        (flag == WAITING.as_bytes()).then(|| {
            let claim = self.exceptions.tokens.redeem(&attempt, Instant::now());
            Redeemer { session, pid, image, owner: owner.clone(), claim }
        })
    }

    /// Marks the redeemer, and gives its mark `table`, which was made beside the table `base`.
    pub fn grant(
        &mut self,
        kernel: &mut Kernel,
        to: &Redeemer,
        (base, table): (u32, Table),
    ) -> Result<()> {
        let (holdings, rights) = (&mut self.exceptions.holdings, to.claim.clone()?);
        let mark = kernel.mark(to.session, to.pid, to.image, &holdings.numbers());
        let mark = mark.context("it has gone, or is being traced")?;
        holdings.hold(mark, rights, base);
        Ok(kernel.grant(to.session, Holder::Call(mark), base, &table)?)
    }

    /// Gives the rights again, or ends them if the new policy has no table for them.
    pub fn renew(
        &mut self,
        kernel: &mut Kernel,
        recorder: &Recorder,
        renewal: Renewal,
        table: Result<(u32, Table)>,
    ) {
        let Renewal { session, rights, mark } = renewal;
        if !self.exceptions.holdings.holds(mark, &rights) {
            return;
        }
        let give = |(base, table)| Ok(kernel.grant(session, Holder::Call(mark), base, &table)?);
        if table.and_then(give).is_ok() {
            recorder.append(rights.record(
                &self.saved.id,
                GrantEvent::Renewed,
                None,
                Timestamp::now(),
            ));
        } else {
            let actions = self.exceptions.holdings.end(Some(mark), GrantEvent::Revoked);
            self.carry_out(kernel, recorder, actions);
        }
    }

    /// Lifts the call's approved rules for the runtime, inside which the call runs, until it returns.
    pub fn lift_in_process(&mut self, kernel: &mut Kernel, rights: &Rights) -> Result<()> {
        match self.exceptions.holdings.lift_in_process(rights, self.saved.table, Instant::now()) {
            Action::LiftForRuntime(rules) => self.lift_for_runtime(kernel, &rules),
            Action::Withdraw(..) | Action::Renew(..) => Ok(()),
        }
    }

    /// Ends what was given to a call that has returned. Processes keep what they hold.
    pub fn call_returned(&mut self, kernel: &mut Kernel, recorder: &Recorder, call: &Rc<Call>) {
        self.exceptions.tokens.call_returned(call, Instant::now());
        let action = self.exceptions.holdings.call_returned(call, self.saved.table);
        self.carry_out(kernel, recorder, action);
    }

    /// Ends all that its processes hold.
    pub fn end_grants(&mut self, kernel: &mut Kernel, recorder: &Recorder, why: GrantEvent) {
        let actions = self.exceptions.holdings.end(None, why);
        self.carry_out(kernel, recorder, actions);
    }

    /// A renewal needs a new table, which takes too long to make here.
    fn carry_out(
        &self,
        kernel: &mut Kernel,
        recorder: &Recorder,
        actions: impl IntoIterator<Item = Action>,
    ) -> Vec<Renewal> {
        let (session, mut renewals) = (self.saved.spec.number, Vec::new());
        for action in actions {
            match action {
                Action::Withdraw(mark, why, rights) => {
                    kernel.revoke(session, Holder::Call(mark));
                    recorder.append(rights.record(&self.saved.id, why, None, Timestamp::now()));
                }
                Action::Renew(mark, rights) => renewals.push(Renewal { session, rights, mark }),
                Action::LiftForRuntime(rules) => {
                    let lifted = self.lift_for_runtime(kernel, &rules);
                    lifted.inspect_err(|error| tracing::error!("{error:#}")).ok();
                }
            }
        }
        renewals
    }

    fn lift_for_runtime(&self, kernel: &mut Kernel, rules: &[String]) -> Result<()> {
        let (number, base) = (self.saved.spec.number, self.saved.table);
        kernel.revoke(number, Holder::Runtime);
        if !rules.is_empty() {
            kernel.grant(number, Holder::Runtime, base, &self.compiled.table_approving(rules))?;
        }
        Ok(())
    }
}

impl Sessions {
    /// Ends the grants whose last process has gone, and gives those that a new table has voided.
    #[must_use]
    pub fn tend_grants(
        &mut self,
        kernel: &mut Kernel,
        recorder: &Recorder,
        now: Instant,
    ) -> Vec<Renewal> {
        let needs_census = self.values().any(|session| session.exceptions.holdings.needs_census());
        let members = if needs_census { kernel.members() } else { Vec::new() };
        let tend = |(number, session): (&u32, &mut Session)| {
            let is_held =
                |mark| members.iter().any(|m| m.session == *number && m.grant == Some(mark));
            session.exceptions.tokens.expire(now);
            let actions = session.exceptions.holdings.tend(session.saved.table, now, is_held);
            session.carry_out(kernel, recorder, actions)
        };
        self.iter_mut().flat_map(tend).collect()
    }
}
