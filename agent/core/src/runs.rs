//! The conversation with one `bailiff run`. Each function is true if that waits for the daemon to leave.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bailiff_enforce::Backend;
use tokio::sync::mpsc::{Receiver, channel};

use crate::lifecycle::{self, Kind, Opened};
use crate::peer::Peer;
use crate::{Shared, gateway};
use bailiff_messages::{DEAD_BROKER, Leftovers, NewSession, Order, Reply};
use bailiff_record::{Alert, Record};
use bailiff_sessions::Session;

pub const QUEUED_DENIALS: usize = 256;
/// Helpers that end when their parent does get so long before they count as left behind.
const LAST_BREATH: Duration = Duration::from_millis(100);
const MAX_LEFTOVERS_NAMED: usize = 10;

pub async fn start(core: &Shared, peer: &mut Peer, new: NewSession) -> Result<bool> {
    let backend = core.borrow().kernel.backend(new.backend.or(core.borrow().config.backend))?;
    let namespace = |process: &str| std::fs::read_link(format!("/proc/{process}/ns/pid")).ok();
    let shares_ids = namespace(&peer.pid.to_string()) == namespace("self");
    ensure!(
        shares_ids || backend == Backend::Lsm,
        "on seccomp, `run` must be in the daemon's PID namespace; its command may make its own"
    );
    let admitted = core.borrow().identity.admit();
    let tpm_trouble = admitted.await?;
    let (sender, denials) = channel(QUEUED_DENIALS);
    let mut environment = None;
    let hold = |session: &mut Session| {
        environment = session.compiled.policy().environment().cloned();
        session.watcher = Some(sender);
    };
    let Opened { number, credentials, warnings } =
        lifecycle::open(core, new, Kind::Started(peer.pid), hold).await?;
    let warnings = warnings.into_iter().chain(tpm_trouble).collect();
    let (started, confirmed) = {
        let core = core.borrow();
        let saved = core.sessions.get(&number).map(|session| &session.saved);
        (
            saved.and_then(|saved| Some((saved.id.clone(), core.kernel.ticket(&saved.spec)?))),
            core.recorder.confirm(),
        )
    };
    let announce = async {
        confirmed.await?;
        let ((session, ticket), transient) =
            (started.context("the session has ended")?, core.borrow().config.transient);
        let credentials = Some(credentials);
        peer.send(&Reply::Started {
            session,
            ticket,
            transient,
            warnings,
            credentials,
            environment,
        })
        .await
    };
    announce.await.inspect_err(|_| release(core, Some(number)))?;
    watch(core, peer, Some(number), denials).await
}

pub fn release(core: &Shared, number: Option<u32>) {
    number.and_then(|number| core.borrow_mut().sessions.get_mut(&number)?.watcher.take());
}

/// Passes a session's denials to its `run`, and asks that for secrets, until that says that the command has ended.
pub async fn watch(
    core: &Shared,
    peer: &mut Peer,
    number: Option<u32>,
    mut denials: Receiver<String>,
) -> Result<bool> {
    let mut wanted = gateway::attend(core, number);
    let ended = loop {
        tokio::select! {
            Some(credential) = wanted.recv() => if peer.send(&Reply::Wanted(credential.into())).await.is_err() { break Ok(None) },
            // `run` is not reading while it is stopped, and must not hold up the session.
            Some(denial) = denials.recv() => if peer.send(&Reply::Denied(denial)).await.is_err() { break Ok(None) },
            order = peer.receive() => match order {
                Ok(Some(Order::BrokerDied)) => note_dead_broker(core, number),
                Ok(Some(Order::Supply(supply))) => gateway::take_supply(core, number, supply),
                order => break order,
            },
        }
    };
    drop(wanted);
    match ended {
        Ok(Some(Order::Exited { code, .. })) => exited(core, peer, number, code, denials).await,
        _ => {
            release(core, number);
            Ok(false)
        }
    }
}

fn note_dead_broker(core: &Shared, number: Option<u32>) {
    let mut core = core.borrow_mut();
    let session = number.and_then(|number| core.sessions.get_mut(&number));
    let Some(session) = session else { return };
    if !session.tally.note_dead_broker() {
        return;
    }
    let alert = Alert::new("broker_died", format!("the session {DEAD_BROKER}"));
    let record = Record::of_session(&session.saved.id, alert);
    core.alert(record);
}

async fn exited(
    core: &Shared,
    peer: &mut Peer,
    number: Option<u32>,
    code: u8,
    mut denials: Receiver<String>,
) -> Result<bool> {
    let left = leftovers(core, number).await;
    let settled = settle(core).await;
    if let Some(number) = number {
        super::review::conclude(core, number).await;
        super::changes::conclude(core, number).await;
    }
    number.and_then(|number| {
        core.borrow_mut().sessions.get_mut(&number).map(|session| session.exit_code = Some(code))
    });
    release(core, number);
    core.borrow_mut().record_repeats();
    core.borrow_mut().tidy();
    while let Ok(denial) = denials.try_recv() {
        peer.send(&Reply::Denied(denial)).await?;
    }
    let confirmed = core.borrow().recorder.confirm();
    settled.and(confirmed.await)?;
    let leaving = core.borrow().config.transient && core.borrow().sessions.is_empty();
    peer.send(&Reply::Recorded { leaving, left }).await.map(|()| leaving)
}

async fn leftovers(core: &Shared, number: Option<u32>) -> Leftovers {
    let cgroup = number.and_then(|n| core.borrow().sessions.get(&n)?.saved.spec.cgroup.clone());
    let Some(cgroup) = cgroup else { return Leftovers::default() };
    let started = Instant::now();
    while cgroup.is_populated() && started.elapsed() < LAST_BREATH {
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    let all = if cgroup.is_populated() { cgroup.processes() } else { Vec::new() };
    // Not the arguments, which may hold a secret.
    let named = |pid: &u32| {
        let name = std::fs::read(format!("/proc/{pid}/comm")).unwrap_or_default();
        (*pid, String::from_utf8_lossy(name.trim_ascii_end()).into_owned())
    };
    Leftovers { count: all.len(), first: all.iter().take(MAX_LEFTOVERS_NAMED).map(named).collect() }
}

/// Waits until the events so far have been taken. Other sessions may go on sending, so it stops
/// once more have been taken than the ring can have held.
pub async fn settle(core: &Shared) -> Result<()> {
    for _ in 0..64 {
        if core.borrow_mut().catch_up() {
            break;
        }
        let confirmed = core.borrow().recorder.confirm();
        confirmed.await?;
    }
    Ok(())
}

/// For a `run` that has lost its connection. With `code`, its command has ended meanwhile.
pub async fn rejoin(core: &Shared, peer: &mut Peer, id: &str, code: Option<u8>) -> Result<bool> {
    let (sender, denials) = channel(QUEUED_DENIALS);
    let number = core.borrow_mut().sessions.find(id).ok().map(|(number, session)| {
        session.watcher = Some(sender);
        number
    });
    match code {
        Some(code) => exited(core, peer, number, code, denials).await,
        None => watch(core, peer, number, denials).await,
    }
}
