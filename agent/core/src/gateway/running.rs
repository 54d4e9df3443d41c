//! Opens and closes sessions' gateways, and keeps their routes in step with the settings.

use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;

use anyhow::{Context, Result};
use bailiff_credentials::{Endpoint, Host, HostPattern};
use bailiff_enforce::Route;
use bailiff_gateway_supervisor::access::Holder;
use bailiff_gateway_supervisor::{Gateway, listen, supervise};
use bailiff_sessions::{Saved, Session};
use tokio::task::{spawn_blocking, spawn_local};

use super::referee::Referee;
use crate::Shared;
use crate::state::Core;

fn holder(saved: &Saved) -> Holder {
    Holder { uid: saved.uid, is_started_by_root: saved.starter.is_none() }
}

/// Opens the session's ports, and has the kernel send its credentials' connections there.
pub async fn open(core: &Shared, number: u32) -> Result<Rc<Gateway>> {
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

/// Ends the session's gateway, and records the requests that it leaves unanswered.
pub fn stop(core: &mut Core, number: u32, why: &str) {
    if let Some((gateway, task)) = core.gateways.running.remove(&number) {
        task.abort();
        gateway.abandon(None, why).into_iter().for_each(|record| core.recorder.append(record));
    }
}
