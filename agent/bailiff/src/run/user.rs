//! Whom the command runs as.

use std::collections::HashMap;
use std::ffi::CString;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use bailiff_enforce::{Credentials, View};
use nix::unistd::{User, getgrouplist};

pub struct Target {
    pub credentials: Credentials,
    account: User,
}

/// The user named, or else the one who called sudo. `None` stays as it is, with the environment as it is.
pub fn target(named: Option<&str>) -> Result<Option<Target>> {
    let own = nix::unistd::geteuid();
    if !own.is_root() {
        let named = named.map(bailiff_surroundings::find_user).transpose()?;
        ensure!(named.is_none_or(|named| named.uid == own), "only root can run as another user");
        return Ok(None);
    }
    let by_sudo = std::env::var("SUDO_UID").ok().filter(|uid| uid != "0");
    let Some(wanted) = named.or(by_sudo.as_deref()) else { return Ok(None) };
    let account = bailiff_surroundings::find_user(wanted)?;
    let groups = getgrouplist(&CString::new(&*account.name)?, account.gid)
        .context("cannot list the user's groups")?;
    let groups = groups.into_iter().map(Into::into).collect();
    let credentials = Credentials { uid: account.uid.into(), gid: account.gid.into(), groups };
    Ok(Some(Target { credentials, account }))
}

/// Does `work` with the rights of the user whom root runs the command as, if there is one. That user
/// can point their settings at any file or device.
pub fn as_user<T: Send>(user: Option<&Credentials>, work: impl FnOnce() -> T + Send) -> Result<T> {
    let Some(user) = user.cloned() else { return Ok(work()) };
    Ok(View::of_process(std::process::id())?.as_user(user).within(work)?)
}

impl Target {
    /// Gives the command this user's identity in its environment, in place of root's.
    pub fn dress(&self, command: &mut Command, environment: &mut HashMap<String, String>) {
        let User { name, dir, shell, .. } = &self.account;
        let mut changes = vec![
            ("HOME", dir.to_string_lossy().into_owned()),
            ("USER", name.clone()),
            ("LOGNAME", name.clone()),
        ];
        if environment.contains_key("SUDO_UID") {
            // sudo has replaced both, and runtimes install themselves in the user's own directory.
            let path = environment.get("PATH").map_or("/usr/bin:/bin", String::as_str);
            changes.push(("PATH", format!("{path}:{}/.local/bin", dir.display())));
            changes.push(("SHELL", shell.to_string_lossy().into_owned()));
        }
        for (variable, value) in changes {
            command.env(variable, &value);
            environment.insert(variable.to_owned(), value);
        }
        for variable in ["SUDO_COMMAND", "SUDO_GID", "SUDO_HOME", "SUDO_UID", "SUDO_USER"] {
            command.env_remove(variable);
        }
    }
}
