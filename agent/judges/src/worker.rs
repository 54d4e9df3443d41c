//! One judge's process, and the policies that it has compiled.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bailiff_confine::{AsyncChannel, ChannelError, Child, Ending, Limits};
use bailiff_messages::judge::{Greeting, Layer, SEATS, Task};
use bailiff_policy::Compiled;
use serde::Serialize;
use serde::de::DeserializeOwned;

const LOOK_EVERY: Duration = Duration::from_millis(250);
/// A judge limits its own time. This ends one that has been taken over, or is frozen.
const PATIENCE: Duration = Duration::from_secs(120);

/// Why a task was not done.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Failure {
    /// The judge says why, and can go on.
    #[error("{0}")]
    Refused(String),
    /// The task was too much for the judge, which has ended. With the rest of "the judge …".
    #[error("its judge {0}")]
    Overcome(String),
    /// Something else ended or stopped the judge, so another may well do the task.
    #[error("its judge {0}")]
    Interrupted(String),
}

pub struct Worker {
    pub child: Child,
    /// The processor time that it allows one call.
    pub call_time: Duration,
    channel: AsyncChannel,
    layer: Layer,
    /// Each seat that is in use with its policy, the latest last.
    seats: Vec<(usize, Weak<Compiled>)>,
}

/// Whether a signal or a tracer has stopped the process.
pub fn is_stopped(pid: u32) -> bool {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    stat.rsplit_once(") ").is_some_and(|(_, rest)| rest.starts_with(['T', 't']))
}

impl Worker {
    pub async fn start(layer: Layer, memory_bytes: u64) -> Result<Self, Failure> {
        let (child, channel) = bailiff_confine::start("judge", &[])
            .map_err(|error| Failure::Overcome(format!("could not be started: {error}")))?;
        let mut worker =
            Self { child, call_time: Duration::ZERO, channel, layer, seats: Vec::new() };
        (worker.call_time, _) =
            worker.ask(&Greeting { layer, memory_bytes }, &[], Limits::value(4096)).await?;
        Ok(worker)
    }

    /// Gives the answer, and the bytes beside it.
    pub async fn ask<T: DeserializeOwned>(
        &mut self,
        task: &impl Serialize,
        request: &[u8],
        limits: Limits,
    ) -> Result<(T, Vec<u8>), Failure> {
        let (pid, channel) = (self.child.pid(), &mut self.channel);
        let exchange = async {
            channel.send_with(task, request, &[]).await?;
            channel.receive::<Result<T, String>>(limits).await
        };
        let fault = tokio::select! {
            answer = exchange => match answer {
                Ok(Some(frame)) => {
                    return Ok((frame.value.map_err(Failure::Refused)?, frame.attachment));
                }
                Err(ChannelError::TooLarge { .. }) => Some(Failure::Overcome("found too much in it".into())),
                Err(ChannelError::Malformed(_)) => Some(Failure::Overcome("gave a garbled answer".into())),
                Ok(None) | Err(_) => None,
            },
            silence = await_silence(pid) => Some(silence),
        };
        let ending = self.child.stop().await;
        Err(fault.unwrap_or_else(|| match ending {
            Ending::Killed(_) => Failure::Interrupted(ending.to_string()),
            _ => Failure::Overcome(ending.to_string()),
        }))
    }

    /// The seat of this judge's layer of `policy`, which it is given first if it lacks it.
    pub async fn seat_of(&mut self, policy: &Arc<Compiled>) -> Result<usize, Failure> {
        let is_it = |(_, known): &(usize, Weak<Compiled>)| known.as_ptr() == Arc::as_ptr(policy);
        let seat = match self.seats.iter().position(is_it) {
            Some(index) => self.seats.remove(index).0,
            None => self.load(policy).await?,
        };
        self.seats.push((seat, Arc::downgrade(policy)));
        Ok(seat)
    }

    async fn load(&mut self, policy: &Compiled) -> Result<usize, Failure> {
        let unused = self.seats.iter().position(|(_, known)| known.strong_count() == 0);
        let empty = (0..SEATS).find(|seat| self.seats.iter().all(|(taken, _)| taken != seat));
        let seat = match (unused, empty) {
            (None, Some(seat)) => seat,
            (unused, _) => self.seats.remove(unused.unwrap_or(0)).0,
        };
        let (source, bindings) = match (self.layer, policy.policy().own(), policy.own_bindings()) {
            (Layer::Host, ..) => (&policy.policy().source, policy.bindings()),
            (Layer::Own, Some(own), Some(bindings)) => (&own.source, bindings),
            _ => return Err(Failure::Refused("the user's own policy is not compiled".into())),
        };
        let (source, bindings) = (source.clone(), bindings.clone().into());
        self.ask::<()>(&Task::Load { seat, source, bindings }, &[], Limits::value(16 << 10))
            .await?;
        Ok(seat)
    }
}

async fn await_silence(pid: u32) -> Failure {
    let started = Instant::now();
    loop {
        tokio::time::sleep(LOOK_EVERY).await;
        if is_stopped(pid) {
            return Failure::Interrupted("was stopped".into());
        } else if started.elapsed() > PATIENCE {
            return Failure::Overcome(format!("gave no answer in {} s", PATIENCE.as_secs()));
        }
    }
}
