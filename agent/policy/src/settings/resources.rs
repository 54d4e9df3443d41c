//! `resource_limits`.

use serde::Serialize;

use crate::source::{Error, Node};
use crate::units::{self, Period};

/// With less, no program starts: the unit was probably left out.
const MIN_MEMORY: u64 = 1 << 20;

const KEYS: &[&str] = &[
    "memory",
    "processes",
    "cpu",
    "exec_timeout",
    "tokens",
    "max_memory",
    "max_processes",
    "max_cpu",
    "max_exec_timeout",
    "max_tokens",
];

/// What one session may use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, serde::Deserialize)]
pub struct Resources {
    /// Bytes.
    pub memory: Option<u64>,
    /// Processes and threads.
    pub processes: Option<u64>,
    /// Processors' worth of time.
    pub cpu: Option<f64>,
    /// For the processes of one call.
    pub exec_timeout: Option<Period>,
    /// As its results report them.
    pub tokens: Option<u64>,
}

impl Resources {
    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`resource_limits`", KEYS)?;
        let get = |key: &str| match (fields.get(key), fields.get(&format!("max_{key}"))) {
            (Some(_), Some(again)) => Err(again.error(format!("`{key}` is given twice"))),
            (short, long) => Ok(short.or(long)),
        };
        Ok(Self {
            memory: get("memory")?.map(memory).transpose()?,
            processes: get("processes")?.map(|count| count.count(1, 4_000_000)).transpose()?,
            cpu: get("cpu")?.map(cpu).transpose()?,
            exec_timeout: get("exec_timeout")?.map(Period::read).transpose()?,
            tokens: get("tokens")?.map(|count| count.count(1, i64::MAX as u64)).transpose()?,
        })
    }

    /// Whether it has a limit that a cgroup enforces.
    pub fn needs_cgroup(&self) -> bool {
        self.memory.is_some() || self.processes.is_some() || self.cpu.is_some()
    }

    /// The lower of each limit.
    pub fn least(self, other: Self) -> Self {
        fn lower<T: PartialOrd>(one: Option<T>, other: Option<T>) -> Option<T> {
            one.into_iter().chain(other).reduce(|one, other| if other < one { other } else { one })
        }
        Self {
            memory: lower(self.memory, other.memory),
            processes: lower(self.processes, other.processes),
            cpu: lower(self.cpu, other.cpu),
            exec_timeout: lower(self.exec_timeout, other.exec_timeout),
            tokens: lower(self.tokens, other.tokens),
        }
    }

    /// Each limit of this, and of `wider` where this has none.
    pub(crate) fn or(self, wider: Self) -> Self {
        Self {
            memory: self.memory.or(wider.memory),
            processes: self.processes.or(wider.processes),
            cpu: self.cpu.or(wider.cpu),
            exec_timeout: self.exec_timeout.or(wider.exec_timeout),
            tokens: self.tokens.or(wider.tokens),
        }
    }
}

fn memory(node: &Node) -> Result<u64, Error> {
    let bytes = units::bytes(node)?;
    if bytes < MIN_MEMORY {
        return Err(node.error("no program starts in under 1 MiB; write a size such as 512M"));
    }
    Ok(bytes)
}

fn cpu(node: &Node) -> Result<f64, Error> {
    let text = node.text()?.trim();
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
    let share = number.trim().parse().ok().map(|number: f64| number / whole);
    share.filter(|share| (0.01..=4096.0).contains(share)).ok_or_else(|| {
        node.error(format!("`{text}` is not a share of processors such as 0.5 or 150%"))
    })
}
