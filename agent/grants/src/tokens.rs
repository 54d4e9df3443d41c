//! Rights that have been promised to a shell call, until its process starts.

use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_attribution::{Call, Owner};
use bailiff_terminal::quote;

use crate::rights::Rights;

const MAX_TOKENS: usize = 256;
/// Long enough for the runtime to ask its user about the call.
const LASTS: Duration = Duration::from_secs(15 * 60);
/// A background command can start just after its call has returned.
const LINGERS: Duration = Duration::from_secs(5);

struct Token {
    text: String,
    rights: Rights,
    expires: Instant,
}

/// One session's unused tokens.
#[derive(Default)]
pub struct Tokens(Vec<Token>);

/// A `bailiff redeem` that the kernel has seen start.
pub struct Attempt<'a> {
    /// What the process descends from.
    pub owner: &'a Owner,
    /// The token in its arguments.
    pub token: &'a [u8],
    /// The command in them, unless the kernel's report leaves part of it out.
    pub command: Option<&'a [u8]>,
}

/// Why an [`Attempt`] gets nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message says what it is")]
pub enum BadToken {
    #[error("the token was never given, has been used or has expired")]
    Unknown,
    #[error("the token is another call's")]
    OtherCall,
    #[error("the token is for another command")]
    OtherCommand,
}

/// The session has as many unused tokens as it may.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{MAX_TOKENS} calls with grants have yet to start")]
pub struct TooManyTokens;

impl Tokens {
    /// Gives the command by which `program` redeems `rights` and then runs the call's own.
    pub fn issue(
        &mut self,
        rights: Rights,
        program: &str,
        random: [u8; 16],
        now: Instant,
    ) -> Result<String, TooManyTokens> {
        if self.0.len() >= MAX_TOKENS {
            return Err(TooManyTokens);
        }
        let (text, own) = (hex::encode(random), rights.call().target.as_deref());
        let command =
            format!("{} redeem {text} {}", quote(program), quote(own.unwrap_or_default()));
        self.0.push(Token { text, rights, expires: now + LASTS });
        Ok(command)
    }

    /// Uses a token up. A failed attempt leaves it for the call that it was meant for.
    pub fn redeem(&mut self, attempt: &Attempt<'_>, now: Instant) -> Result<Rights, BadToken> {
        let is_it = |token: &Token| token.text.as_bytes() == attempt.token && token.expires > now;
        let index = self.0.iter().position(is_it).ok_or(BadToken::Unknown)?;
        let call = self.0[index].rights.call();
        let command = call.target.as_deref().map(str::as_bytes);
        if !matches!(attempt.owner, Owner::Exact(own) if Rc::ptr_eq(own, call)) {
            Err(BadToken::OtherCall)
        } else if attempt.command.is_none() || attempt.command != command {
            Err(BadToken::OtherCommand)
        } else {
            Ok(self.0.remove(index).rights)
        }
    }

    /// Cuts short the time of the token of a call that has returned.
    pub fn call_returned(&mut self, call: &Rc<Call>, now: Instant) {
        let own = self.0.iter_mut().filter(|token| Rc::ptr_eq(token.rights.call(), call));
        own.for_each(|token| token.expires = now + LINGERS);
    }

    /// Forgets those whose time is over.
    pub fn expire(&mut self, now: Instant) {
        self.0.retain(|token| token.expires > now);
    }

    /// Whether no call has yet to start.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
