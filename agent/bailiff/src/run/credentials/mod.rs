//! `run`'s part in a session's credentials: it takes the secrets out of the command's environment,
//! and is the one to read or run a user's own sources.

mod tools;

use std::collections::{BTreeMap, HashMap};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bailiff_credentials::{
    Credential, PLACEHOLDER, PROXY_VARIABLES, Proxy, ROOT_VARIABLES, Secret, Source,
};
use bailiff_enforce::Credentials as Ids;
use bailiff_keyring::{read_file, run_command};
use bailiff_messages::{Brought, Provision};
use bailiff_settings::credentials::{from_preset, read_own};
use bailiff_surroundings::Surroundings;
use bailiff_terminal::warn;

use super::environment::{Variables, effective};
use super::user::as_user;
use crate::cli::Run;
use tools::NPM_SETTINGS;

const GIT_SETTINGS: &str = "GIT_CONFIG_PARAMETERS";

pub struct Keyring {
    own: Vec<Credential>,
    /// What the command would have been given.
    environment: Variables,
    home: PathBuf,
    /// Whom root runs the command as.
    user: Option<Ids>,
    /// The files that tools' settings name as their roots, by the variable that would overrule each.
    configured_roots: BTreeMap<String, Vec<String>>,
    has_global_npmrc: bool,
    /// Fetched before the command began, while a prompt could still be answered. Each is supplied once.
    early: Mutex<HashMap<String, Secret>>,
}

impl Keyring {
    /// Fails unless each of the user's own credentials has its secret.
    pub fn open(
        options: &Run,
        command: &Command,
        at: &Surroundings,
        user: Option<Ids>,
    ) -> Result<Self> {
        let home = &at.home;
        let mut own =
            options.credential.iter().map(|name| from_preset(name)).collect::<Result<Vec<_>>>()?;
        for file in &options.credentials {
            own.extend(read_own(file, home)?);
        }
        let environment = effective(command);
        let (configured_roots, has_global_npmrc) = as_user(user.as_ref(), || {
            let npmrcs = tools::global_npmrcs(at);
            (tools::configured_roots(at, &npmrcs), !npmrcs.is_empty())
        })?;
        let (home, early) = (home.clone(), Mutex::default());
        let keyring =
            Self { own, environment, home, user, configured_roots, has_global_npmrc, early };
        for (index, credential) in keyring.own.iter().enumerate() {
            let name = &credential.name;
            if let Some(fault) = keyring.own[..index].iter().find_map(|it| it.clash(credential)) {
                bail!("credential {name}: {fault}");
            }
            let secret = keyring.fetch(credential, Stdio::inherit());
            keyring.keep(credential, secret.with_context(|| format!("credential {name}"))?);
        }
        Ok(keyring)
    }

    fn keep(&self, credential: &Credential, secret: Secret) {
        self.early
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(credential.name.clone(), secret);
    }

    fn variable(&self, name: &str) -> Option<&str> {
        let value = self.environment.get(OsStr::new(name))?.to_str()?;
        (!value.is_empty() && !value.starts_with(PLACEHOLDER)).then_some(value)
    }

    fn proxies(&self) -> impl Iterator<Item = (&'static str, Result<Proxy, &'static str>)> {
        PROXY_VARIABLES
            .into_iter()
            .filter_map(|name| Some((name, Proxy::parse(self.variable(name)?))))
    }

    pub fn brought(&self) -> Brought {
        let names = self.environment.keys().filter_map(|name| name.to_str());
        let file = |name: &str| {
            let file = std::path::absolute(self.variable(name)?).ok()?;
            // Conda's may be a boolean.
            Some((name.to_owned(), file.to_str().filter(|_| file.exists())?.to_owned()))
        };
        Brought {
            own: self.own.iter().map(Credential::without_command).collect(),
            variables: names.filter(|name| self.variable(name).is_some()).map(Into::into).collect(),
            root_files: ROOT_VARIABLES.iter().filter_map(|(name, _)| file(name)).collect(),
            configured_roots: self.configured_roots.clone(),
            proxies: self.proxies().filter_map(|(_, proxy)| Some(proxy.ok()?.endpoint)).collect(),
        }
    }

    /// For the daemon. An error names the cause, and is passed on to the model.
    pub fn supply(&self, wanted: &Credential) -> Result<Secret, String> {
        let credential = self.own.iter().find(|own| own.name == wanted.name).unwrap_or(wanted);
        let early =
            self.early.lock().unwrap_or_else(PoisonError::into_inner).remove(&credential.name);
        let early = early.filter(|_| matches!(credential.source, Source::Command { .. }));
        // The terminal is the session's by now.
        early
            .map_or_else(|| self.fetch(credential, Stdio::null()), Ok)
            .map_err(|error| format!("{error:#}"))
    }

    fn fetch(&self, credential: &Credential, errors: Stdio) -> Result<Secret> {
        match &credential.source {
            Source::FromRun => {
                let mut given = credential
                    .variables
                    .iter()
                    .filter_map(|name| Some((name, self.variable(name)?)));
                let missing =
                    || format!("`run` was not given {}", credential.variables.join(" or "));
                let (name, value) = given.next().with_context(missing)?;
                Secret::from_bytes(value.as_bytes())
                    .map_err(|fault| anyhow!("the value of {name} {fault}"))
            }
            Source::File(file) => {
                let file = file
                    .strip_prefix("~/")
                    .map_or_else(|| file.into(), |rest| self.home.join(rest));
                as_user(self.user.as_ref(), || read_file(&file))?
            }
            Source::Command { words, .. } => {
                let (program, arguments) = words.split_first().context("its command is empty")?;
                let mut command = Command::new(program);
                command.args(arguments).env_clear().envs(&self.environment).stderr(errors);
                if let Some(Ids { uid, gid, .. }) = self.user {
                    command.uid(uid).gid(gid);
                }
                run_command(&mut command)
            }
        }
    }

    /// Gives the command placeholders for the secrets, and has it trust the gateway.
    pub fn provide(&self, provision: Option<Provision>, command: &mut Command) -> Result<()> {
        let Some(Provision { credentials, root_files, npmrc }) = provision else {
            ensure!(
                self.own.is_empty(),
                "the daemon is of an earlier release, without credentials; restart it"
            );
            return Ok(());
        };
        let is_hosts = |it: &&Credential| {
            it.source.is_personal() && self.own.iter().all(|own| own.name != it.name)
        };
        for credential in credentials.iter().filter(is_hosts) {
            match self.fetch(credential, Stdio::null()) {
                Ok(secret) => self.keep(credential, secret),
                Err(error) => {
                    warn(format_args!("warning: credential {}: {error:#}", credential.name))
                }
            }
        }
        self.take_out_copies(&credentials, command);
        for credential in &credentials {
            let placeholder = credential.placeholder().to_string();
            let npm = credential.npm_keys().into_iter().map(|key| format!("npm_config_{key}"));
            command.envs(
                credential.variables.iter().cloned().chain(npm).map(|name| (name, &placeholder)),
            );
        }
        // dash drops variables with such names as npm's, so a script or a Makefile needs a file.
        command.envs(npmrc.filter(|_| !self.has_global_npmrc).map(|file| (NPM_SETTINGS[0], file)));
        let git: Vec<_> = credentials.iter().flat_map(Credential::git_settings).collect();
        if !git.is_empty() {
            let earlier = command
                .get_envs()
                .find(|(name, _)| *name == GIT_SETTINGS)
                .and_then(|(_, it)| it?.to_str());
            let earlier = earlier.or(self.variable(GIT_SETTINGS)).map(str::to_owned);
            command.env(GIT_SETTINGS, Vec::from_iter(earlier.into_iter().chain(git)).join(" "));
        }
        // A variable that names no file would leave its programs without any root.
        match root_files.values().find(|file| !Path::new(file).exists()) {
            Some(file) => warn(format_args!(
                "warning: credentials will NOT work, since the daemon's {file} cannot be seen from here"
            )),
            None => drop(command.envs(root_files)),
        }
        for (name, fault) in self.proxies().filter_map(|(name, proxy)| Some((name, proxy.err()?))) {
            warn(format_args!(
                "warning: {name} {fault}, so a request that goes through it gets no credential"
            ));
        }
        Ok(())
    }

    /// A secret is often in a second variable too, alone or in a URL.
    fn take_out_copies(&self, credentials: &[Credential], command: &mut Command) {
        let early = self.early.lock().unwrap_or_else(PoisonError::into_inner);
        let known = credentials.iter().filter_map(|it| Some((it, early.get(&it.name)?.expose())));
        let known: Vec<_> = known.collect();
        for (name, value) in &self.environment {
            let clean =
                known.iter().fold(value.as_bytes().to_vec(), |value, (credential, secret)| {
                    replace(
                        &value,
                        secret.as_bytes(),
                        credential.placeholder().to_string().as_bytes(),
                    )
                });
            if clean != value.as_bytes() {
                command.env(name, OsString::from_vec(clean));
            }
        }
        for (Credential { name, .. }, secret) in known {
            if command.get_args().any(|word| word.to_string_lossy().contains(secret)) {
                warn(format_args!(
                    "warning: the command's own arguments hold the secret of {name}, so the session can read it"
                ));
            }
        }
    }
}

fn replace(text: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let (mut result, mut copied) = (Vec::new(), 0);
    for start in memchr::memmem::find_iter(text, old) {
        result.extend([&text[copied..start], new].concat());
        copied = start + old.len();
    }
    [&result, &text[copied..]].concat()
}
