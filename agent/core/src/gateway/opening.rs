//! Gives a new session its credentials.

use std::os::unix::fs::MetadataExt;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result};
use bailiff_credentials::{Credential, Source};
use bailiff_enforce::View;
use bailiff_gateway_supervisor::access::{self, Holder};
use bailiff_gateway_supervisor::roots::{self, Roots};
use bailiff_messages::{NewSession, Provision};
use bailiff_policy::{Bindings, Variable};
use bailiff_sessions::Access;
use tokio::task::spawn_blocking;

use super::running::open;
use super::secrets::{is_personal, secret};
use crate::Shared;
use crate::state::Core;

/// What a session that is being opened is to have.
pub struct Choice {
    pub access: Access,
    roots: Roots,
    warnings: Vec<String>,
}

/// `None` if it has no credential, and so needs no gateway.
pub async fn choose(
    core: &Shared,
    id: &str,
    new: &mut NewSession,
    view: impl FnOnce() -> Result<View>,
    is_started_by_root: bool,
) -> Result<Option<Choice>> {
    let mut offered = core.borrow().config.settings.credentials.clone();
    let brought = new.credentials.take().filter(|it| !offered.is_empty() || !it.own.is_empty());
    let Some(brought) = brought else { return Ok(None) };
    let (holder, home) = (Holder { uid: new.uid, is_started_by_root }, new.bindings.home.clone());
    let view = view()?.as_account(new.uid);
    let is_apart = std::fs::metadata("/proc/self/ns/net")?.ino() != u64::from(view.namespaces().1);
    let choose = move || {
        offered.retain(|credential| holder.is_offered(credential));
        view.within(|| {
            let access = access::choose(offered, brought.clone(), holder, &home)?;
            anyhow::Ok(access.map(|access| (access, Roots::gather(&brought))))
        })?
    };
    let Some((access, (roots, mut warnings))) = spawn_blocking(choose).await?? else {
        return Ok(None);
    };
    warnings.extend(is_apart.then(|| {
        "credentials will NOT work, since this is not the daemon's network namespace; requests carry only their placeholders".into()
    }));
    access::close(access.own.iter(), &mut new.bindings);
    new.bindings.add_below(Variable::BailiffRoots, &roots::directory(id), "");
    if let Some(own) = &mut new.bindings.own {
        own.add_below(Variable::BailiffRoots, &roots::directory(id), "");
    }
    Ok(Some(Choice { access, roots, warnings }))
}

/// Closes the host's sources to a session of `uid`, and those of that user's other sessions.
pub fn close_sources(core: &Core, uid: u32, bindings: &mut Bindings) {
    let others = core.sessions.values().map(|it| &it.saved).filter(|saved| saved.uid == uid);
    let own = others.flat_map(|saved| &saved.access).flat_map(|access| &access.own);
    access::close(core.config.settings.credentials.iter().chain(own), bindings);
}

/// For a session that has just been opened with the `access` of `choice`. Also gives warnings.
pub async fn start(core: &Shared, number: u32, choice: Choice) -> Result<(Provision, Vec<String>)> {
    let Choice { access, roots, mut warnings } = choice;
    let names_files =
        access.own.iter().any(|own| !own.closed.is_empty() || !own.guarded.is_empty());
    let gateway = open(core, number).await?;
    let authority = gateway.authority().await?;
    let root_files = roots.write(&gateway.session, &authority.certificate)?;
    {
        let core = &mut *core.borrow_mut();
        let saved = &mut core.sessions.get_mut(&number).context("the session has ended")?.saved;
        saved.access.iter_mut().for_each(|access| access.authority = Some(authority.clone()));
        saved.write(&core.config.paths.state)?;
    }
    if names_files {
        let uid = core.borrow().sessions.get(&number).map(|session| session.saved.uid);
        warnings.extend(crate::live_settings::close_private_files(core, uid).await);
    }
    let credentials = gateway.credentials();
    for credential in &credentials {
        if matches!(credential.source, Source::File(_)) && !is_personal(&gateway, credential) {
            let fetched = secret(core, &gateway, credential, Instant::now()).await;
            warnings.extend(
                fetched.err().map(|cause| format!("credential {}: {cause}", credential.name)),
            );
        }
    }
    let npm_settings = |credential: &Rc<Credential>| {
        let placeholder = credential.placeholder();
        credential.npm_keys().into_iter().map(move |key| format!("{key}={placeholder}\n"))
    };
    let npmrc = Some(String::from_iter(credentials.iter().flat_map(npm_settings)));
    let npmrc = npmrc.filter(|text| !text.is_empty());
    let npmrc = npmrc.map(|text| roots::publish(&gateway.session, "npm.ini", &text)).transpose()?;
    let credentials = credentials.iter().map(|credential| credential.without_command()).collect();
    Ok((Provision { credentials, root_files, npmrc }, warnings))
}
