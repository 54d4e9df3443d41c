//! The core's side of the judges. Each calling user has one for the host's policy, and one for their own.
//!
//! A judge starts at its user's first call. It does one task at a time, so that a task that ends it
//! costs no other. While one task is slow, spare judges take those behind it.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod calls;
mod policies;
mod worker;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_messages::judge::Layer;
use bailiff_messages::{ProcessState, ProcessStatus};
use tokio::sync::{Mutex, Semaphore};

pub use calls::{Case, Files, Findings};
pub use policies::{Tried, WHOLE_ALLOWANCE};
pub use worker::Failure;
use worker::Worker;

const MEMORY_BYTES: u64 = 256 << 20;
const SPARES: usize = 2;
/// A task that has taken so long keeps no other waiting.
const SLOW: Duration = Duration::from_millis(250);
/// How long a spare judge, and a user's last one, are kept without work.
const SPARE_KEPT: Duration = Duration::from_secs(10);
const KEPT: Duration = Duration::from_secs(1800);
/// Of more users' judges than this, those that have been idle longest leave.
const MAX_BENCHES: usize = 12;
/// How long `status` warns of a judge's death.
const WARNED: Duration = Duration::from_secs(600);

/// One user's judges of one layer.
struct Bench {
    layer: Layer,
    first: Semaphore,
    spares: Semaphore,
    /// Held from reading what is known of a user's agents until their call has been counted.
    counting: std::sync::Arc<Mutex<()>>,
    /// Each with when its last task ended, the latest last.
    idle: RefCell<Vec<(Worker, Instant)>>,
    /// The process ids of those at work.
    busy: RefCell<Vec<u32>>,
    /// When the latest task began.
    used: Cell<Instant>,
    deaths: Cell<u64>,
    last_death: RefCell<Option<(String, Instant)>>,
}

type Guard = Box<dyn Fn(u32) -> bool>;

#[derive(Default)]
struct Benches {
    all: RefCell<BTreeMap<(u32, Layer), Rc<Bench>>>,
    is_guarded: OnceCell<Guard>,
}

/// A copy shares the original's judges.
#[derive(Clone, Default)]
pub struct Judges(Rc<Benches>);

impl Bench {
    fn note_death(&self, ending: &str) {
        tracing::warn!(event = "judge_died", "a judge {}", bailiff_terminal::inert(ending));
        self.deaths.set(self.deaths.get() + 1);
        self.last_death.replace(Some((ending.to_owned(), Instant::now())));
    }

    async fn await_slow_task(&self) {
        loop {
            tokio::time::sleep(SLOW).await;
            if self.used.get().elapsed() >= SLOW {
                return;
            }
        }
    }
}

impl Judges {
    /// From now on a judge serves only if the kernel keeps sessions away from its process.
    pub fn require(&self, is_guarded: impl Fn(u32) -> bool + 'static) {
        self.0.is_guarded.get_or_init(|| Box::new(is_guarded));
    }

    fn bench(&self, uid: u32, layer: Layer) -> Rc<Bench> {
        let new = || Bench {
            layer,
            first: Semaphore::new(1),
            spares: Semaphore::new(SPARES),
            counting: Default::default(),
            idle: RefCell::default(),
            busy: RefCell::default(),
            used: Instant::now().into(),
            deaths: Cell::default(),
            last_death: RefCell::default(),
        };
        let key = (bailiff_callers::shares::holder_of(uid), layer);
        Rc::clone(self.0.all.borrow_mut().entry(key).or_insert_with(|| new().into()))
    }

    async fn start(&self, layer: Layer, memory_bytes: u64) -> Result<Worker, Failure> {
        let worker = Worker::start(layer, memory_bytes).await?;
        // It takes the mark over at its fork, which a kernel that preempts can fail to report.
        match self.0.is_guarded.get().is_none_or(|is_guarded| is_guarded(worker.child.pid())) {
            true => Ok(worker),
            false => Err(Failure::Interrupted("was not shielded from sessions".into())),
        }
    }

    /// Has one of this user's judges do `work`, and another if that one is killed meanwhile.
    async fn consult<T>(
        &self,
        uid: u32,
        layer: Layer,
        work: impl AsyncFn(&mut Worker) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let bench = self.bench(uid, layer);
        let _turn = tokio::select! {
            biased;
            turn = bench.first.acquire() => turn,
            turn = async { bench.await_slow_task().await; bench.spares.acquire().await } => turn,
        };
        match self.attempt(&bench, &work).await {
            Err(Failure::Interrupted(_)) => self.attempt(&bench, &work).await,
            outcome => outcome,
        }
    }

    async fn attempt<T>(
        &self,
        bench: &Bench,
        work: &impl AsyncFn(&mut Worker) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        bench.used.set(Instant::now());
        let idle = bench.idle.borrow_mut().pop();
        let outcome = async {
            let mut worker = match idle {
                Some((worker, _)) => worker,
                None => self.start(bench.layer, MEMORY_BYTES).await?,
            };
            let pid = worker.child.pid();
            bench.busy.borrow_mut().push(pid);
            let outcome = work(&mut worker).await;
            bench.busy.borrow_mut().retain(|other| *other != pid);
            if matches!(outcome, Ok(_) | Err(Failure::Refused(_))) {
                bench.idle.borrow_mut().push((worker, Instant::now()));
            }
            outcome
        };
        outcome.await.inspect_err(|failure| match failure {
            Failure::Overcome(ending) | Failure::Interrupted(ending) => bench.note_death(ending),
            Failure::Refused(_) => {}
        })
    }

    /// Lets go of the judges that have no work, and replaces those that have died.
    pub fn tend(&self) {
        let mut all = self.0.all.borrow_mut();
        let is_free = |bench: &Rc<Bench>| Rc::strong_count(bench) == 1;
        let oldest = all.values().filter(|bench| is_free(bench)).map(|b| b.used.get()).min();
        let crowded_out = oldest.filter(|_| all.len() > MAX_BENCHES);
        all.retain(|_, bench| {
            let used = bench.used.get();
            !is_free(bench) || (used.elapsed() < KEPT && Some(used) != crowded_out)
        });
        for (&(uid, layer), bench) in all.iter() {
            let mut idle = bench.idle.borrow_mut();
            idle.retain_mut(|(worker, _)| {
                worker.child.ending().inspect(|end| bench.note_death(&end.to_string())).is_none()
            });
            if idle.len() > 1 && idle[0].1.elapsed() > SPARE_KEPT {
                idle.remove(0);
            }
            // One that cannot start is tried again only so often.
            let rest = Duration::from_millis(100) * bench.deaths.get().min(50) as u32;
            if idle.is_empty() && is_free(bench) && bench.used.get().elapsed() >= rest {
                let judges = self.clone();
                tokio::task::spawn_local(async move {
                    judges.consult(uid, layer, async |_| Ok(())).await
                });
            }
        }
    }

    /// Root sees every judge, and others see their own. Gives warnings too.
    pub fn status(&self, viewer: u32) -> (Vec<ProcessStatus>, Vec<String>) {
        let (mut processes, mut warnings) = (Vec::new(), Vec::new());
        let all = self.0.all.borrow();
        for (&(uid, layer), bench) in all.iter().filter(|((uid, _), _)| [0, *uid].contains(&viewer))
        {
            let name = if layer == Layer::Own { "own-judge" } else { "judge" };
            let (idle, death) = (bench.idle.borrow(), bench.last_death.borrow());
            let mut pids: Vec<_> =
                idle.iter().map(|(worker, _)| Some(worker.child.pid())).collect();
            pids.extend(bench.busy.borrow().iter().copied().map(Some));
            pids.resize(pids.len().max(1), None);
            for pid in pids {
                let state = match pid {
                    None => ProcessState::Down,
                    Some(pid) if worker::is_stopped(pid) => ProcessState::Stopped,
                    Some(_) => ProcessState::Running,
                };
                warnings.extend((state == ProcessState::Stopped).then(|| {
                    format!("the {name} of uid {uid} is stopped, and the next call replaces it")
                }));
                let owner = |pid| std::fs::metadata(format!("/proc/{pid}")).ok();
                processes.push(ProcessStatus {
                    name: name.to_owned(),
                    pid,
                    uid: pid.and_then(owner).map(|directory| directory.uid()),
                    serves: Some(uid),
                    state,
                    restarts: bench.deaths.get(),
                    last_ending: death.as_ref().map(|(ending, _)| ending.clone()),
                });
            }
            let recent = death.as_ref().filter(|(_, when)| when.elapsed() < WARNED);
            warnings.extend(recent.map(|(ending, _)| {
                format!("the {name} of uid {uid} {ending} (restarts: {})", bench.deaths.get())
            }));
        }
        (processes, warnings)
    }
}

/// Runs `work` with judges of its own, and waits. A starting daemon has nothing else to do meanwhile.
pub fn alone<T: Send>(
    work: impl AsyncFnOnce(Judges) -> anyhow::Result<T> + Send,
) -> anyhow::Result<T> {
    let run = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(work(Judges::default()))
    };
    let outcome = std::thread::scope(|scope| {
        std::thread::Builder::new().spawn_scoped(scope, run).map(|t| t.join())
    });
    outcome?.map_err(|_| anyhow::anyhow!("the thread that asks the judges has panicked"))?
}
