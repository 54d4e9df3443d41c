//! Gives sessions their credentials, and keeps each one's gateway in step with the settings.

mod connections;
mod requests;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result};
use bailiff_credentials::{Credential, Endpoint, Host, HostPattern, Source};
use bailiff_enforce::{Route, View};
use bailiff_gateway_supervisor::access::{self, Holder};
use bailiff_gateway_supervisor::roots::{self, Roots};
use bailiff_gateway_supervisor::{Gateway, Secrets, listen, supervise};
use bailiff_messages::{NewSession, Provision, Supply};
use bailiff_policy::{Bindings, Variable};
use bailiff_sessions::{Access, Saved, Session};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, spawn_blocking, spawn_local};

use crate::Shared;
use crate::state::Core;
use connections::Referee;

#[derive(Default)]
pub struct Gateways {
    /// By session.
    running: BTreeMap<u32, (Rc<Gateway>, AbortHandle)>,
    /// The secrets that the host's sessions share.
    secrets: Rc<Secrets>,
}

impl Gateways {
    pub fn of(&self, session: u32) -> Option<Rc<Gateway>> {
        self.running.get(&session).map(|(gateway, _)| Rc::clone(gateway))
    }
}

/// What a session that is being opened is to have.
pub struct Choice {
    access: Access,
    roots: Roots,
    warnings: Vec<String>,
}

fn holder(saved: &Saved) -> Holder {
    Holder { uid: saved.uid, is_started_by_root: saved.starter.is_none() }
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

/// For a session that has just been opened. Also gives warnings.
pub async fn start(core: &Shared, number: u32, choice: Choice) -> Result<(Provision, Vec<String>)> {
    let Choice { access, roots, mut warnings } = choice;
    let names_files =
        access.own.iter().any(|own| !own.closed.is_empty() || !own.guarded.is_empty());
    core.borrow_mut().sessions.get_mut(&number).context("the session has ended")?.saved.access =
        Some(access);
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
            let fetched = requests::secret(core, &gateway, credential, Instant::now()).await;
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

fn is_personal(gateway: &Gateway, credential: &Credential) -> bool {
    gateway.is_own(credential) || credential.source.is_personal()
}

/// Opens the session's ports, and has the kernel send its credentials' connections there.
async fn open(core: &Shared, number: u32) -> Result<Rc<Gateway>> {
    let gateway = {
        let state = &mut *core.borrow_mut();
        let saved = &state.sessions.get(&number).context("the session has ended")?.saved;
        let access = saved.access.as_ref().context("the session has no credential")?;
        let gateway = Rc::new(Gateway::new(&saved.id, &access.own, access.authority.clone()));
        let listeners = listen().context("the gateway cannot listen on loopback")?;
        listeners
            .iter()
            .try_for_each(|listener| state.kernel.set_gateway(&saved.spec, listener))?;
        let listeners = listeners.into_iter().map(tokio::net::TcpListener::from_std);
        let referee = Referee::new(core, number, &gateway, holder(saved), &access.proxies);
        let task = spawn_local(supervise(
            Rc::clone(&gateway),
            listeners.collect::<Result<_, _>>()?,
            referee,
        ));
        state.gateways.running.insert(number, (Rc::clone(&gateway), task.abort_handle()));
        gateway
    };
    follow(core, number).await.map(|()| gateway)
}

/// Takes up what the settings now say of the credentials that the session was started with.
async fn follow(core: &Shared, number: u32) -> Result<()> {
    let saved = core.borrow().sessions.get(&number).map(|session| session.saved.clone());
    let Some((saved, gateway)) = saved.zip(core.borrow().gateways.of(number)) else {
        return Ok(());
    };
    let Some(access) = saved.access.clone() else { return Ok(()) };
    let holder = holder(&saved);
    let listed = spawn_blocking(move || anyhow::Ok(saved.view()?.hosts()?)).await?;
    let of_host = loop {
        let all = core.borrow().config.settings.credentials.clone();
        let mut own =
            Vec::from_iter(all.iter().filter(|it| access.of_host.contains(&it.name)).cloned());
        let chosen = spawn_blocking(move || {
            own.retain(|credential| holder.is_offered(credential));
            own
        });
        let chosen = chosen.await?;
        // Otherwise a reload has come between, and must not be undone.
        if all == core.borrow().config.settings.credentials {
            break chosen;
        }
    };
    gateway.of_host.replace(of_host.into_iter().map(Rc::new).collect());
    // Without a view its last process has gone, or the kernel's names must do.
    listed.into_iter().for_each(|listed| drop(gateway.listed.replace(listed)));
    let credentials = gateway.credentials();
    let hosts = credentials.iter().flat_map(|credential| credential.hosts.iter().cloned());
    let hosts: Vec<_> = hosts.chain(access.proxies.into_iter().map(HostPattern::Exact)).collect();
    let (core, listed) = (core.borrow(), gateway.listed.borrow());
    if core.sessions.contains_key(&number) {
        core.kernel.set_routes(number, hosts.iter().flat_map(|host| routes(host, &listed)))?;
    }
    Ok(())
}

fn routes<'a>(host: &'a HostPattern, listed: &[(IpAddr, String)]) -> Vec<Route<'a>> {
    let (own, port) = match host {
        HostPattern::Ending(end, port) => (Route::Ending(end, *port), *port),
        HostPattern::Exact(Endpoint { host: Host::Name(name), port }) => {
            (Route::Name(name, *port), *port)
        }
        HostPattern::Exact(Endpoint { host: Host::Address(address), port }) => {
            return vec![Route::Address(SocketAddr::new(*address, *port))];
        }
    };
    let named = listed.iter().filter(|(_, name)| host.has_name(name));
    named.map(|(address, _)| Route::Address(SocketAddr::new(*address, port))).chain([own]).collect()
}

/// After a reload, and when the daemon has taken sessions over. Gives a warning for each that fails.
pub async fn follow_settings(core: &Shared) -> Vec<String> {
    core.borrow().gateways.secrets.keep(&core.borrow().config.settings.credentials);
    let is_served = |(_, session): &(&u32, &Session)| session.saved.access.is_some();
    let all = Vec::from_iter(
        core.borrow().sessions.iter().filter(is_served).map(|(n, it)| (*n, it.saved.id.clone())),
    );
    let mut warnings = Vec::new();
    for (number, id) in all {
        let is_open = core.borrow().gateways.of(number).is_some();
        let outcome =
            if is_open { follow(core, number).await } else { open(core, number).await.map(drop) };
        warnings.extend(
            outcome
                .err()
                .map(|error| format!("credentials may NOT work in session {id}: {error:#}")),
        );
    }
    warnings
}

/// Gives the credentials whose secrets the session's `run` is asked for. Each is asked for at once,
/// so that the session can outlive its `run`.
pub fn attend(core: &Shared, number: Option<u32>) -> mpsc::Receiver<Credential> {
    let Some(gateway) = number.and_then(|number| core.borrow().gateways.of(number)) else {
        return mpsc::channel(1).1;
    };
    for credential in gateway.credentials().into_iter().filter(|it| is_personal(&gateway, it)) {
        let (core, gateway) = (Rc::clone(core), Rc::clone(&gateway));
        spawn_local(async move {
            requests::secret(&core, &gateway, &credential, Instant::now()).await.is_ok()
        });
    }
    gateway.supplier.attend()
}

pub fn take_supply(core: &Shared, number: Option<u32>, supply: Supply) {
    if let Some(gateway) = number.and_then(|number| core.borrow().gateways.of(number)) {
        gateway.supplier.supply(supply);
    }
}

/// Ends the session's gateway, and records the requests that it leaves unanswered.
pub fn stop(core: &mut Core, number: u32, why: &str) {
    if let Some((gateway, task)) = core.gateways.running.remove(&number) {
        task.abort();
        gateway.abandon(None, why).into_iter().for_each(|record| core.recorder.append(record));
    }
}
