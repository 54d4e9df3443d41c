//! Where a session's cgroup goes: in a scope of its own, or below the cgroup that it started in.

use std::time::Duration;

use anyhow::{Result, ensure};
use bailiff_enforce::{Cgroup, Process, Scope, has_systemd};
use bailiff_policy::Policy;

/// The cgroup that a session's is made in.
pub struct Place {
    pub base: Cgroup,
    scope: Option<Scope>,
    pub warning: Option<String>,
}

impl Place {
    pub fn below(base: Cgroup) -> Self {
        Self { base, scope: None, warning: None }
    }

    /// Starts looking at once, so that systemd works while the policy is compiled.
    pub fn find(
        id: &str,
        origin: Cgroup,
        is_transient: bool,
    ) -> impl Future<Output = Result<Self>> + use<> {
        let (name, base) = (format!("bailiff-{id}"), origin.clone());
        let start = move || {
            // One that `run` started is in its caller's unit, and nobody restarts it.
            let daemon = Cgroup::of_process(std::process::id()).ok().filter(|_| !is_transient);
            match Scope::start(&name, &origin, daemon.as_ref()) {
                Ok(Some(scope)) => {
                    Self { base: scope.cgroup().clone(), scope: Some(scope), warning: None }
                }
                Ok(None) => Self::below(origin),
                Err(error) => Self {
                    warning: Some(format!("the session stays in the cgroup of `run`: {error}")),
                    ..Self::below(origin)
                },
            }
        };
        let started = has_systemd().then(|| tokio::task::spawn_blocking(start));
        async move {
            match started {
                Some(started) => Ok(started.await?),
                None => Ok(Self::below(base)),
            }
        }
    }

    /// Makes the session's cgroup. Gives a warning for each limit that does not hold.
    pub fn create(
        &self,
        id: &str,
        run: Option<&Process>,
        policy: &Policy,
        agent: &str,
    ) -> Result<(Cgroup, Vec<String>)> {
        let (name, limits) = (format!("bailiff-{id}"), policy.resources(agent));
        let can_limit = match (&self.scope, run) {
            _ if !limits.needs_cgroup() => true,
            (Some(scope), _) => scope.vacate().map(|()| true)?,
            (None, Some(run)) => self.base.vacate_if_delegated(run)?,
            (None, None) => false,
        };
        if policy.user.is_none() {
            return Ok(self.base.create_limited(&name, &limits)?);
        }
        let hosts = policy.host_resources(agent);
        let must_leave = !can_limit && Cgroup::can_enforce_any(&hosts);
        ensure!(
            !(must_leave && has_systemd()),
            "the host's `resource_limits` need a cgroup, and a user's session cannot leave its \
             unit: give the unit Delegate=yes, with `bailiff run` as its only process"
        );
        Ok(match must_leave {
            true => self.base.create_limited(&name, &limits)?,
            false => self.base.create_within(&name, &limits)?,
        })
    }

    /// Keeps a scope alive until the session has a process in it, or has ended.
    pub fn hold(self, session: Option<Cgroup>) {
        let (Some(scope), Some(session)) = (self.scope, session) else { return };
        tokio::task::spawn_local(async move {
            while session.path().exists() && !session.is_populated() {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            drop(scope);
        });
    }
}
