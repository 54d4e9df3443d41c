//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use bailiff_enforce::Backend;
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::daemon::EnrolmentRule;

/// Governs AI agents from the kernel and signs the record.
#[derive(Debug, Parser)]
#[command(
    version,
    after_help = "BAILIFF_STATE_DIR and BAILIFF_SOCKET move the state and the socket."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Govern a command and all that it starts
    Run(Run),
    /// Run the service in the foreground
    Daemon(Daemon),
    /// Show the back end, policy, sessions, hooks and ledger
    Status {
        #[arg(long)]
        json: bool,
    },
    /// Show what this host can enforce, and how to get the rest
    Doctor {
        #[arg(long)]
        json: bool,
    },
    /// Answer one hook event of a runtime, read from standard input
    Hook(Hook),
    /// Merge bailiff's hooks into a runtime's configuration
    Integrate(Integrate),
    /// Check, explain and reload policy
    #[command(subcommand)]
    Policy(Policy),
    /// Read and verify the ledger
    #[command(subcommand)]
    Audit(Audit),
    /// List, freeze and kill sessions
    #[command(subcommand)]
    Sessions(Sessions),
    #[command(hide = true)]
    Broker { pins: PathBuf },
}

#[derive(Debug, Clone, Copy, Default, ValueEnum)]
pub enum BackendChoice {
    #[default]
    Auto,
    Lsm,
    Seccomp,
}

impl BackendChoice {
    pub fn wanted(self) -> Option<Backend> {
        match self {
            Self::Auto => None,
            Self::Lsm => Some(Backend::Lsm),
            Self::Seccomp => Some(Backend::Seccomp),
        }
    }
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Runtime {
    /// Claude Code
    Claude,
}

/// What `run` and `sessions attach` both take.
#[derive(Debug, Args)]
pub struct Governance {
    /// A policy file or preset [default: the daemon's policy]
    #[arg(long, value_name = "FILE|PRESET")]
    pub policy: Option<PathBuf>,
    /// The agent's name in records; a runtime's name also picks its profile
    #[arg(long, value_name = "NAME")]
    pub agent: Option<String>,
    /// The directory that the agent works in [default: its current one]
    #[arg(long, value_name = "DIR")]
    pub workspace: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    pub governance: Governance,
    /// Run as this user [default: whoever called sudo]
    #[arg(long, value_name = "NAME")]
    pub user: Option<String>,
    #[arg(long, value_enum, default_value_t)]
    pub backend: BackendChoice,
    #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
    pub command: Vec<OsString>,
}

#[derive(Debug, Args)]
pub struct Daemon {
    /// The policy of sessions that bring none [default: /etc/bailiff/policy.yaml, or `safety`]
    #[arg(long, value_name = "FILE|PRESET")]
    pub policy: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t)]
    pub backend: BackendChoice,
    /// Govern matching processes however they start (lsm only), e.g. program=claude,user=dev
    #[arg(long, value_name = "program=…,user=…,unit=…")]
    pub enrol: Vec<EnrolmentRule>,
    /// The size of the kernel's event buffer, a power of two
    #[arg(long, value_name = "KIB", env = "BAILIFF_RING_KIB", default_value_t = 4096)]
    pub ring_kib: u32,
    /// Kill every session, remove the programs from the kernel and exit
    #[arg(long)]
    pub unload: bool,
    /// Leave after the last session
    #[arg(long, hide = true)]
    pub transient: bool,
}

#[derive(Debug, Args)]
pub struct Hook {
    pub runtime: Runtime,
    /// Block the call if there is no verdict by then
    #[arg(long, value_name = "MS", env = "BAILIFF_HOOK_TIMEOUT_MS", default_value_t = 4000)]
    pub timeout_ms: u64,
}

#[derive(Debug, Args)]
pub struct Integrate {
    pub runtime: Runtime,
    /// Treat this directory as `/`
    #[arg(long, value_name = "DIR", default_value = "/")]
    pub root: PathBuf,
    /// Take bailiff's hooks out again
    #[arg(long)]
    pub remove: bool,
}

#[derive(Debug, Args)]
pub struct PolicyView {
    /// A policy file or preset [default: the daemon's policy]
    #[arg(long, value_name = "FILE|PRESET")]
    pub policy: Option<PathBuf>,
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct PolicyTest {
    /// A tool's name, such as Bash or Read
    pub tool: String,
    /// Its command, path or URL
    pub target: Option<String>,
    /// Its parameters, as a JSON object
    #[arg(long, value_name = "JSON")]
    pub params: Option<String>,
    /// The time of the call (RFC 3339)
    #[arg(long, value_name = "TIME")]
    pub at: Option<jiff::Timestamp>,
    /// The runtime whose profile applies
    #[arg(long, value_name = "NAME")]
    pub agent: Option<String>,
    #[command(flatten)]
    pub view: PolicyView,
}

#[derive(Debug, Subcommand)]
pub enum Policy {
    /// Show what the hook would say of a tool call
    Test(PolicyTest),
    /// Check a policy, and show where each rule is enforced
    Check {
        #[arg(value_name = "FILE|PRESET")]
        file: PathBuf,
        #[arg(long)]
        json: bool,
    },
    /// Summarise the policy in force
    Status(PolicyView),
    /// List the rules in the order that they are tried
    Rules(PolicyView),
    /// List the presets, or print one
    Presets {
        name: Option<String>,
        #[arg(long)]
        json: bool,
    },
    /// Make the daemon read its policy file again
    Reload,
}

#[derive(Debug, Args)]
pub struct Query {
    #[arg(long, value_name = "ID")]
    pub session: Option<String>,
    /// A tool call's id
    #[arg(long, value_name = "ID")]
    pub call: Option<String>,
    /// call, result, exec, file, connect, guard, session, policy, gap, admin or key
    #[arg(long)]
    pub kind: Option<String>,
    #[arg(long, value_parser = ["allow", "warn", "ask", "deny"])]
    pub decision: Option<String>,
    #[arg(long, value_name = "ID")]
    pub rule: Option<String>,
    /// Only the newest N
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// One JSON record per line
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Subcommand)]
pub enum Audit {
    /// Show the newest records
    Last {
        #[arg(default_value_t = 20)]
        count: u64,
        #[arg(long)]
        json: bool,
    },
    /// Show the records that match
    Query(Query),
    /// Draw one tool call as a tree of what the kernel saw
    Trace {
        call: String,
        /// Only in this session
        #[arg(long, value_name = "ID")]
        session: Option<String>,
    },
    /// Check the ledger: exit 0 if intact, 1 if not, 2 if it could not be checked
    Verify {
        session: Option<String>,
        /// Check an exported bundle instead
        #[arg(long, value_name = "FILE")]
        bundle: Option<PathBuf>,
        /// The key that must have signed it, as `audit key` prints it
        #[arg(long, value_name = "FILE")]
        key: Option<PathBuf>,
        #[arg(long)]
        json: bool,
    },
    /// Write the ledger as a bundle that verifies anywhere
    Export {
        #[arg(long, value_parser = ["bundle"], default_value = "bundle")]
        format: String,
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Print the key that this host signs with
    Key,
}

#[derive(Debug, Subcommand)]
pub enum Sessions {
    /// List the live sessions
    List {
        #[arg(long)]
        json: bool,
    },
    /// Stop every process of a session
    Freeze { id: String },
    /// Let a frozen session go on
    Resume { id: String },
    /// End every process of a session
    Kill {
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        id: Option<String>,
        #[arg(long)]
        all: bool,
        /// Spare the sessions of this agent, or the one with this id
        #[arg(long, value_name = "NAME", conflicts_with = "id")]
        exclude: Vec<String>,
    },
    /// Govern a process that is already running, and its descendants (lsm only)
    Attach {
        pid: u32,
        #[command(flatten)]
        governance: Governance,
    },
}
