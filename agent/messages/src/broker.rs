//! What the daemon tells `bailiff broker-start`.

use std::path::PathBuf;

use bailiff_enforce::Cgroup;
use serde::{Deserialize, Serialize};

/// They come over the socket, since systemd would expand a `$` in the name of a user's cgroup.
#[derive(Serialize, Deserialize)]
pub struct BrokerOrders {
    pub pins: PathBuf,
    pub cgroup: Cgroup,
    /// For the broker's `--keep`.
    #[serde(default)]
    pub keep: Vec<std::ffi::OsString>,
}

/// What `run`, `status` and the alert say of a session, after its name.
pub const DEAD_BROKER: &str = "has lost its broker, so its processes can open no file and run no \
    program (\"Function not implemented\"); end it, and start the agent again";
