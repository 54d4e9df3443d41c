//! From a kernel event to its record and, for a denial, its message.

mod attribute;
mod deed;
mod fold;
mod telling;

use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_enforce::{Effect, Report, Ruling};
use bailiff_ledger::{Brief, Field, Heading, Item};
use bailiff_policy::{Decision, RuleOrigin};
use jiff::Timestamp;

use super::engine::Engine;
use super::session::Session;
use bailiff_attribution::Owner;
use bailiff_settings::audit::Level;
pub use deed::Deed;
use fold::Outcome;
pub use fold::Repeats;
pub use telling::Told;

/// The fields that the record of a rule on trial does not share with the effect's own.
const OF_THE_VERDICT: [&str; 6] =
    ["enforced", "masked", "reason", "approval", "approved", "parent_image"];

pub struct Observer {
    program: PathBuf,
    booted: Timestamp,
}

impl Observer {
    pub fn new(program: PathBuf) -> Self {
        Self { program, booted: Timestamp::UNIX_EPOCH }
    }

    pub fn program(&self) -> &Path {
        &self.program
    }

    /// Events carry the time since boot, and the wall clock can be set.
    fn set_clock(&mut self) {
        let uptime = nix::time::clock_gettime(nix::time::ClockId::CLOCK_BOOTTIME)
            .map_or(Duration::ZERO, Duration::from);
        self.booted = Timestamp::now().checked_sub(uptime).unwrap_or(self.booted);
    }
}

/// The id of the rule that decided, and unless it simply allowed, its reason.
fn ruling(session: Option<&Session>, report: &Report) -> (String, Option<String>) {
    let event = &report.event;
    let rules = session.and_then(|session| session.saved.tables.get(&event.table));
    let (rule, reason) = match (event.ruling, rules) {
        (Ruling::Guard(guard), _) => (guard.id(), guard.reason()),
        (Ruling::Rule(index), Some(rules)) if index < rules.len() => {
            (&*rules[index].id, &*rules[index].reason)
        }
        (Ruling::Rule(_), _) => ("unknown", "The policy has changed since."),
        (Ruling::None, _) => ("default", ""),
    };
    let lead = if event.copy_instead {
        "The move could expose protected files; copying judges each by itself. "
    } else if report.is_masked {
        "The program got placeholders for the values, or no file. "
    } else {
        ""
    };
    (rule.to_owned(), (event.decision != Decision::Allow).then(|| format!("{lead}{reason}")))
}

impl Engine {
    /// `taken` of the events count towards the kernel's tally.
    pub fn record(&mut self, reports: Vec<Report>, taken: u64) {
        super::metrics::events(reports.iter().map(|report| &report.event));
        self.observer.set_clock();
        let (mut entries, mut held_back) = (Vec::with_capacity(reports.len()), 0);
        for report in &reports {
            let event = &report.event;
            if matches!(event.effect, Effect::Exec { enrolled: true, .. }) && !event.blocked {
                self.enrolled.push((event.pid, event.session));
            }
            match self.observe(report, taken > 0, &mut entries) {
                Outcome::Recorded(record) => entries.push(Item::Brief(record)),
                Outcome::HeldBack => held_back += 1,
                Outcome::LeftOut => {}
            }
        }
        self.recorder.append_events(entries, taken.saturating_sub(held_back));
    }

    /// Writes the repeats that have been counted so far.
    pub fn record_repeats(&mut self) {
        let (entries, events) = self.repeats.take();
        if !entries.is_empty() {
            self.recorder.append_events(entries, events);
        }
    }

    /// A rule on trial has a record of its own, which goes into `trials`.
    fn observe(&mut self, report: &Report, is_tallied: bool, trials: &mut Vec<Item>) -> Outcome {
        let event = &report.event;
        let (mut deed, level) = (Deed::of(event), self.settings.audit.level);
        let policy = self.sessions.get(&event.session).map(|session| session.compiled.policy());
        if let Some(policy) =
            policy.filter(|policy| deed.kind == "exec" && policy.scanner().is_some())
        {
            deed.redact(policy);
        }
        let (rule, reason) = ruling(self.sessions.get(&event.session), report);
        // What an approval, a grant or an allowance opens is closed otherwise, for some reason.
        let was_closed = event.approved
            || matches!(RuleOrigin::of(&rule), RuleOrigin::Grant | RuleOrigin::Allowance);
        let is_routine = event.decision == Decision::Allow && !was_closed && report.trial.is_none();
        let mut owner = Owner::None;
        if let Some(session) = self.sessions.get_mut(&event.session) {
            owner = attribute::owner(session, event, &deed, &self.observer.program);
            session.denial_count += u64::from(event.blocked);
            if session.reviews.note(report, &owner, &session.compiled, &rule) {
                self.rounds.wake.notify_one();
            }
            if deed.op == "read" && !event.blocked {
                let is_file = !deed.is_directory;
                let is_secret =
                    || !report.is_own && session.compiled.is_secret(deed.target.as_bytes());
                if is_file && (was_closed || (owner != Owner::Runtime && is_secret())) {
                    session.calls.note_secret(&owner);
                }
                let is_repeat = |call: &_| !session.calls.is_first_read(call, &deed.target);
                if is_routine
                    && level != Level::Verbose
                    && owner.call().map(|call| &**call).is_some_and(is_repeat)
                {
                    return Outcome::LeftOut;
                }
            }
        }
        self.notice_redeemer(event, &owner);
        self.weigh_effect(report, &deed, &owner, &rule);
        let approval = self.ask_about_effect(event, &owner, &deed, &rule, reason.as_deref());
        let advice = self.advise_on_effect(event, &rule);
        let session = self.sessions.get_mut(&event.session);
        // Tools that are refused a hard link copy the file, and all is well.
        if let Some(session) =
            session.filter(|_| event.blocked && !(event.copy_instead && deed.op == "link"))
        {
            let mut message = deed.message(&owner, &rule, reason.as_deref().unwrap_or_default());
            let next_steps = approval.iter().map(|(_, step)| step).chain(&advice.text);
            message.extend(next_steps.flat_map(|step| [" ", step]));
            session.tell(report, &deed, &owner, message);
        }
        if is_routine && level == Level::Minimal {
            return Outcome::LeftOut;
        }
        let heading = Heading {
            session: self.sessions.get(&event.session).map(|session| &*session.saved.id),
            call_id: owner.id(),
            target: Some(&deed.target),
            decision: Some(event.decision.as_str()),
            rule: Some(&rule),
        };
        let (agent, candidates) =
            (owner.call().and_then(|call| call.agent.as_deref()), owner.candidates());
        let fields = [
            ("op", Some(Field::Text(deed.op))),
            ("destination", deed.destination.as_deref().map(Field::Text)),
            ("enforced", event.decision.blocks().then_some(Field::Flag(event.blocked))),
            ("masked", report.is_masked.then_some(Field::Flag(true))),
            ("own", report.is_own.then_some(Field::Flag(true))),
            ("owner_only", report.is_private.then_some(Field::Flag(true))),
            ("reason", reason.as_deref().map(Field::Text)),
            ("approval", approval.as_ref().and_then(|(id, _)| id.as_deref()).map(Field::Text)),
            ("approved", event.approved.then_some(Field::Flag(true))),
            ("attribution", Some(Field::Text(owner.attribution()))),
            ("candidates", candidates.as_deref().map(Field::List)),
            ("call_agent", agent.map(Field::Text)),
            ("by", Some(Field::Text(if event.by_runtime { "runtime" } else { "call" }))),
            ("pid", Some(Field::Number(event.pid.into()))),
            ("uid", Some(Field::Number(event.uid.into()))),
            ("image", Some(Field::Number(event.image))),
        ];
        let time = self.observer.booted.checked_add(event.since_boot);
        let (time, details) = (time.unwrap_or_else(|_| Timestamp::now()), deed.details(event));
        let fields =
            || fields.iter().chain(&details).filter_map(|(name, value)| Some((*name, (*value)?)));
        let mut record = Brief::new(deed.kind, time, heading);
        fields().for_each(|(name, value)| record.add(name, value));
        let actor = (agent, owner.id().is_none().then_some(event.image));
        let rules =
            self.sessions.get(&event.session).and_then(|s| s.saved.tables.get(&event.table));
        if let Some((tried, decision)) =
            report.trial.and_then(|(index, says)| Some((rules?.get(index)?, says)))
        {
            let heading =
                Heading { decision: Some(decision.as_str()), rule: Some(&tried.id), ..heading };
            let mut trial = Brief::new(deed.kind, time, heading);
            let shared = fields().filter(|(name, _)| !OF_THE_VERDICT.contains(name));
            shared.for_each(|(name, value)| trial.add(name, value));
            trial.add("enforced", Field::Flag(false));
            trial.add("trial", Field::Flag(true));
            trial.add("reason", Field::Text(&tried.reason));
            let effect = (heading, actor, deed.op, &deed.destination);
            if let Outcome::Recorded(trial) = self.repeats.admit(effect, trial, false) {
                trials.push(Item::Brief(trial));
            }
        }
        if let Some(offer) = &advice.offer {
            let opens: Vec<_> = offer.opens.iter().map(ToString::to_string).collect();
            record.add("allow_id", Field::Text(&offer.id()));
            record.add("allow_opens", Field::List(&Vec::from_iter(opens.iter().map(|o| &**o))));
            record.add("allow_uid", Field::Number(offer.uid.into()));
            record.add("allow_workspace", Field::Text(&offer.workspace));
        }
        // Each program that starts is a new node in its call's tree.
        if matches!(event.effect, Effect::Exec { previous_image: Some(_), .. }) {
            return Outcome::Recorded(record);
        }
        self.repeats.admit((heading, actor, deed.op, &deed.destination), record, is_tallied)
    }
}
