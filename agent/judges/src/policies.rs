//! What judges are asked about a user's own policy, which the core never parses or compiles.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bailiff_confine::Limits;
use bailiff_messages::judge::{Layer, Outlined, Task, check_own_size};
use bailiff_policy::{Bindings, Names, Outline, OwnLayer, Source};

use super::{Failure, Judges, Worker};

/// What the policies of one user's sessions may cost together.
pub const WHOLE_ALLOWANCE: usize = 1000;
const TRIAL_BYTES: u64 = 32 << 20;
const ANSWERS: Limits = Limits::value(8 << 20);

/// A user's policy that has passed its trial.
#[derive(Default)]
pub struct Tried {
    pub outline: Option<Arc<Outline>>,
    pub warnings: Vec<String>,
    /// Its part of [`WHOLE_ALLOWANCE`], by time or by memory.
    pub cost: usize,
}

async fn outline(
    judge: &mut Worker,
    source: &Source,
    bindings: &Bindings,
    agent: &str,
) -> Result<Outlined, Failure> {
    let task = Task::Outline {
        source: source.clone(),
        bindings: bindings.clone().into(),
        agent: agent.to_owned(),
    };
    let (outlined, _) = judge.ask::<Outlined>(&task, &[], ANSWERS).await?;
    match outlined.outline.as_ref().is_none_or(|outline| outline.is_sound(source)) {
        true => Ok(outlined),
        false => Err(Failure::Overcome("gave a garbled answer".into())),
    }
}

/// Processor time, and the bytes of memory in use that no file backs.
fn usage(judge: &Worker) -> Result<(Duration, u64)> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", judge.child.pid()))?;
    let kib = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
    let kib: u64 = kib.context("the kernel does not give the memory in use")?.trim().parse()?;
    Ok((judge.child.processor_time().context("its judge has ended")?, kib << 10))
}

impl Judges {
    /// A short policy can take gigabytes or hours to compile, so it is first tried in a new judge
    /// with little memory, and what it takes there is measured from outside.
    pub async fn try_policy(
        &self,
        source: &Source,
        bindings: &Bindings,
        agent: &str,
    ) -> Result<Tried> {
        check_own_size(source).map_err(|cause| anyhow!(cause))?;
        let mut judge = self.start(Layer::Own, TRIAL_BYTES).await?;
        // What every policy costs is not held against this one.
        let least = Source {
            origin: String::new(),
            text: "{preset: permissive, defaultPolicy: warn}".into(),
        };
        outline(&mut judge, &least, &Bindings::new("/", "/"), "").await?;
        let (started, resident) = usage(&judge)?;
        let Outlined { outline, warnings } = match outline(&mut judge, source, bindings, agent)
            .await
        {
            Ok(outlined) => outlined,
            Err(Failure::Refused(fault)) => bail!(fault),
            Err(failure) => bail!(
                "{}: a user's policy must compile within {} s and {} MiB, and {failure}; simplify its \
                 regexes and patterns",
                source.origin,
                judge.call_time.as_secs(),
                TRIAL_BYTES >> 20
            ),
        };
        let (ended, grown) = usage(&judge)?;
        let by_time = ended.saturating_sub(started).div_duration_f64(judge.call_time);
        let by_memory = grown.saturating_sub(resident) as f64 / TRIAL_BYTES as f64;
        let cost = (by_time.max(by_memory) * WHOLE_ALLOWANCE as f64) as usize;
        Ok(Tried { outline: outline.map(Arc::new), warnings, cost })
    }

    /// For a policy that passed its trial under an earlier daemon.
    pub async fn outline(
        &self,
        uid: u32,
        source: &Source,
        bindings: &Bindings,
        agent: &str,
    ) -> Result<Option<Arc<Outline>>> {
        let ask = async |judge: &mut Worker| outline(judge, source, bindings, agent).await;
        Ok(self.consult(uid, Layer::Own, ask).await?.outline.map(Arc::new))
    }

    pub async fn names(&self, uid: u32, own: &Outline, bindings: Bindings) -> Result<Names> {
        let task = Task::Names { source: own.source.clone(), bindings: bindings.into() };
        let ask = async |judge: &mut Worker| judge.ask(&task, &[], ANSWERS).await;
        Ok(self.consult(uid, Layer::Own, ask).await?.0)
    }

    /// Linking it to the host's rules checks it.
    pub async fn compile(&self, uid: u32, own: &Outline, bindings: Bindings) -> Result<OwnLayer> {
        let task = Task::Compile { source: own.source.clone(), bindings: bindings.into() };
        let limits = Limits::value(OwnLayer::MAX_BYTES);
        let ask = async |judge: &mut Worker| judge.ask(&task, &[], limits).await;
        Ok(self.consult(uid, Layer::Own, ask).await?.0)
    }
}
