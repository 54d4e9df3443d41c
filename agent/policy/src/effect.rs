//! The kernel's verdict on one effect, worked out without it, for `policy test` and `policy replay`.
//!
//! It follows `ebpf/verdict.h`. Guards, a file's other names and the comparison of a move's two
//! sides need the kernel's own view, and are left out.

use std::net::{IpAddr, SocketAddr};

use crate::compiled::{Compiled, Slot};
use crate::host;
use crate::origin::USER_PREFIX;
use crate::rule::Decision;
use crate::table::{Context, FACT_SECRET, Matches, Op, Subject};

/// What an effect is aimed at.
#[derive(Debug, Clone, Copy)]
pub enum Aim<'a> {
    /// A file, a program or a socket. A directory's path ends in a slash.
    Path(&'a str),
    /// An address, with the name that the session had for it.
    Address(SocketAddr, Option<&'a str>),
    /// A name that is looked up.
    Name(&'a str),
}

/// One thing that a process does.
#[derive(Debug, Clone, Copy)]
pub struct Act<'a> {
    /// What it does.
    pub op: Op,
    /// To what.
    pub aim: Aim<'a>,
    /// The program that does it or, for an exec, that starts. Without one, no rule's `programs` match.
    pub program: Option<&'a str>,
    /// The runtime does it, and not a tool call.
    pub by_runtime: bool,
    /// The session itself made the file.
    pub is_born: bool,
    /// It made the file, or git had committed it, and nobody else has written it since.
    pub is_own: bool,
    /// Only its owner may read the file.
    pub is_private: bool,
}

/// The rule that decides an effect.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    /// Its id, as records have it.
    pub rule: String,
    /// What it says.
    pub decision: Decision,
    /// Why, and what to do next.
    pub reason: String,
    /// False if the policy only records.
    pub enforced: bool,
}

impl Finding {
    /// Whether the effect is refused.
    pub fn blocks(&self) -> bool {
        self.enforced && self.decision.blocks()
    }

    /// Of two findings on one effect, that with the greater gravity stands.
    pub fn gravity(&self) -> (bool, Decision) {
        (self.blocks(), self.decision)
    }
}

impl Slot {
    /// Whether the kernel tries it on a target with these matches, the program aside.
    pub(crate) fn takes(&self, index: usize, op: Op, found: &[Matches], case: Context) -> bool {
        let is_named = found.iter().any(|found| found.matched(index));
        let is_targeted = is_named || !self.rule.criteria.names_targets();
        let is_excepted = found.iter().any(|found| found.excepted(index));
        let is_tried = !self.is_fact && !self.is_dormant && !self.rule.trial;
        is_tried && is_targeted && !is_excepted && self.rule.binds(op, case)
    }
}

impl Compiled {
    /// `None` if no rule is about such effects, which lets them pass.
    pub fn judge_effect(&self, act: Act<'_>) -> Option<Finding> {
        let own = self.own_layer().and_then(|own| own.judge_effect(act));
        let own = own.map(|own| Finding { rule: format!("{USER_PREFIX}{}", own.rule), ..own });
        // Of equals the last is taken, which is the host's.
        own.into_iter().chain(self.first_rule(act)).max_by_key(Finding::gravity)
    }

    /// A plain user's own policy, by itself.
    pub fn own_layer(&self) -> Option<&Self> {
        self.own.as_ref().map(|own| &*own.compiled)
    }

    fn first_rule(&self, act: Act<'_>) -> Option<Finding> {
        let scan = |subject, text: &str| self.table.scan(subject, text.as_bytes());
        let (found, special) = match act.aim {
            Aim::Path(path) => {
                let found = scan(Subject::Path, path);
                let is_secret = found.holds(FACT_SECRET) && !matches!(act.op, Op::Exec | Op::Start);
                (vec![found], is_secret)
            }
            Aim::Address(address, name) => {
                let (ip, port): (IpAddr, _) = (address.ip().to_canonical(), address.port());
                let spellings =
                    [Some(format!("{:032x}", host::number(ip))), name.map(|n| format!("={n}"))];
                let each = |host: String| scan(Subject::Host, &format!("{host}:{port:04x}"));
                let found = spellings.into_iter().flatten().map(each).collect();
                (found, ip.is_loopback() && self.policy().trust_loopback)
            }
            Aim::Name(name) => (vec![scan(Subject::Host, &format!("={name}?"))], false),
        };
        let program = act.program.map(|path| scan(Subject::Program, path)).unwrap_or_default();
        let born = act.op == Op::Create || (act.is_born && act.op != Op::Read);
        let case = Context { runtime: act.by_runtime, special, born };
        let (_, slot) = self.slots.iter().enumerate().find(|(index, slot)| {
            let (m, is_own) = (&slot.rule.criteria, act.is_own || act.op == Op::Create);
            slot.takes(*index, act.op, &found, case)
                && !(m.except_own && is_own)
                && (act.is_private || !m.owner_only)
                && (slot.rule.criteria.programs.is_none() || program.matched(*index))
                && !program.excepted(*index)
        })?;
        let (info, decision) = (slot.rule.info(), slot.rule.decision);
        Some(Finding { rule: info.id, decision, reason: info.reason, enforced: slot.enforced })
    }
}
