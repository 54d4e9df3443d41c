//! The files of certificates by which a session's programs trust its gateway.
//!
//! Most of these variables replace a program's roots, so each file also holds what it trusted before.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;

use anyhow::{Context, Result};
use bailiff_credentials::{ROOT_VARIABLES, RootVariable};
use bailiff_keyring::{certificates, read_roots, system_roots};
use bailiff_messages::Brought;

/// Of the files that one tool's settings name.
const MAX_CONFIGURED: usize = 4;

/// For each variable that the session is to be given, the roots that it stands for so far.
pub struct Roots(BTreeMap<&'static str, String>);

/// Not beside the state or the socket, either of which may be closed to the session.
pub fn directory(session: &str) -> String {
    format!("/run/bailiff-{session}-roots")
}

pub fn remove(session: &str) {
    let _ = fs::remove_dir_all(directory(session));
}

/// Those with which the gateway verifies servers.
pub fn of_host() -> String {
    let named = std::env::var_os("SSL_CERT_FILE").and_then(|file| read_roots(file.as_ref()).ok());
    named.unwrap_or_else(system_roots)
}

/// Gives the new file's path. It is beside the roots because every session may read those.
pub fn publish(session: &str, name: &str, content: &str) -> Result<String> {
    let file = format!("{}/{name}", directory(session));
    let written = fs::DirBuilder::new()
        .recursive(true)
        .mode(0o755)
        .create(directory(session))
        .and_then(|()| fs::write(&file, content))
        .and_then(|()| fs::set_permissions(&file, PermissionsExt::from_mode(0o444)));
    written.with_context(|| format!("cannot write {file}")).map(|()| file)
}

impl Roots {
    /// Call it in the session's view of the files, with its user's rights. Also gives warnings.
    pub fn gather(brought: &Brought) -> (Self, Vec<String>) {
        let mut warnings = Vec::new();
        let mut read = |name: &str, file: &String| {
            let unread = |error: &_| {
                warnings.push(format!("a file of roots for {name} is ignored: {error:#}"))
            };
            read_roots(Path::new(file)).inspect_err(unread).ok()
        };
        let given = |(name, _)| Some((name, read(name, brought.root_files.get(name)?)?));
        let mut all = BTreeMap::from_iter(ROOT_VARIABLES.into_iter().filter_map(given));
        let configured = |(name, _)| {
            let files = brought.configured_roots.get(name)?.iter().take(MAX_CONFIGURED);
            Some((name, String::from_iter(files.filter_map(|file| read(name, file)))))
        };
        let configured = Vec::from_iter(ROOT_VARIABLES.into_iter().filter_map(configured));
        // Many tools fall back on one of these.
        let common =
            ["SSL_CERT_FILE", "CURL_CA_BUNDLE"].map(|name| all.get(name).map_or("", |it| it));
        let usual = system_roots() + &common.concat();
        if usual.is_empty() {
            warnings.push(
                "this host has no root certificates, so most programs will trust only the gateway"
                    .into(),
            );
        }
        // A setting may be for one server alone, so the usual roots stay beside it.
        for (name, roots) in configured {
            all.entry(name).or_insert_with(|| usual.clone() + &roots);
        }
        for (name, kind) in ROOT_VARIABLES {
            match kind {
                RootVariable::Replaces => _ = all.entry(name).or_insert_with(|| usual.clone()),
                RootVariable::Adds => _ = all.entry(name).or_default(),
                RootVariable::Overrides => {}
            }
        }
        (Self(all), warnings)
    }

    /// Gives each variable's new file.
    pub fn write(&self, session: &str, authority: &str) -> Result<BTreeMap<String, String>> {
        let (mut written, mut files) = (Vec::<(&String, String)>::new(), BTreeMap::new());
        for (name, roots) in &self.0 {
            let file = match written.iter().find(|(earlier, _)| *earlier == roots) {
                Some((_, file)) => file.clone(),
                None => {
                    let content = roots.clone() + &certificates(authority);
                    let file = publish(session, &format!("{}.crt", written.len()), &content)?;
                    written.push((roots, file.clone()));
                    file
                }
            };
            files.insert((*name).to_owned(), file);
        }
        Ok(files)
    }
}
