//! Starts a session for a plain user's `run`, and enters its child.

use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::{Admission, Backend, Cgroup};
use bailiff_policy::Occasion;
use nix::sys::socket::{setsockopt, sockopt};
use tokio::sync::mpsc::channel;

use super::caller::{self, Caller};
use super::{Starter, broker, claims};
use crate::judges::Tried;
use crate::lifecycle::{self, ForUser, Kind, MAX_AGENT_CHARS};
use crate::peer::Peer;
use crate::rehearsal::rehearse;
use crate::shares::{self, Lane};
use crate::{Shared, runs};
use bailiff_messages::{Admitted, Claims, NewSession, Order, Rehearsal, Reply};
use bailiff_sessions::Session;
use bailiff_terminal::clip;

/// Where the programs that the host's rules name are looked for: the usual places alone.
const HOST_SEARCH_PATH: &str = "";
const KNOCK_BYTES: usize = 1 << 10;
/// From the session's opening to its first process.
const ENTRY_TIMEOUT: Duration = Duration::from_secs(60);

pub async fn start(
    core: &Shared,
    peer: &mut Peer,
    new: NewSession,
    claims: Claims,
) -> Result<bool> {
    let (backend, caller) = {
        let core = core.borrow();
        ensure!(
            !core.config.transient,
            "a plain user needs the service, and this daemon is a `run`'s"
        );
        let backend = core.kernel.backend(core.config.backend)?;
        ensure!(
            new.backend.is_none_or(|wanted| wanted == backend),
            "this host's back end is {backend}, and only root can choose another"
        );
        core.sessions.admit_session_of(peer.uid, core.config.settings.users.sessions)?;
        (backend, Arc::new(Caller::of(peer, &core.kernel, backend)?))
    };
    let (sender, denials) = channel(runs::QUEUED_DENIALS);
    let (mut id, mut cgroups, mut has_own) = (String::new(), None, false);
    let mut environment = None;
    let (number, credentials, warnings) = {
        let _turn = shares::turn(peer.uid, Lane::Survey).await;
        core.borrow()
            .sessions
            .admit_session_of(peer.uid, core.borrow().config.settings.users.sessions)?;
        let (new, kind, mut warnings) = describe(core, &caller, new, claims).await?;
        let admitted = core.borrow().identity.admit();
        warnings.extend(admitted.await?);
        let hold = |session: &mut Session| {
            let saved = &session.saved;
            let broker = saved.starter.as_ref().and_then(|starter| starter.broker.clone());
            (id, cgroups) = (saved.id.clone(), saved.spec.cgroup.clone().map(|own| (own, broker)));
            has_own = session.compiled.policy().own().is_some();
            environment = session.compiled.policy().environment().cloned();
            session.watcher = Some(sender);
        };
        let opened = lifecycle::open(core, new, kind, hold).await?;
        (opened.number, Some(opened.credentials), [warnings, opened.warnings].concat())
    };
    // Rules of the user's could make a setuid program fail just where the user likes.
    let no_new_privs = has_own || (backend == Backend::Seccomp && !caller.status.is_admin);
    let admitted =
        Admitted { session: id, backend, no_new_privs, warnings, credentials, environment };
    let entered = async {
        let (cgroup, broker) = cgroups.context("the session has no cgroup")?;
        let broker = match broker {
            Some(place) => Some(broker::start(core, (peer.uid, &admitted.session), place).await?),
            None => None,
        };
        let confirmed = core.borrow().recorder.confirm();
        confirmed.await?;
        let mut door = hand_over(peer, admitted, broker).await?;
        let child = door.receive::<()>().await?.and(door.writer());
        let child = child.context("`run` started no command")?;
        enter(core, &caller, child, (number, cgroup), backend, no_new_privs).await?;
        door.send(&Reply::Done { notes: Vec::new() }).await
    };
    let entered = tokio::time::timeout(ENTRY_TIMEOUT, entered).await;
    let entered = entered.context("the command did not start in time").flatten();
    entered.inspect_err(|_| runs::release(core, Some(number)))?;
    runs::watch(core, peer, Some(number), denials).await
}

/// For `policy test`: the session that the same user's `run` would get.
pub async fn rehearsal(
    core: &Shared,
    peer: &Peer,
    new: NewSession,
    claims: Claims,
) -> Result<Rehearsal> {
    let caller = {
        let core = core.borrow();
        Arc::new(Caller::of(peer, &core.kernel, core.kernel.backend(core.config.backend)?)?)
    };
    let _turn = shares::turn(peer.uid, Lane::Survey).await;
    let (new, kind, warnings) = describe(core, &caller, new, claims).await?;
    Ok(Rehearsal { warnings, ..rehearse(core, new, kind).await? })
}

/// The session as the host's rules see it, with all that the user brought as a layer of its own.
async fn describe(
    core: &Shared,
    caller: &Arc<Caller>,
    mut new: NewSession,
    claims: Claims,
) -> Result<(NewSession, Kind, Vec<String>)> {
    let account = caller::account(caller.status.credentials.uid).await?;
    let (policy, settings) = {
        let core = core.borrow();
        (Arc::clone(&core.config.policy), core.config.settings.users.clone())
    };
    new.agent = clip(&new.agent.replace(Occasion::TAG, "@"), MAX_AGENT_CHARS);
    let (run, credentials) = (caller.process.try_clone()?, caller.status.credentials.clone());
    let caller = Arc::clone(caller);
    let work = move || {
        ensure!(
            settings.allow.as_ref().is_none_or(|allowed| caller.is_among(&account, allowed)),
            "{} may not start sessions: see `users.allow` in the daemon's settings",
            account.name
        );
        let vouch = || claims::vouch(&new, &claims, &account, &policy, &settings);
        Ok((caller.process.view()?.within(vouch)??, account, new))
    };
    let (vouched, account, mut new) = tokio::task::spawn_blocking(work).await??;
    new.bindings.own = None;
    let judges = core.borrow().judges.clone();
    let Tried { outline, warnings, cost } = match &new.policy {
        Some(source) => judges.try_policy(source, &new.bindings, &new.agent).await?,
        None => Tried::default(),
    };
    let starter = Starter {
        account: account.name,
        program: clip(&vouched.program, MAX_AGENT_CHARS),
        policy: new.policy.take(),
        search_path: std::mem::replace(&mut new.search_path, HOST_SEARCH_PATH.into()),
        broker: None,
        cost,
        credentials,
    };
    core.borrow().sessions.admit_policy_of(&starter, crate::judges::WHOLE_ALLOWANCE)?;
    let (terms, own) = (
        starter.terms(&new.agent, outline),
        std::mem::replace(&mut new.bindings, vouched.bindings),
    );
    (new.bindings.own, new.uid, new.backend) = (Some(own.into()), terms.uid, None);
    let user = ForUser { run, starter, terms };
    Ok((new, Kind::ForUser(user.into()), [vouched.warnings, warnings].concat()))
}

/// Gives the daemon's end of the door.
async fn hand_over(peer: &mut Peer, admitted: Admitted, broker: Option<OwnedFd>) -> Result<Peer> {
    peer.send(&Reply::Admitted(admitted)).await?;
    // Until it has read that line, it could read past a descriptor and lose it.
    ensure!(matches!(peer.receive().await?, Some(Order::Enter)), "`run` started no command");
    let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
    setsockopt(&ours, sockopt::PassCred, &true)?;
    bailiff_enforce::refuse_descriptors(ours.as_fd());
    ours.set_nonblocking(true)?;
    Admission { door: theirs.into(), broker }.send(peer.stream.as_fd())?;
    let mut door = Peer::new(tokio::net::UnixStream::from_std(ours)?)?;
    door.max_bytes = KNOCK_BYTES;
    Ok(door)
}

async fn enter(
    core: &Shared,
    caller: &Caller,
    pid: u32,
    (number, cgroup): (u32, Cgroup),
    backend: Backend,
    no_new_privs: bool,
) -> Result<()> {
    let child = caller.child(pid, &core.borrow().kernel, backend)?;
    ensure!(child.status.no_new_privs || !no_new_privs, "the command must set no_new_privs");
    // Moving a process waits for every processor.
    let moved = move || child.process.move_to(&cgroup).map(|()| child.process);
    let child = tokio::task::spawn_blocking(moved).await??;
    Ok(core.borrow().kernel.admit(number, &child)?)
}
