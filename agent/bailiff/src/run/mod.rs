//! `bailiff run`: starts a command in a new session and stays with it.

pub mod broker;
pub mod claims;
mod credentials;
mod environment;
mod hooks;
mod leftovers;
mod link;
mod logins;
mod notices;
mod plan;
mod supervise;
mod user;

use std::io::{ErrorKind, IsTerminal};
use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_enforce::broker::Lifeline;
use bailiff_policy::Variable;

use crate::cli::Run;
use bailiff_paths::{Paths, SOCKET_VARIABLE};
use bailiff_terminal::warn;
use credentials::Keyring;
use hooks::HookCheck;
use link::Link;
pub use plan::Plan;
use supervise::Signals;

/// The exit code when bailiff fails, as opposed to the command.
pub const OWN_FAILURE: u8 = 125;
const CANNOT_RUN: u8 = 126;
const NOT_FOUND: u8 = 127;

pub fn run(options: &Run) -> Result<u8> {
    let Plan { mut session, surroundings, mut command, user } =
        Plan::new(&options.governance, options.user.as_deref(), &options.command)?;
    let is_root = nix::unistd::geteuid().is_root();
    if is_root {
        session.policy.clone().map(bailiff_policy::Policy::parse).transpose()?;
        bailiff_core::require_host().context("nothing was started")?;
    } else {
        session
            .policy
            .iter()
            .try_for_each(bailiff_messages::judge::check_own_size)
            .map_err(anyhow::Error::msg)?;
        // The session runs as the same user, and must not put code into this process, which is
        // ungoverned, or take its connection. Not every policy forbids that.
        nix::sys::prctl::set_dumpable(false).context("cannot protect this process")?;
    }
    let (program, arguments) = options.command.split_first().context("no command was given")?;
    // Scripts reopen their own output as /dev/stdout, wherever the user has sent it.
    for output in ["/proc/self/fd/1", "/proc/self/fd/2"].into_iter().flat_map(std::fs::canonicalize)
    {
        output.to_str().inspect(|path| session.bindings.add_path(Variable::Caches, path));
    }
    session.backend = options.backend.wanted();
    let runtime = session.bindings.runtime.clone();
    let own_policy = session.policy.clone().filter(|_| !is_root);
    let mut hook_check = HookCheck::new(runtime.as_deref(), &surroundings, arguments);
    hook_check.look();

    let user = user.map(|user| user.credentials);
    let keyring = Arc::new(Keyring::open(options, &command, &surroundings, user.clone())?);
    session.credentials = Some(keyring.brought());

    let paths = Paths::from_environment();
    command.env(SOCKET_VARIABLE, &paths.socket);
    let (mut link, signals, launched);
    if is_root {
        let (state, uid) = (paths.state.clone(), session.uid);
        let ticket;
        (link, ticket) = Link::start(paths, session, options.backend, keyring)?;
        link.provide(&mut command)?;
        environment::protect(&mut command, link.environment.as_ref(), None, runtime.as_deref())?;
        signals = Signals::take_over()?;
        let mut broker = bailiff_paths::own_program();
        broker.args(["broker", "--keep"]).arg(state).arg(uid.to_string()).arg(&link.session);
        launched =
            bailiff_enforce::launch_with_lifeline(&ticket, command, user, signals.before, broker);
    } else {
        let (admission, no_new_privs);
        let claims = claims::of(&surroundings, arguments);
        (link, admission, no_new_privs) = Link::start_own(paths, session, claims, keyring)?;
        link.provide(&mut command)?;
        let (host, own) = (link.environment.as_ref(), own_policy.as_ref());
        environment::protect(&mut command, host, own, runtime.as_deref())?;
        signals = Signals::take_over()?;
        let lifeline = Lifeline::new(admission.broker.as_ref())?;
        let child = admission.launch(command, no_new_privs, signals.before);
        launched = child.map(|child| child.map(|child| (child.id(), lifeline)));
    }
    let outcome = match launched {
        Ok(Ok((child, lifeline))) => signals.supervise(child, lifeline, &mut link),
        Ok(Err(error)) => {
            warn(format_args!("cannot run {}: {error}", program.display()));
            Ok(if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN })
        }
        Err(error) if is_root => Err(error.into()),
        // The daemon says why it did not let the command in.
        Err(error) => return link.finish(OWN_FAILURE).and(Err(error.into())),
    };
    signals.give_back();
    let code = *outcome.as_ref().unwrap_or(&OWN_FAILURE);
    let id = link.session.clone();
    let recorded = link.finish(code).with_context(|| {
        format!("the command ended with {code}, but its records are not durable yet")
    });
    hook_check.look();
    if std::io::stderr().is_terminal() {
        crate::commands::changes::summarise(&id);
    }
    outcome.and_then(|code| recorded.map(|()| code))
}
