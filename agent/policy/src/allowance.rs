//! Exceptions that a person has made for single denials.
//!
//! Each becomes ordinary rules that allow. They stand behind self-protection and every restriction,
//! and ahead of the policy's other rules. Their patterns are literal and follow no link.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::compiled::Compiled;
use crate::origin::{ALLOWANCE_PREFIX, DEFAULT_RULE, RuleOrigin};
use crate::rule::{Decision, Effect, Match, Rule, keywords};
use crate::scope::Layer;
use crate::table::{Context, FACT_SECRET, Op, Subject};
use crate::text::TextPattern;
use crate::tool::Category;
use crate::{glob, host};

const MAX_TARGET_BYTES: usize = 1000;
/// Where a program that a command names without a directory is opened.
const SYSTEM_DIRECTORIES: &str = "{/usr/local,/usr,}/{bin,sbin}";

keywords! {
    /// What an allowance lets a session do to its target.
    pub Access {
        /// Read a file, or list a directory.
        Read = "read",
        /// Create a file, and change its content and attributes.
        Write = "write",
        /// Remove a name, or move away from it.
        Delete = "delete",
        /// Run a program.
        Exec = "exec",
        /// Reach an address or a host name.
        Connect = "connect",
        /// Reach a Unix socket.
        Socket = "socket",
        /// Pass the hook with exactly this command.
        Command = "command",
        /// Pass the hook with a tool that names no file, host or command.
        Tool = "tool",
    }
}

/// One kind of access to one literal target. As text it is `read /etc/shadow`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Opening {
    access: Access,
    target: String,
}

/// The openings that one id stands for.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Allowance {
    /// Its name in commands and records.
    pub id: String,
    /// What it opens.
    pub opens: Vec<Opening>,
}

impl Opening {
    /// `None` unless a rule can name exactly this target.
    pub fn new(access: Access, target: &str) -> Option<Self> {
        let is_name =
            |extra: &str| target.chars().all(|c| c.is_ascii_alphanumeric() || extra.contains(c));
        let is_path = target.starts_with('/') && !target.contains("//");
        let is_literal = match access {
            Access::Read | Access::Write | Access::Delete => is_path,
            Access::Exec => is_path || is_name("._+-"),
            Access::Socket => is_path || (target.starts_with('@') && !target.contains("//")),
            Access::Connect => is_name("._-:[]") && host::check(target).is_ok(),
            Access::Tool => is_name("._-:"),
            Access::Command => true,
        };
        (is_literal && (1..=MAX_TARGET_BYTES).contains(&target.len()))
            .then(|| Self { access, target: target.to_owned() })
    }

    /// What may be done.
    pub fn access(&self) -> Access {
        self.access
    }

    /// To what.
    pub fn target(&self) -> &str {
        &self.target
    }

    fn criteria(&self) -> (Option<Layer>, Match) {
        let (literal, any) = (glob::escape(&self.target), Match::default());
        let file = |effects: &[Effect]| Match {
            paths: Some(vec![literal.clone()]),
            effects: Some(effects.to_vec()),
            ..Match::default()
        };
        match self.access {
            Access::Read => (None, file(&[Effect::Read])),
            Access::Write => (None, file(&[Effect::Write, Effect::Create])),
            Access::Delete => (None, file(&[Effect::Delete, Effect::Rename])),
            // At the hook it would lift every rule about the program's arguments too.
            Access::Exec => {
                let is_bare = !literal.starts_with('/');
                let path =
                    if is_bare { format!("{SYSTEM_DIRECTORIES}/{literal}") } else { literal };
                (Some(Layer::Kernel), Match { programs: Some(vec![path]), ..any })
            }
            Access::Connect => (None, Match { hosts: Some(vec![self.target.clone()]), ..any }),
            Access::Socket => (None, Match { sockets: Some(vec![literal]), ..any }),
            Access::Command => {
                let exact = TextPattern::new(&format!("^{}$", regex::escape(&self.target)), true);
                let (target_patterns, categories) =
                    (Some(exact.into_iter().collect()), Some(vec![Category::Command]));
                (Some(Layer::Hook), Match { target_patterns, categories, ..any })
            }
            Access::Tool => {
                let [tools, except_paths, except_hosts] =
                    [&*self.target, "**", "*"].map(|item| Some(vec![item.to_owned()]));
                (Some(Layer::Hook), Match { tools, except_paths, except_hosts, ..any })
            }
        }
    }
}

impl fmt::Display for Opening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.access, self.target)
    }
}

impl FromStr for Opening {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = text.split_once(' ').and_then(|(word, target)| {
            Self::new(Access::NAMES.iter().find(|(name, _)| *name == word)?.1, target)
        });
        parsed.ok_or_else(|| format!("`{text}` is not an access and a literal target"))
    }
}

impl TryFrom<String> for Opening {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Opening> for String {
    fn from(opening: Opening) -> Self {
        opening.to_string()
    }
}

impl Allowance {
    pub(crate) fn rules(&self) -> impl Iterator<Item = Rule> {
        let id = format!("{ALLOWANCE_PREFIX}{}", self.id);
        self.opens.iter().map(move |opening| {
            let (at, criteria) = opening.criteria();
            let provenance = RuleOrigin::Allowance;
            Rule { at, criteria, provenance, ..Rule::plain(&id, Decision::Allow, "bailiff allow") }
        })
    }
}

impl Rule {
    pub(crate) fn is_allowance(&self) -> bool {
        self.provenance == RuleOrigin::Allowance
    }
}

impl Compiled {
    /// Whether an allowance would be tried before the rule that records call `rule`. Not so for
    /// self-protection, restrictions, rings, roles and a user's own rules.
    pub fn yields_to_allowance(&self, rule: &str) -> bool {
        rule == DEFAULT_RULE || self.policy().rules.iter().any(|r| r.id == rule && !r.restrict)
    }

    /// What would let a process do what `rule` has denied it to the file at `path`. `None` if the
    /// rule is not about that name, as when the file is closed under another one.
    pub fn opening_of_file(&self, rule: &str, op: Op, path: &str) -> Option<Opening> {
        let access = match op {
            Op::Read => Access::Read,
            Op::Write | Op::Create => Access::Write,
            Op::Delete | Op::Rename => Access::Delete,
            _ => return None,
        };
        let found = [self.table.scan(Subject::Path, path.as_bytes())];
        let decides = |case: Context| {
            let mut slots = self.slots.iter().enumerate();
            // Which program it was is not known, so of the rules that ask, only this one counts.
            let first = slots.find(|(index, slot)| {
                let m = &slot.rule.criteria;
                let is_for_all = m.programs.is_none()
                    && m.except_programs.is_none()
                    && !m.owner_only
                    && !m.except_own;
                (is_for_all || slot.rule.id == rule) && slot.takes(*index, op, &found, case)
            });
            first.is_some_and(|(_, slot)| slot.rule.id == rule)
        };
        let mut cases = Context::all().filter(|case| case.special == found[0].holds(FACT_SECRET));
        Opening::new(access, path).filter(|_| cases.any(decides))
    }
}
