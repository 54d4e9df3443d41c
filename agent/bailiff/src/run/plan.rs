//! What `run` asks the daemon for, from its options, its user and its environment.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail};
use bailiff_policy::Variable;

use super::user::{self, Target};
use crate::cli::Governance;
use bailiff_messages::NewSession;
use bailiff_settings::policy_file;
use bailiff_surroundings::{Surroundings, home_of, own_environment};
use bailiff_terminal::quote;

pub struct Plan {
    pub session: NewSession,
    pub surroundings: Surroundings,
    pub(super) command: Command,
    pub(super) user: Option<Target>,
}

impl Plan {
    /// Starts nothing. `words` are the command and its arguments.
    pub fn new(governance: &Governance, user: Option<&str>, words: &[OsString]) -> Result<Self> {
        let policy = governance.policy.as_deref().map(policy_file::read).transpose()?;
        let (program, arguments) = words.split_first().context("no command was given")?;
        let mut command = Command::new(program);
        command.args(arguments);
        let user = user::target(user)?;
        let mut environment = own_environment();
        if let Some(user) = &user {
            user.dress(&mut command, &mut environment);
        }
        let workspace = match &governance.workspace {
            Some(given) if !given.is_dir() => {
                bail!("the workspace {} is not a directory", given.display())
            }
            Some(given) => given.clone(),
            None => std::env::current_dir().context("cannot find the current directory")?,
        };
        let own = nix::unistd::geteuid();
        let home = environment.get("HOME").filter(|home| home.starts_with('/')).map(PathBuf::from);
        let home = home.or_else(|| home_of(own.into())).unwrap_or_default();
        let agent = governance.agent.clone();
        let surroundings =
            Surroundings { home, workspace, command: program.into(), agent, environment };
        let ids = user.as_ref().map(|user| &user.credentials);
        let (agent, mut bindings) = user::as_user(ids, || surroundings.bind())??;
        // The daemon protects root's file itself.
        if let Some(file) = policy.as_ref().filter(|p| !own.is_root() && p.origin.starts_with('/'))
        {
            bindings.add_path(Variable::BailiffConfig, &file.origin);
        }
        let words: Vec<_> = words.iter().map(|word| quote(&word.to_string_lossy())).collect();
        let session = NewSession {
            agent,
            command: words.join(" "),
            uid: user.as_ref().map_or(0, |user| user.credentials.uid),
            backend: None,
            policy,
            bindings,
            search_path: surroundings.search_path().to_owned(),
            credentials: None,
        };
        Ok(Self { session, surroundings, command, user })
    }
}
