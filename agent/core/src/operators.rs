//! Who may give which order.

use std::ffi::CString;
use std::os::unix::fs::PermissionsExt;

use anyhow::{Result, bail, ensure};
use bailiff_policy::{Operators, Role};
use nix::unistd::{Group, Uid, User, getgrouplist};

use crate::Shared;
use crate::engine::Engine;
use crate::peer::Peer;
use bailiff_approvals::Request;
use bailiff_messages::{AllowOrder, Order};

/// Someone outside every session who has a role.
pub struct Operator {
    pub name: String,
    pub role: Role,
    pub is_root: bool,
}

pub async fn identify(engine: &Shared, peer: &Peer) -> Result<Operator> {
    let is_outside = engine.borrow().kernel.is_outside(peer.pid);
    ensure!(
        is_outside && (peer.uid == 0 || engine.borrow().policy.operators().is_some()),
        "only root, outside any session and in the daemon's PID namespace, can give orders"
    );
    of_uid(engine, peer.uid).await
}

/// For a user who is known to be outside every session.
pub async fn of_uid(engine: &Shared, uid: u32) -> Result<Operator> {
    if uid == 0 {
        return Ok(Operator { name: "root".to_owned(), role: Role::Admin, is_root: true });
    }
    let operators = engine.borrow().policy.operators().cloned();
    let Some(operators) = operators else { bail!("the daemon's policy names no `operators`") };
    // The user database may be on the network.
    match tokio::task::spawn_blocking(move || look_up(&operators, uid)).await? {
        (name, Some(role)) => Ok(Operator { name, role, is_root: false }),
        (name, None) => bail!("{name} is not among the `operators` of the daemon's policy"),
    }
}

fn look_up(operators: &Operators, uid: u32) -> (String, Option<Role>) {
    let user = User::from_uid(Uid::from_raw(uid)).ok().flatten();
    let groups = user
        .as_ref()
        .and_then(|user| getgrouplist(&CString::new(&*user.name).ok()?, user.gid).ok());
    let groups = groups.into_iter().flatten().flat_map(|gid| {
        Group::from_gid(gid)
            .ok()
            .flatten()
            .map(|group| group.name)
            .into_iter()
            .chain([gid.to_string()])
    });
    let name = user.map(|user| user.name);
    let own =
        name.iter().cloned().chain([uid.to_string()]).filter_map(|key| operators.users.get(&key));
    let role = own.chain(groups.filter_map(|key| operators.groups.get(&key))).max().copied();
    (name.unwrap_or_else(|| format!("uid {uid}")), role.or(operators.default))
}

/// Leaves out what only those who decide may see: a chat code approves, and a call may hold secrets.
pub fn veil(request: &mut Request) {
    request.chat_code = None;
    for text in [&mut request.target, &mut request.params].into_iter().flatten() {
        *text = bailiff_policy::redact(text).into_owned();
    }
}

impl Operator {
    pub fn may_give(&self, order: &Order) -> Result<()> {
        let needed = match order {
            _ if self.is_root => return Ok(()),
            Order::Trust | Order::Requests | Order::Console(_) => Role::Observer,
            Order::Allow(AllowOrder::List) => Role::Observer,
            Order::Freeze { frozen: true, .. } => Role::Contributor,
            Order::Freeze { .. } | Order::Kill { .. } => Role::Trusted,
            Order::Decide(_) | Order::Allow(AllowOrder::Remove { .. }) => Role::Moderator,
            Order::Reload | Order::SetTrust { .. } | Order::Allow(_) => Role::Admin,
            _ => bail!("only root can give this order"),
        };
        let Self { name, role, .. } = self;
        ensure!(*role >= needed, "this needs the role {needed}, and {name} has the role {role}");
        Ok(())
    }
}

impl Engine {
    /// The administrative socket is open to users if this is the service, or there are operators.
    pub fn set_admin_access(&self) {
        let mode = if !self.transient || self.policy.operators().is_some() { 0o666 } else { 0o600 };
        let set =
            std::fs::set_permissions(self.paths.admin_socket(), PermissionsExt::from_mode(mode));
        set.inspect_err(|error| tracing::error!("cannot set the admin socket's mode: {error}"))
            .ok();
    }
}
