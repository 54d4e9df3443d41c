//! What the daemon tells `bailiff broker-start`.

use std::path::PathBuf;

use bailiff_enforce::Cgroup;
use serde::{Deserialize, Serialize};

/// They come over the socket, since systemd would expand a `$` in the name of a user's cgroup.
#[derive(Serialize, Deserialize)]
pub struct BrokerOrders {
    pub pins: PathBuf,
    pub cgroup: Cgroup,
}
