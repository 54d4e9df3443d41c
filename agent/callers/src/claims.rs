//! What the variables of the host's rules stand for in a user's session.
//!
//! The home comes from the user database. Whatever else the user chooses is taken only as far as
//! the host allows, and otherwise stands for nothing. It all runs with the user's own rights.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};

use anyhow::Result;
use bailiff_policy::{Bindings, Policy, Profile};
use nix::fcntl::{AT_FDCWD, AtFlags};
use nix::unistd::{AccessFlags, faccessat};

use super::caller::Account;
use bailiff_messages::{Claims, NewSession};
use bailiff_paths::real;
use bailiff_settings::users::Users;
use bailiff_surroundings::Surroundings;

const NOWHERE: &str = "/nonexistent";

pub struct Vouched {
    pub bindings: Bindings,
    /// What the agent would be called without `--agent`.
    pub program: String,
    pub warnings: Vec<String>,
}

struct Judge<'a> {
    policy: &'a Policy,
    settings: &'a Users,
    home: PathBuf,
    runtime: Option<&'static Profile>,
}

pub fn vouch(
    new: &NewSession,
    claims: &Claims,
    account: &Account,
    policy: &Policy,
    settings: &Users,
) -> Result<Vouched> {
    let runtime = runtime(&new.agent, claims, account);
    let judge = Judge { policy, settings, home: real(&account.home), runtime };
    let mut warnings = Vec::new();
    let mut workspace = real(&Path::new("/").join(&new.bindings.workspace));
    if let Some(cause) = judge.objection_to(&workspace) {
        let shown = std::mem::replace(&mut workspace, NOWHERE.into());
        warnings.push(format!(
            "the host's rules do not take {} for a workspace: {cause}",
            shown.display()
        ));
    }
    if Path::new(&new.bindings.home) != judge.home && new.bindings.home != NOWHERE {
        let home = judge.home.display();
        warnings.push(format!("for the host's rules `~` is {home}, whatever HOME says"));
    }
    if new.bindings.runtime.as_deref() != runtime.map(|profile| &*profile.name) {
        let agent = &new.agent;
        warnings.push(format!("the host's rules go by the command, which is not {agent}'s"));
    }
    let is_taken = |name: &String| name == "PATH" || settings.variables.contains(name);
    let (environment, ignored): (HashMap<_, _>, HashMap<_, _>) =
        claims.variables.clone().into_iter().partition(|(name, _)| is_taken(name));
    let moved = runtime.map(|profile| &profile.state_variable).filter(|v| ignored.contains_key(*v));
    warnings.extend(moved.map(|variable| {
        format!(
            "the host's rules neither open nor protect what {variable} names, unless \
             `users.variables` lists it"
        )
    }));
    let surroundings = Surroundings {
        home: judge.home.clone(),
        workspace,
        command: claims.program.clone(),
        agent: runtime.map(|profile| profile.name.clone()),
        environment,
    };
    let (program, bindings) = surroundings.bind_if(|git| judge.objection_to(git).is_none())?;
    Ok(Vouched { bindings, program, warnings })
}

/// A profile opens the runtime's login and its model, so `--agent` alone does not choose one.
fn runtime(agent: &str, claims: &Claims, account: &Account) -> Option<&'static Profile> {
    let name = |path: &Path| path.file_name().map(|name| name.to_string_lossy().into_owned());
    let is_installed_as = |script: &PathBuf| {
        Profile::for_command(&name(script).unwrap_or_default()).is_some_and(|p| p.name == agent)
            || script.iter().any(|part| part == agent)
    };
    let is_node = name(&claims.program).is_some_and(|name| ["node", "bun"].contains(&&*name));
    let is_borne_out =
        account.name == agent || (is_node && claims.scripts.iter().any(is_installed_as));
    Profile::for_command(&name(&claims.program)?)
        .or_else(|| Profile::named(agent).filter(|_| is_borne_out))
}

impl Judge<'_> {
    /// Why `directory`, a real path, cannot be a workspace or hold its git data.
    fn objection_to(&self, directory: &Path) -> Option<String> {
        if self.home.starts_with(directory) {
            return Some("it holds the whole home directory".into());
        }
        let (home, path) = (self.home.to_string_lossy(), directory.to_string_lossy());
        if let Some(rule) = self.policy.lifted_by_workspace(&home, &path) {
            return Some(format!("that would lift the rule {rule}"));
        }
        let mut parts = directory.components();
        if !directory.is_dir() || parts.any(|part| part == Component::ParentDir) {
            return Some("it is not a directory that you can reach".into());
        }
        if let Some(listed) = &self.settings.workspaces {
            // A link in the home is the user's to point anywhere.
            let root = |root: &String| match root.strip_prefix("~/") {
                Some(below) => self.home.join(below),
                None => real(root.as_ref()),
            };
            let is_listed = listed.iter().any(|listed| directory.starts_with(root(listed)));
            return (!is_listed).then(|| "it is not in one of `users.workspaces`".into());
        }
        if self.is_hidden_in_home(directory) {
            return Some("programs keep their settings there".into());
        }
        let access = AccessFlags::W_OK | AccessFlags::X_OK;
        // A unit may see its own workspace read-only.
        match faccessat(AT_FDCWD, directory, access, AtFlags::AT_EACCESS) {
            Ok(()) => None,
            Err(_) if is_own(directory) => None,
            Err(_) => Some("you may not write to it".into()),
        }
    }

    /// OpenClaw works in `~/.openclaw/workspace`, and other runtimes make worktrees in theirs.
    fn is_hidden_in_home(&self, directory: &Path) -> bool {
        let mut below = directory.strip_prefix(&self.home).into_iter().flatten();
        let Some(hidden) = below.next().and_then(|name| name.to_str()?.strip_prefix('.')) else {
            return false;
        };
        below.next().is_none() || self.runtime.is_none_or(|profile| profile.name != hidden)
    }
}

fn is_own(directory: &Path) -> bool {
    nix::sys::stat::stat(directory).is_ok_and(|file| file.st_uid == nix::unistd::geteuid().as_raw())
}
