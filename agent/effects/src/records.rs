//! The record of an effect.

use bailiff_attribution::Owner;
use bailiff_enforce::{Effect as Seen, Report, Ruling};
use bailiff_policy::{Decision, RuleInfo};
use bailiff_record::{Actor, Body, Effect, Record};
use jiff::Timestamp;

use crate::Observed;

/// The rule that decided an effect.
pub struct Grounds {
    /// Its id.
    pub rule: String,
    /// Its reason, unless it simply allowed.
    pub reason: Option<String>,
}

impl Grounds {
    /// `rule_at` gives the rules of the table that the kernel decided by.
    pub fn of<'a>(report: &Report, rule_at: impl FnOnce(usize) -> Option<&'a RuleInfo>) -> Self {
        let event = &report.event;
        let (rule, reason) = match event.ruling {
            Ruling::Guard(guard) => (guard.id(), guard.reason()),
            Ruling::Rule(index) => rule_at(index)
                .map_or(("unknown", "The policy has changed since."), |rule| {
                    (&*rule.id, &*rule.reason)
                }),
            Ruling::None => ("default", ""),
        };
        let lead = if event.copy_instead {
            "The move could expose protected files; copying judges each by itself. "
        } else if report.is_masked {
            "The program got placeholders for the values, or no file. "
        } else {
            ""
        };
        let reason = (event.decision != Decision::Allow).then(|| format!("{lead}{reason}"));
        Self { rule: rule.to_owned(), reason }
    }
}

/// What the daemon knows of an effect, beyond the kernel's report.
pub struct Circumstances<'a> {
    /// When the host started: events carry the time since then.
    pub booted: Timestamp,
    /// The session's id, unless it has ended.
    pub session: Option<&'a str>,
    /// The call that it belongs to.
    pub owner: &'a Owner,
    /// What decided it.
    pub grounds: Grounds,
    /// The request that waits for a person because of it.
    pub approval: Option<String>,
}

/// The effect's own record.
pub fn record(report: &Report, observed: Observed, circumstances: Circumstances<'_>) -> Record {
    let Circumstances { booted, session, owner, grounds, approval } = circumstances;
    let event = &report.event;
    let mut effect = Effect {
        op: Some(observed.op.into()),
        destination: observed.destination,
        enforced: event.decision.blocks().then_some(event.blocked),
        masked: report.is_masked,
        own: report.is_own,
        owner_only: report.is_private,
        reason: grounds.reason,
        approval,
        approved: event.approved,
        attribution: Some(owner.attribution().into()),
        candidates: owner.candidates().map(|ids| ids.into_iter().map(str::to_owned).collect()),
        call_agent: owner.call().and_then(|call| call.agent.clone()),
        by: Some(if event.by_runtime { Actor::Runtime } else { Actor::Call }),
        pid: Some(event.pid),
        uid: Some(event.uid),
        image: Some(event.image),
        directory: observed.is_directory,
        command: observed.command,
        ..Effect::default()
    };
    let kind = match &event.effect {
        Seen::File { .. } => Body::File,
        Seen::Exec { omitted, previous_image, .. } => {
            effect.omitted_bytes = omitted.map(|(_, bytes)| bytes as u64);
            effect.parent_image = *previous_image;
            Body::Exec
        }
        Seen::Connect { name, .. } => {
            effect.host.clone_from(name);
            Body::Connect
        }
        Seen::Resolve { name } => {
            effect.host = Some(name.clone());
            Body::Connect
        }
        Seen::ConnectUnix { .. } => {
            effect.family = Some("unix".to_owned());
            Body::Connect
        }
        Seen::Guarded { .. } => Body::Guard,
    };
    let time = booted.checked_add(event.since_boot).unwrap_or_else(|_| Timestamp::now());
    Record {
        session: session.map(str::to_owned),
        call_id: owner.id().map(str::to_owned),
        target: Some(observed.target),
        decision: Some(event.decision.as_str().into()),
        rule: Some(grounds.rule),
        ..Record::at(time, kind(effect))
    }
}

/// The second record of the effect in `own`: what a rule on trial would have made of it.
pub fn trial(own: &Record, rule: &RuleInfo, decision: Decision) -> Record {
    let (decision, id) = (Some(decision.as_str().into()), Some(rule.id.clone()));
    let mut record = Record { decision, rule: id, ..own.clone() };
    if let Some(effect) = record.body.effect_mut() {
        *effect = Effect {
            enforced: Some(false),
            trial: true,
            reason: Some(rule.reason.clone()),
            masked: false,
            approval: None,
            approved: false,
            parent_image: None,
            ..std::mem::take(effect)
        };
    }
    record
}
