//! A transient, delegated scope for one session, on a host that systemd runs.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::error::{During, Error, Result};
use crate::{Cgroup, detach};

/// A scope needs a process to exist. This holds one in it, until the session has its own; systemd
/// removes the scope when the last has gone.
#[derive(Debug)]
pub struct Scope {
    /// It is our own child, so its id cannot pass to another process while systemd reads it.
    placeholder: Child,
    cgroup: Cgroup,
}

#[derive(Debug, PartialEq)]
struct Place<'a> {
    slice: &'a str,
    /// The unit whose stopping stops the scope too.
    part_of: Option<&'a str>,
}

/// Whether systemd is this host's init.
pub fn has_systemd() -> bool {
    Path::new("/run/systemd/system").is_dir()
}

/// The units that a cgroup lies in, outermost first.
fn units(cgroup: &Path) -> impl Iterator<Item = &str> + Clone {
    let names = cgroup.iter().filter_map(|name| name.to_str());
    names.filter(|name| [".slice", ".scope", ".service"].iter().any(|kind| name.ends_with(kind)))
}

/// Where the scope of a session that starts in `origin` goes. `None` if the session stays below
/// `origin`: a service or a container keeps its cgroup, and with it its limits and its sandbox.
fn place<'a>(origin: &'a Path, daemon: Option<&Path>) -> Option<Place<'a>> {
    let is_slice = |name: &&str| name.ends_with(".slice");
    let slice = units(origin).take_while(is_slice).last();
    let mut inner = units(origin).filter(|name| !is_slice(name));
    let (unit, innermost) = (inner.next(), inner.last());
    let own = daemon.and_then(|daemon| units(daemon).filter(|name| !is_slice(name)).last());
    let part_of = match unit {
        // A cgroup that systemd does not know is somebody else's arrangement.
        None => return None,
        Some("init.scope") => None,
        Some(unit) if Some(unit) == own && unit.ends_with(".service") => None,
        Some(unit) if unit.starts_with("session-") && unit.ends_with(".scope") => Some(unit),
        Some(unit) if unit.starts_with("user@") && !innermost?.ends_with(".service") => Some(unit),
        Some(_) => return None,
    };
    Some(Place { slice: slice.unwrap_or("system.slice"), part_of })
}

impl Scope {
    /// Starts `NAME.scope` in the slice of `origin`, unless the session belongs below `origin`.
    /// `daemon` is the cgroup of a daemon that must be able to restart without the session.
    pub fn start(name: &str, origin: &Cgroup, daemon: Option<&Cgroup>) -> Result<Option<Self>> {
        let place = place(origin.path(), daemon.map(Cgroup::path)).filter(|_| has_systemd());
        let Some(Place { slice, part_of }) = place else { return Ok(None) };
        let mut command = Command::new("systemd-run");
        command
            .args(["--scope", "--quiet", "--collect", "--description=bailiff session"])
            .args([format!("--unit={name}.scope"), format!("--slice={slice}")])
            .arg("--property=Delegate=yes")
            .args(part_of.map(|unit| format!("--property=PartOf={unit}")))
            .arg("cat");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let placeholder = detach(&mut command).spawn().during("run systemd-run")?;
        let mut scope = Self { placeholder, cgroup: origin.clone() };
        scope.await_echo()?;
        scope.cgroup = Cgroup::of_process(scope.placeholder.id())?;
        Ok(Some(scope))
    }

    fn await_echo(&mut self) -> Result<()> {
        let Child { stdin, stdout, stderr, .. } = &mut self.placeholder;
        let sent = stdin.as_mut().is_some_and(|input| input.write_all(b"\n").is_ok());
        if sent && stdout.as_mut().is_some_and(|output| output.read_exact(&mut [0]).is_ok()) {
            return Ok(());
        }
        let mut said = String::new();
        let _ = stderr.as_mut().map(|log| log.read_to_string(&mut said));
        Err(Error::new("systemd did not start a scope", said.trim()))
    }

    /// Its cgroup.
    pub fn cgroup(&self) -> &Cgroup {
        &self.cgroup
    }

    /// Empties its own cgroup, so that it can hand controllers down.
    pub fn vacate(&self) -> Result<()> {
        self.cgroup.create("placeholder")?.add(self.placeholder.id())
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        let _ = self.placeholder.kill();
        let _ = self.placeholder.wait();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logins_get_a_scope_and_services_keep_their_cgroup() {
        let daemon = Path::new("/sys/fs/cgroup/system.slice/bailiff.service");
        let user = "user.slice/user-7.slice";
        for (origin, wanted) in [
            (format!("{user}/session-3.scope"), Some(("user-7.slice", Some("session-3.scope")))),
            (
                format!("{user}/user@7.service/app.slice/vte-spawn-1.scope"),
                Some(("user-7.slice", Some("user@7.service"))),
            ),
            ("system.slice/bailiff.service".into(), Some(("system.slice", None))),
            ("init.scope".into(), Some(("system.slice", None))),
            (format!("{user}/user@7.service/app.slice/gateway.service"), None),
            ("system.slice/gateway.service".into(), None),
            ("system.slice/gateway.service/session-3.scope".into(), None),
            ("system.slice/docker-0123.scope".into(), None),
            ("jobs/17".into(), None),
        ] {
            let origin = Path::new("/sys/fs/cgroup").join(origin);
            let wanted = wanted.map(|(slice, part_of)| Place { slice, part_of });
            assert_eq!(place(&origin, Some(daemon)), wanted, "{}", origin.display());
        }
    }
}
