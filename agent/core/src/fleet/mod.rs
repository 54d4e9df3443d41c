//! The daemon's part in a fleet. On a host that is in none, this looks for one file twice a second.

mod obey;

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bailiff_edge_supervisor::fleet::{Daemon, ThroughEdge};
use bailiff_identity::Service;
use bailiff_membership::host::{Halt, LinkThread, Orders, Pulse, Standing, member_file};
use bailiff_membership::wire::Action;
use bailiff_policy::Policy;
use bailiff_record::Record;
use bailiff_recorder::Recorder;
use tokio::sync::{mpsc, watch};

use super::{Shared, TICK};
use bailiff_identity::{Attester, TpmState};

const LOOK_EVERY: Duration = Duration::from_millis(500);
const RESTART_AFTER: Duration = Duration::from_secs(10);

/// Tells one membership's file from the next.
type Stamp = Option<(u64, i64, i64)>;

/// What the fleet's orders have made of the daemon.
#[derive(Default)]
pub struct Fleet {
    /// Takes the place of the daemon's own.
    pub policy: Option<Arc<Policy>>,
    halt: Option<Halt>,
    stamp: Stamp,
    /// It outlives the recorder, so that the daemon's last records are shipped too.
    link: Option<LinkThread>,
}

fn stamp(state: &Path) -> Stamp {
    member_file(state).metadata().ok().map(|file| (file.ino(), file.mtime(), file.mtime_nsec()))
}

impl Fleet {
    /// The orders that stand, which hold from before the first session, whether or not NATS is up.
    pub fn load(state: &Path) -> Result<Self> {
        let load = || {
            let (stamp, orders) = (stamp(state), Orders::read(state)?);
            let policy = match orders.policy()?.map(|order| (order.version, order.action)) {
                Some((version, Action::Policy { text })) => {
                    Some(Arc::clone(obey::compile(version, text)?.policy()))
                }
                _ => None,
            };
            Ok::<_, anyhow::Error>(Self {
                policy,
                halt: orders.halt()?.as_ref().and_then(Halt::of),
                stamp,
                link: None,
            })
        };
        load().context("cannot take up the fleet's orders; `bailiff fleet leave` drops them")
    }

    /// Fails while a kill holds.
    pub fn admit(&self, agent: &str) -> Result<()> {
        match self.halt.as_ref().filter(|halt| halt.holds() && !halt.spares(agent)) {
            Some(halt) => bail!("{halt}; the operator can end that with `bailiff fleet resume`"),
            None => Ok(()),
        }
    }
}

fn take_pulse(identity: &Service, recorder: &Recorder) -> Pulse {
    let tpm = identity.status().state;
    Pulse {
        records: recorder.status().records,
        is_starting: tpm == TpmState::Starting,
        is_foreign: tpm == TpmState::Foreign,
    }
}

/// Keeps the link in step with the host's membership, and carries out its orders.
pub async fn tend(core: Shared) {
    let ((errands, mut given), (pulse, pulses)) = (
        mpsc::unbounded_channel(),
        watch::channel(take_pulse(&core.borrow().identity, &core.borrow().recorder)),
    );
    let (state, troubles) =
        (core.borrow().config.paths.state.clone(), core.borrow().health.troubles.clone());
    let attester = Attester::new(&core.borrow().config.settings.tpm, &state);
    let daemon = Arc::new(Daemon { attester, pulse: pulses, errands, troubles: troubles.clone() });
    let mut started: Option<Instant> = None;
    loop {
        let now = stamp(&state);
        if now != core.borrow().outside.fleet.stamp {
            troubles.note(
                "taking up the host's new place in a fleet",
                change(&core, &state, now).await,
            );
            started = None;
        }
        if now.is_some() {
            pulse.send_replace(take_pulse(&core.borrow().identity, &core.borrow().recorder));
            let is_down =
                core.borrow().outside.fleet.link.as_ref().is_none_or(LinkThread::has_ended);
            if is_down && started.is_none_or(|time| time.elapsed() > RESTART_AFTER) {
                started = Some(Instant::now());
                let edge = core.borrow().outside.edge.handle.clone();
                let connect = async move |state: &Path, member: &_| {
                    ThroughEdge::connect(edge, state, member).await
                };
                let link = LinkThread::start(&state, daemon.clone(), connect).map_err(Into::into);
                troubles.note(
                    "the fleet's link",
                    link.map(|link| core.borrow_mut().outside.fleet.link = Some(link)),
                );
            }
        }
        obey::hold(&core);
        let pause = if now.is_some() { TICK } else { LOOK_EVERY };
        if let Ok(Some((order, done))) = tokio::time::timeout(pause, given.recv()).await {
            let core = Rc::clone(&core);
            tokio::task::spawn_local(async move { done.send(obey::obey(&core, order).await) });
        }
    }
}

/// The host has enrolled, or has left.
async fn change(core: &Shared, state: &Path, now: Stamp) -> Result<()> {
    let (link, name) = (
        core.borrow_mut().outside.fleet.link.take(),
        <Standing>::read(state).ok().flatten().map(|it| it.name),
    );
    core.borrow_mut().outside.fleet.stamp = now;
    let event = if now.is_some() { "enrolled" } else { "left" };
    let name = name.map(|name| name.to_string());
    let change = bailiff_record::Fleet { name, ..bailiff_record::Fleet::new(event) };
    core.borrow().recorder.append(Record::of_host(change));
    let state = state.to_owned();
    let next = tokio::task::spawn_blocking(move || {
        drop(link);
        Fleet::load(&state)
    });
    let Fleet { policy, halt, .. } = next.await??;
    core.borrow_mut().outside.fleet.halt = halt;
    if policy.is_none() && core.borrow().outside.fleet.policy.is_some() {
        obey::change_policy(core, None).await?;
    }
    Ok(())
}
