//! One definition.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::host::{Endpoint, HostPattern};
use crate::pattern::RequestPattern;
use crate::placeholder::Placeholder;

/// In the settings, and again among those that a user brings.
pub const MAX_CREDENTIALS: usize = 32;
const MAX_NAME_BYTES: usize = 40;
const MAX_HOSTS: usize = 16;
const MAX_VARIABLES: usize = 8;
const MAX_PATTERNS: usize = 64;
const MAX_FILES: usize = 16;

/// Headers that a server, or whatever stands before it, acts on or shows to others.
#[rustfmt::skip]
const UNFIT_HEADERS: [&str; 12] = [
    "accept-encoding", "connection", "content-encoding", "content-length", "expect", "host", "range",
    "referer", "te", "transfer-encoding", "upgrade", "user-agent",
];

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Credential {
    pub name: String,
    pub source: Source,
    /// The session gets the placeholder in each.
    pub variables: Vec<String>,
    pub tools: Vec<Tool>,
    pub hosts: Vec<HostPattern>,
    /// In lower case.
    pub header: String,
    /// `None` permits all.
    pub requests: Option<Vec<RequestPattern>>,
    pub ask: Vec<RequestPattern>,
    pub deny: Vec<RequestPattern>,
    pub scope: Scope,
    /// Further roots for its hosts, as PEM.
    pub roots: Option<String>,
    /// Users and `@groups`. `None` is root's sessions and the file's owner.
    pub users: Option<Vec<String>>,
    /// Files that hold the secret, which no session may open. One may start with `~/`.
    pub closed: Vec<String>,
    /// Files that decide where the secret comes from or goes, which no session may change.
    pub guarded: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// Absolute, or below `~/`.
    File(String),
    /// A program and its arguments, and how long its answer is used.
    Command { words: Vec<String>, renew: Duration },
    /// The first of the credential's variables that `run` was given.
    FromRun,
}

/// Which of a session's processes may use it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    Session,
    Runtime,
    Grant,
}

/// A tool that takes its login from no plain variable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tool {
    Git,
    Npm,
}

impl Source {
    /// Whether each session has a secret of its own, even though the host defines the credential.
    pub fn is_personal(&self) -> bool {
        match self {
            Self::File(path) => path.starts_with("~/"),
            Self::Command { .. } => false,
            Self::FromRun => true,
        }
    }
}

impl Credential {
    pub fn placeholder(&self) -> Placeholder {
        Placeholder(Some(self.name.clone()))
    }

    /// The id under which its requests are recorded.
    pub fn rule(&self) -> String {
        format!("bailiff-credential-{}", self.name)
    }

    /// For anyone but whoever runs its command, whose words may hold a secret too.
    pub fn without_command(&self) -> Self {
        let mut copy = self.clone();
        if let Source::Command { words, .. } = &mut copy.source {
            words.clear();
        }
        copy
    }

    pub fn covers(&self, endpoint: &Endpoint) -> bool {
        self.hosts.iter().any(|host| host.matches(endpoint))
    }

    pub fn is_name(text: &str) -> bool {
        let is_fit = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
        (1..=MAX_NAME_BYTES).contains(&text.len()) && text.bytes().all(is_fit)
    }

    /// Says what is wrong with it. A plain user's reach the daemon ready-made, so it checks them too.
    pub fn check(&self) -> Result<(), String> {
        let require = |holds: bool, fault: &str| if holds { Ok(()) } else { Err(fault.to_owned()) };
        let at_most = |count: usize, most: usize, what: &str| {
            require(count <= most, &format!("it may have {most} {what} at most"))
        };
        let name =
            format!("a name is 1 to {MAX_NAME_BYTES} lower-case letters, digits, `-` and `_`");
        require(Self::is_name(&self.name), &name)?;
        require(!self.hosts.is_empty(), "it needs `hosts`, or a `preset`")?;
        at_most(self.hosts.len(), MAX_HOSTS, "hosts")?;
        at_most(self.variables.len(), MAX_VARIABLES, "variables")?;
        at_most(self.patterns().count(), MAX_PATTERNS, "patterns in `requests`, `ask` and `deny`")?;
        at_most(self.closed.len() + self.guarded.len(), MAX_FILES, "files in its command")?;
        let is_variable = |name: &String| {
            name.starts_with(|first: char| !first.is_ascii_digit())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        if let Some(name) = self.variables.iter().find(|name| !is_variable(name)) {
            return Err(format!("`{name}` is not a variable's name, such as GITHUB_TOKEN"));
        }
        let has_source = self.source != Source::FromRun || !self.variables.is_empty();
        require(has_source, "`fromRun` needs a `variable` to take the secret from")?;
        let is_word = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
        let header = &self.header;
        let is_header = !header.is_empty() && header.bytes().all(is_word);
        require(is_header, &format!("`{header}` is not a header's name, such as x-api-key"))?;
        require(!UNFIT_HEADERS.contains(&&**header), &format!("`{header}` cannot carry a secret"))?;
        let is_foreign = |pattern: &&RequestPattern| {
            pattern.host().is_some_and(|own| !self.hosts.iter().any(|host| host.names(own)))
        };
        match self.patterns().find(is_foreign) {
            Some(pattern) => Err(format!("`{pattern}` is about a host that is not in `hosts`")),
            None => Ok(()),
        }
    }

    /// Why `later` cannot be defined beside it. Two that are for different users may share a variable.
    pub fn clash(&self, later: &Self) -> Option<String> {
        if self.name == later.name {
            return Some("it is defined twice".to_owned());
        }
        let shared = later.variables.iter().find(|name| self.variables.contains(name))?;
        (self.users == later.users && self.source.is_personal() == later.source.is_personal())
            .then(|| format!("{shared} is the `variable` of `{}` too; give one another", self.name))
    }

    fn patterns(&self) -> impl Iterator<Item = &RequestPattern> {
        self.requests.iter().flatten().chain(&self.ask).chain(&self.deny)
    }

    /// Whether what a request asks for matters.
    pub(crate) fn is_limited(&self) -> bool {
        self.requests.is_some() || self.patterns().next().is_some()
    }
}
