//! Requests on the administrative socket.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use bailiff_enforce::{Backend, release_memory};
use bailiff_ledger::Entry;
use bailiff_policy::Policy;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;
use tokio::sync::mpsc::{Receiver, channel};

use super::engine::Engine;
use super::lifecycle::{self, Kind};
use super::peer::Peer;
use super::recorder::host_entry;
use super::session::Session;
use super::{Shared, adopt};
use crate::policy_file;
use crate::protocol::{NewSession, Order, Reply};

const QUEUED_DENIALS: usize = 256;
const KILL_LIMIT: Duration = Duration::from_secs(10);

/// True if the peer waits for the daemon to leave.
pub async fn serve(engine: &Shared, peer: &mut Peer) -> Result<bool> {
    let is_outside = peer.pid != 0 && engine.borrow().kernel.member(peer.pid).is_none();
    ensure!(
        peer.uid == 0 && is_outside,
        "only root, outside any session and in the daemon's PID namespace, can give orders"
    );
    let Some(order) = peer.receive().await? else { return Ok(false) };
    let by = Some(peer.pid);
    let notes = match order {
        Order::Start { state_dir, session } => {
            let own = engine.borrow().paths.state.clone();
            ensure!(
                state_dir == own,
                "the daemon on this socket keeps its state in {}",
                own.display()
            );
            return start(engine, peer, *session).await;
        }
        Order::Watch { session } => {
            let (sender, denials) = channel(QUEUED_DENIALS);
            let number = engine
                .borrow_mut()
                .find(&session)
                .map(|(number, session)| (number, session.watcher = Some(sender)).0);
            return watch(engine, peer, number.ok(), denials).await;
        }
        Order::Exited { session, code } => {
            let (sender, denials) = channel(QUEUED_DENIALS);
            let number = engine
                .borrow_mut()
                .find(&session)
                .map(|(number, session)| (number, session.watcher = Some(sender)).0);
            return exited(engine, peer, number.ok(), code, denials).await;
        }
        Order::Attach { pid, policy, agent, workspace } => {
            let notes = adopt::attach(engine, pid, policy, agent, workspace).await?;
            engine.borrow().record_order("attach", notes.first().cloned(), by, None);
            notes
        }
        Order::Reload => reload(engine, by).await?,
        Order::Freeze { session, frozen } => vec![freeze(engine, &session, frozen, by).await?],
        Order::Kill { session, spared } => {
            kill_sessions(engine, session.as_deref(), &spared, by).await?
        }
    };
    let confirmed = engine.borrow().recorder.confirm();
    let unrecorded = confirmed.await.err().map(|error| format!("warning: {error}"));
    peer.send(&Reply::Done { notes: notes.into_iter().chain(unrecorded).collect() })
        .await
        .map(|()| false)
}

impl Engine {
    /// By its id, or by the start of it.
    fn find(&mut self, id: &str) -> Result<(u32, &mut Session)> {
        let mut found = self
            .sessions
            .iter_mut()
            .filter(|(_, session)| !id.is_empty() && session.saved.id.starts_with(id));
        match (found.next(), found.next()) {
            (Some((number, session)), None) => Ok((*number, session)),
            (Some(_), Some(_)) => bail!("several sessions start with `{id}`"),
            _ => bail!("there is no live session `{id}`; `bailiff sessions list` shows them"),
        }
    }

    /// `by` is the process that gave the order; none for a signal.
    fn record_order(
        &self,
        event: &str,
        target: Option<String>,
        by: Option<u32>,
        error: Option<String>,
    ) {
        let login = by.and_then(|pid| {
            std::fs::read_to_string(format!("/proc/{pid}/loginuid")).ok()?.parse::<i32>().ok()
        });
        let fields = json!({ "event": event, "pid": by, "login_uid": login, "error": error });
        self.recorder.append(Entry { target, ..host_entry("admin", fields) });
    }
}

async fn start(engine: &Shared, peer: &mut Peer, new: NewSession) -> Result<bool> {
    let backend = engine.borrow().kernel.backend(new.backend.or(engine.borrow().backend))?;
    let namespace = |process: &str| std::fs::read_link(format!("/proc/{process}/ns/pid")).ok();
    let shares_ids = namespace(&peer.pid.to_string()) == namespace("self");
    ensure!(
        shares_ids || backend == Backend::Lsm,
        "on seccomp, `run` must be in the daemon's PID namespace; its command may make its own"
    );
    let (sender, denials) = channel(QUEUED_DENIALS);
    let hold = |session: &mut Session| session.watcher = Some(sender);
    let (number, warnings) = lifecycle::open(engine, new, Kind::Started(peer.pid), hold).await?;
    let (started, confirmed) = {
        let engine = engine.borrow();
        let saved = engine.sessions.get(&number).map(|session| &session.saved);
        (
            saved.and_then(|saved| Some((saved.id.clone(), engine.kernel.ticket(&saved.spec)?))),
            engine.recorder.confirm(),
        )
    };
    let announce = async {
        confirmed.await?;
        let ((session, ticket), transient) =
            (started.context("the session has ended")?, engine.borrow().transient);
        peer.send(&Reply::Started { session, ticket, transient, warnings }).await
    };
    announce.await.inspect_err(|_| release(engine, Some(number)))?;
    watch(engine, peer, Some(number), denials).await
}

fn release(engine: &Shared, number: Option<u32>) {
    number.and_then(|number| engine.borrow_mut().sessions.get_mut(&number)?.watcher.take());
}

/// Passes a session's denials to its `run`, until that says that the command has ended.
async fn watch(
    engine: &Shared,
    peer: &mut Peer,
    number: Option<u32>,
    mut denials: Receiver<String>,
) -> Result<bool> {
    let ended = loop {
        tokio::select! {
            // `run` is not reading while it is stopped, and must not hold up the session.
            Some(denial) = denials.recv() => if peer.send(&Reply::Denied(denial)).await.is_err() { break Ok(None) },
            order = peer.receive() => break order,
        }
    };
    match ended {
        Ok(Some(Order::Exited { code, .. })) => exited(engine, peer, number, code, denials).await,
        _ => Ok({
            release(engine, number);
            false
        }),
    }
}

async fn exited(
    engine: &Shared,
    peer: &mut Peer,
    number: Option<u32>,
    code: u8,
    mut denials: Receiver<String>,
) -> Result<bool> {
    let settled = settle(engine).await;
    number.and_then(|number| {
        engine.borrow_mut().sessions.get_mut(&number).map(|session| session.exit_code = Some(code))
    });
    release(engine, number);
    engine.borrow_mut().tidy();
    while let Ok(denial) = denials.try_recv() {
        peer.send(&Reply::Denied(denial)).await?;
    }
    let confirmed = engine.borrow().recorder.confirm();
    settled.and(confirmed.await)?;
    let leaving = engine.borrow().transient && engine.borrow().sessions.is_empty();
    peer.send(&Reply::Recorded { leaving }).await.map(|()| leaving)
}

/// Waits until the events so far have been taken. Other sessions may go on sending, so it stops
/// once more have been taken than the ring can have held.
async fn settle(engine: &Shared) -> Result<()> {
    for _ in 0..64 {
        if engine.borrow_mut().catch_up() {
            break;
        }
        let confirmed = engine.borrow().recorder.confirm();
        confirmed.await?;
    }
    Ok(())
}

/// Reads the policy file again. A bad one changes nothing.
pub async fn reload(engine: &Shared, by: Option<u32>) -> Result<Vec<String>> {
    let argument = engine.borrow().policy_argument.clone();
    let read = tokio::task::spawn_blocking(move || {
        policy_file::check(policy_file::read_or_default(argument.as_deref())?)
    });
    let outcome = async {
        let checked = read.await??;
        let sessions = follow(engine, Arc::clone(checked.policy())).await?;
        let done = format!("loaded {} into {sessions} sessions", checked.policy().source.origin);
        Ok::<_, anyhow::Error>(
            checked
                .warnings()
                .iter()
                .map(|warning| format!("warning: {warning}"))
                .chain([done])
                .collect(),
        )
    }
    .await;
    let mut engine = engine.borrow_mut();
    engine.reload_error = outcome.as_ref().err().map(|error| format!("{error:#}"));
    engine.record_order("reload", Some(engine.policy.hash()), by, engine.reload_error.clone());
    release_memory();
    outcome.context("the policy in force is unchanged")
}

/// Makes `policy` the daemon's, and that of each session that follows the daemon's, or of none.
pub async fn follow(engine: &Shared, policy: Arc<Policy>) -> Result<usize> {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.write().await;
    let followers: Vec<_> = engine
        .borrow()
        .sessions
        .values()
        .filter(|s| s.saved.follows_daemon)
        .map(|s| s.saved.clone())
        .collect();
    let mut surveys = Vec::new();
    for mut saved in followers {
        lifecycle::protect_policy_file(&mut saved.bindings, &policy);
        let survey = lifecycle::survey(
            saved.view()?,
            Arc::clone(&policy),
            saved.bindings,
            saved.search_path,
        )
        .await;
        surveys
            .push((saved.spec.number, survey.with_context(|| format!("in session {}", saved.id))?));
    }
    let mut engine = engine.borrow_mut();
    engine.kernel.check_room(surveys.iter().map(|(_, survey)| survey))?;
    surveys.iter().try_for_each(|(number, survey)| engine.apply(*number, survey))?;
    engine.policy = policy;
    Ok(surveys.len())
}

async fn freeze(engine: &Shared, id: &str, frozen: bool, by: Option<u32>) -> Result<String> {
    let (id, cgroup) = {
        let mut engine = engine.borrow_mut();
        let state = engine.paths.state.clone();
        let saved = &mut engine.find(id)?.1.saved;
        let cgroup =
            saved.spec.cgroup.clone().context("a standing session has no cgroup to freeze")?;
        cgroup.set_frozen(frozen)?;
        saved.frozen = frozen;
        saved.write(&state).inspect_err(|error| tracing::error!("{error:#}")).ok();
        (saved.id.clone(), cgroup)
    };
    engine.borrow().record_order(
        if frozen { "freeze" } else { "resume" },
        Some(id.clone()),
        by,
        None,
    );
    let took_effect = !frozen || tokio::task::spawn_blocking(move || cgroup.await_frozen()).await?;
    ensure!(
        took_effect,
        "session {id} is freezing, but a process of it is still busy in the kernel"
    );
    Ok(format!("{} {id}", if frozen { "froze" } else { "resumed" }))
}

async fn kill_sessions(
    engine: &Shared,
    id: Option<&str>,
    spared: &[String],
    by: Option<u32>,
) -> Result<Vec<String>> {
    let one = id.map(|id| engine.borrow_mut().find(id).map(|(number, _)| number)).transpose()?;
    let is_spared = |session: &Session| {
        spared.contains(&session.saved.agent) || spared.contains(&session.saved.id)
    };
    let is_doomed = |(number, session): &(&u32, &Session)| {
        one.map_or(!is_spared(session), |one| one == **number)
    };
    let doomed: Vec<_> = engine
        .borrow()
        .sessions
        .iter()
        .filter(is_doomed)
        .map(|(_, s)| (s.saved.id.clone(), s.saved.spec.clone()))
        .collect();
    for (id, spec) in &doomed {
        spec.cgroup.as_ref().map(bailiff_enforce::Cgroup::kill).transpose()?;
        engine.borrow().record_order("kill", Some(id.clone()), by, None);
    }
    let started = Instant::now();
    loop {
        // A standing session has no cgroup, so its processes are ended one by one.
        let is_standing =
            |number| doomed.iter().any(|(_, spec)| spec.cgroup.is_none() && spec.number == number);
        let mut strays = if doomed.iter().any(|(_, spec)| spec.cgroup.is_none()) {
            engine.borrow().kernel.members()
        } else {
            Vec::new()
        };
        strays.retain(|member| is_standing(member.session) && member.pid > 1);
        strays
            .iter()
            .for_each(|member| _ = kill(Pid::from_raw(member.pid as i32), Signal::SIGKILL));
        if strays.is_empty()
            && !doomed.iter().flat_map(|(_, spec)| &spec.cgroup).any(|cgroup| cgroup.is_populated())
        {
            return Ok(doomed.iter().map(|(id, _)| format!("killed {id}")).collect());
        }
        ensure!(
            started.elapsed() < KILL_LIMIT,
            "some processes were killed but are stuck in the kernel"
        );
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

/// Ends every session, so that stopping leaves nothing in the kernel.
pub async fn unload(engine: &Shared) -> Result<()> {
    engine.borrow_mut().retire_rules(&[])?;
    kill_sessions(engine, None, &[], Some(std::process::id())).await?;
    settle(engine).await?;
    engine.borrow_mut().retire_rules(&[])
}
