//! Judges one record again, and compares the verdict with the recorded one.

use std::collections::HashSet;
use std::net::SocketAddr;

use bailiff_policy::table::Op;
use bailiff_policy::{
    Act, Aim, Compiled, Decision, Finding, History, Occasion, Policy, Rule, RuleOrigin, ToolCall,
    Verdict,
};
use bailiff_record::{Actor, Call, Op as Done, Outcome, Record};
use jiff::ZonedDateTime;
use serde::Serialize;
use serde_json::{Value, json};

use super::report::Doubt;
use super::session::Session;
use bailiff_policy::target_parameter;

/// The conditions on what an agent has done before.
const ABOUT_THE_PAST: [&str; 7] =
    ["rings", "roles", "trust", "rateLimit", "budgetEmpty", "breakerOpen", "tokensOver"];
const DNS_PORT: u16 = 53;

/// The policy that the replayed one stands in for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    Host,
    /// A plain user's own, beside the host's.
    Own,
}

/// What becomes of a call or an effect, mildest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Passes,
    Asks,
    Denied,
}

pub enum Comparison {
    Same,
    /// With the rule that now stops it or, if it passes, the one that did.
    Changed(Fate, String),
    Unknown(Doubt),
}

impl Fate {
    fn of(decision: Decision, enforced: bool) -> Self {
        match decision {
            Decision::Deny if enforced => Self::Denied,
            Decision::Ask if enforced => Self::Asks,
            _ => Self::Passes,
        }
    }

    fn recorded(record: &Record) -> Self {
        match record.outcome() {
            Outcome::Blocked | Outcome::Masked => Self::Denied,
            Outcome::Asked | Outcome::Approved | Outcome::Unapproved => Self::Asks,
            _ => Self::Passes,
        }
    }
}

/// The new policy's finding, if any rule has one.
type Replayed = Result<Option<Finding>, Doubt>;

pub fn call(
    compiled: &Compiled,
    session: &Session,
    (recorded, target): (&Call, &str),
    params: Option<Value>,
    now: &ZonedDateTime,
) -> Replayed {
    let (tool, cwd) =
        (recorded.tool.as_deref().unwrap_or_default(), recorded.cwd().unwrap_or_default());
    let params = params.unwrap_or_else(|| json!({ target_parameter(tool): target }));
    let at = Occasion { agent: &session.agent, session: "", now };
    let call = ToolCall { tool, params: &params, cwd };
    let own = recorded.own.iter().cloned().collect();
    let examined = compiled.examine_knowing(
        call,
        at.agent,
        Some(&own).filter(|_| recorded.governed == Some(true)),
    );
    let Verdict { rule, decision, reason, enforced, .. } =
        compiled.decide(&examined, at, &History::default());
    Ok(Some(Finding { rule, decision, reason, enforced }))
}

pub fn effect(compiled: &Compiled, session: &Session, record: &Record) -> Replayed {
    let effect = record.body.effect().ok_or(Doubt::Unreadable)?;
    let (target, by_runtime) = (record.target(), effect.by == Some(Actor::Runtime));
    let program = session.program(record);
    let judge = |op, aim: Aim<'_>, is_born| {
        let is_own = effect.own || (is_born && !record.outcome().is_stopped());
        let is_private = effect.owner_only;
        compiled.judge_effect(Act { op, aim, program, by_runtime, is_born, is_own, is_private })
    };
    let file = |op, path: &str| {
        let slash = if effect.directory && path != "/" { "/" } else { "" };
        judge(op, Aim::Path(&format!("{path}{slash}")), session.has_made(path))
    };
    let arrival = || file(Op::Create, effect.destination.as_deref().unwrap_or_default());
    Ok(match effect.op {
        Some(Done::Exec) => file(if by_runtime { Op::Start } else { Op::Exec }, target),
        Some(Done::Read) => file(Op::Read, target),
        Some(Done::Write) => file(Op::Write, target),
        Some(Done::Create) => file(Op::Create, target),
        Some(Done::Delete) => file(Op::Delete, target),
        Some(Done::Link) => arrival(),
        Some(Done::Rename) => {
            arrival().into_iter().chain(file(Op::Rename, target)).max_by_key(Finding::gravity)
        }
        Some(Done::Resolve) => judge(Op::Resolve, Aim::Name(target), false),
        _ if effect.is_unix() => file(Op::ConnectUnix, target),
        _ => match target.parse::<SocketAddr>() {
            // Port 0 only sorts addresses, and its refusal is neither felt nor recorded.
            Ok(address) if address.port() == 0 => None,
            Ok(address) if address.port() == DNS_PORT => return Err(Doubt::NameServer),
            Ok(address) => judge(Op::Connect, Aim::Address(address, effect.host.as_deref()), false),
            Err(_) => return Err(Doubt::Unreadable),
        },
    })
}

pub struct Judge {
    layer: Layer,
    /// The ids of the new policy's rules, and of those among them that look at an agent's past.
    rules: HashSet<String>,
    stateful: HashSet<String>,
}

impl Judge {
    pub fn new(policy: &Policy, layer: Layer) -> Self {
        let is_stateful = |rule: &&Rule| {
            let criteria = &json!(rule)["match"];
            ABOUT_THE_PAST.iter().any(|condition| !criteria[condition].is_null())
        };
        let id = |rule: &Rule| rule.id.clone();
        let stateful = policy.rules.iter().filter(is_stateful).map(id).collect();
        Self { layer, rules: policy.rules.iter().map(id).collect(), stateful }
    }

    pub fn compare(&self, compiled: &Compiled, record: &Record, replayed: Replayed) -> Comparison {
        let (was, recorded_rule) = (Fate::recorded(record), record.rule());
        let is_move = record.body.effect().is_some_and(|effect| effect.destination.is_some());
        let (origin, old_rule) = RuleOrigin::read(recorded_rule);
        // Self-protection holds under every policy.
        if was == Fate::Denied && origin.is_bailiffs() {
            return Comparison::Same;
        }
        let (fate, rule) = match replayed {
            Ok(Some(found)) => (Fate::of(found.decision, found.enforced), found.rule),
            Ok(None) => (Fate::Passes, String::new()),
            Err(doubt) => return Comparison::Unknown(doubt),
        };
        let is_other_layers = (origin == RuleOrigin::User) != (self.layer == Layer::Own);
        let is_lifted = self.layer == Layer::Host && compiled.yields_to_allowance(&rule);
        let is_rank = RuleOrigin::of(old_rule) == RuleOrigin::Rank;
        // An allowance reaches a session a moment after it is made, and its record may be pruned.
        let is_allowances = RuleOrigin::of(&rule) == RuleOrigin::Allowance
            || (is_lifted && origin == RuleOrigin::Allowance);
        if fate == was || (fate < was && is_other_layers) || is_allowances {
            Comparison::Same
        } else if fate > was && is_lifted && origin == RuleOrigin::Grant {
            Comparison::Unknown(Doubt::Grant)
        } else if fate < was && (is_rank || self.stateful.contains(old_rule)) {
            Comparison::Unknown(Doubt::Standing)
        } else if fate < was && is_move && self.rules.contains(old_rule) {
            Comparison::Unknown(Doubt::Move)
        } else {
            Comparison::Changed(
                fate,
                if fate == Fate::Passes { recorded_rule.into() } else { rule },
            )
        }
    }
}
