//! Gets each secret from where it belongs: the host's from their sources, a user's from their `run`.

use std::rc::Rc;
use std::time::Instant;

use bailiff_credentials::Credential;
use bailiff_gateway_supervisor::{Fetched, Gateway, Secrets, fetch_hosts};
use bailiff_messages::Supply;
use tokio::sync::mpsc;
use tokio::task::spawn_local;

use crate::Shared;

/// Whether the secret is this session's alone.
pub fn is_personal(gateway: &Gateway, credential: &Credential) -> bool {
    gateway.is_own(credential) || credential.source.is_personal()
}

/// Gives `work` the secrets among which that of `credential` is kept.
pub fn with_secrets<T>(
    core: &Shared,
    gateway: &Gateway,
    credential: &Credential,
    work: impl FnOnce(&Secrets) -> T,
) -> T {
    if is_personal(gateway, credential) {
        work(&gateway.secrets)
    } else {
        work(&core.borrow().gateways.secrets)
    }
}

/// For a connection that was opened at `since`.
pub async fn secret(
    core: &Shared,
    gateway: &Gateway,
    credential: &Credential,
    since: Instant,
) -> Result<Fetched, String> {
    if is_personal(gateway, credential) {
        let fetch =
            async || Ok(Fetched { secret: gateway.supplier.fetch(credential).await?, owner: 0 });
        return gateway.secrets.get(credential, since, fetch).await;
    }
    let secrets = Rc::clone(&core.borrow().gateways.secrets);
    secrets.get(credential, since, async || fetch_hosts(credential.source.clone()).await).await
}

/// Gives the credentials whose secrets the session's `run` is asked for. Each is asked for at once,
/// so that the session can outlive its `run`.
pub fn attend(core: &Shared, number: Option<u32>) -> mpsc::Receiver<Credential> {
    let Some(gateway) = number.and_then(|number| core.borrow().gateways.of(number)) else {
        return mpsc::channel(1).1;
    };
    for credential in gateway.credentials().into_iter().filter(|it| is_personal(&gateway, it)) {
        let (core, gateway) = (Rc::clone(core), Rc::clone(&gateway));
        spawn_local(
            async move { secret(&core, &gateway, &credential, Instant::now()).await.is_ok() },
        );
    }
    gateway.supplier.attend()
}

pub fn take_supply(core: &Shared, number: Option<u32>, supply: Supply) {
    if let Some(gateway) = number.and_then(|number| core.borrow().gateways.of(number)) {
        gateway.supplier.supply(supply);
    }
}
