//! Which credentials a session gets, and which files are closed because of them.
//!
//! Choosing reads files and the user database, so it is not for the daemon's main thread.

use std::ffi::CString;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use bailiff_credentials::{Credential, MAX_CREDENTIALS, PROXY_VARIABLES, Source};
use bailiff_messages::Brought;
use bailiff_policy::{Bindings, Variable};
use bailiff_sessions::Access;
use nix::unistd::{Group, User, getgrouplist};

/// Whose session it is.
#[derive(Debug, Clone, Copy)]
pub struct Holder {
    /// The user whom its command runs as.
    pub uid: u32,
    pub is_started_by_root: bool,
}

impl Holder {
    /// For a credential without `users`, whose source belongs to `owner`.
    pub fn may_use_that_of(self, owner: u32) -> bool {
        owner == self.uid || self.uid == 0 || (owner == 0 && self.is_started_by_root)
    }

    /// Whether the host's credential is meant for this session.
    pub fn is_offered(self, credential: &Credential) -> bool {
        match (&credential.users, &credential.source) {
            (Some(users), _) => self.is_among(users),
            (None, source) if source.is_personal() => true,
            (None, Source::File(file)) => self.may_use_that_of(owner(file).unwrap_or(0)),
            (None, _) => self.may_use_that_of(0),
        }
    }

    fn is_among(self, entries: &[String]) -> bool {
        let user = User::from_uid(self.uid.into()).ok().flatten();
        let groups = || {
            let user = user.as_ref()?;
            getgrouplist(&CString::new(&*user.name).ok()?, user.gid).ok()
        };
        entries.iter().any(|entry| match entry.strip_prefix('@') {
            Some(group) => {
                let named = || Some(Group::from_name(group).ok()??.gid);
                let gid = group.parse::<u32>().ok().map(Into::into).or_else(named);
                gid.is_some_and(|gid| groups().is_some_and(|own| own.contains(&gid)))
            }
            None => {
                user.as_ref().is_some_and(|it| it.name == *entry) || entry.parse() == Ok(self.uid)
            }
        })
    }
}

fn owner(file: &str) -> Option<u32> {
    Some(Path::new(file).metadata().ok()?.uid())
}

fn in_home(file: &str, home: &str) -> String {
    file.strip_prefix("~/").map_or_else(|| file.to_owned(), |rest| format!("{home}/{rest}"))
}

/// `offered` are the host's that are meant for the session. Call it in the session's view of the files.
pub fn choose(
    mut offered: Vec<Credential>,
    Brought { mut own, variables, proxies, .. }: Brought,
    holder: Holder,
    home: &str,
) -> Result<Option<Access>> {
    ensure!(
        own.len() <= MAX_CREDENTIALS,
        "a session may bring {MAX_CREDENTIALS} credentials at most"
    );
    ensure!(proxies.len() <= PROXY_VARIABLES.len(), "a session names too many proxies");
    for credential in &mut own {
        credential.check().map_err(|fault| anyhow!("credential `{}`: {fault}", credential.name))?;
        // Closing another's file could make a setuid program fail just where the user likes.
        let may_close = |file: &String| {
            file.starts_with('/') && (holder.is_started_by_root || owner(file) == Some(holder.uid))
        };
        if let Source::File(file) = &credential.source {
            let name = &credential.name;
            ensure!(
                may_close(file),
                "credential `{name}`: {file} is not yours; the host's settings can name it"
            );
        }
        credential.closed.retain(may_close);
        credential.guarded.retain(may_close);
    }
    offered.retain(|credential| match &credential.source {
        Source::FromRun => credential.variables.iter().any(|name| variables.contains(name)),
        Source::File(file) if file.starts_with("~/") => Path::new(&in_home(file, home)).exists(),
        _ => true,
    });
    // Of two that share a name or a variable, the one that is more the user's own is meant.
    offered.sort_by_key(|credential| !credential.source.is_personal());
    let mut chosen = Vec::from_iter(&own);
    for credential in &offered {
        let clashes = |other: &&Credential| {
            other.name == credential.name
                || other.variables.iter().any(|it| credential.variables.contains(it))
        };
        chosen.extend((!chosen.iter().any(clashes)).then_some(credential));
    }
    let of_host = chosen[own.len()..].iter().map(|credential| credential.name.clone()).collect();
    Ok((!chosen.is_empty()).then_some(Access { of_host, own, proxies, authority: None }))
}

/// Closes the sources of these credentials to the session that has `bindings`.
pub fn close<'a>(credentials: impl Iterator<Item = &'a Credential>, bindings: &mut Bindings) {
    for Credential { closed, guarded, .. } in credentials {
        for (variable, files) in
            [(Variable::BailiffState, closed), (Variable::BailiffConfig, guarded)]
        {
            for file in files {
                bindings.add_path(variable, &in_home(file, &bindings.home));
            }
        }
    }
}
