//! The gateway: the process that puts a credential into one session's requests.
//!
//! It can open no file and no socket. The core hands it both ends of each connection, and judges
//! each request. See `docs/gateway.md`.

#![forbid(unsafe_code)]

mod authority;
mod body;
mod connection;
mod core;
mod exchange;
mod greeting;
mod grpc;
mod head;
mod http;
mod limits;
mod login;
mod response;
mod scrub;
mod tap;
mod trust;
mod tunnel;
mod upstream;
mod websocket;

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use bailiff_confine::{Frame, Limits, Profile, Receiver};
use bailiff_messages::gateway::{FromGateway, MAX_ROOTS_BYTES, MAX_TO_GATEWAY_BYTES, ToGateway};
use bailiff_supervise::Line;
use tokio::net::TcpStream;

use crate::authority::Issuer;
use crate::connection::Gateway;
use crate::core::Core;
use crate::trust::Trust;

const MEMORY_BYTES: u64 = 512 << 20;
const LIMITS: Limits =
    Limits { value: MAX_TO_GATEWAY_BYTES, attachment: MAX_ROOTS_BYTES, descriptors: 1 };

/// `bailiff gateway`. It ends with its session, and when the core does.
pub fn serve() -> Result<u8> {
    let channel = bailiff_confine::enter(Profile::Gateway, MEMORY_BYTES)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        let (sender, receiver) = channel.into_async()?.split();
        let (line, writing) = Line::open(sender);
        // As tasks they take turns with the connections, however busy those are.
        tokio::select! {
            error = tokio::spawn(writing) => error?.map_or(Ok(()), |error| Err(error.into())),
            outcome = tokio::spawn(obey(Core(line), receiver)) => outcome?,
        }
    });
    runtime.shutdown_background();
    outcome.map(|()| 0)
}

async fn obey(core: Core, mut receiver: Receiver) -> Result<()> {
    let Some(Frame { value: ToGateway::Start { session, authority }, attachment, .. }) =
        receiver.receive(LIMITS).await?
    else {
        bail!("the daemon did not say whom to serve");
    };
    let (issuer, authority) = Issuer::new(&session, authority)?;
    core.tell(FromGateway::Ready(authority)).await;
    let gateway = Arc::new(Gateway { core, issuer, trust: Trust::new(&attachment).into() });
    drop(attachment);
    while let Some(Frame { value, attachment, mut descriptors }) = receiver.receive(LIMITS).await? {
        match value {
            ToGateway::Start { .. } => bail!("the daemon started it twice"),
            ToGateway::Answer { id, answer } => {
                gateway.core.0.settle(id, Frame { value: answer, attachment, descriptors });
            }
            ToGateway::Serve { id, connection } => {
                let client = descriptors.pop().context("a connection came without its socket")?;
                let (client, gateway) = (TcpStream::from_std(client.into())?, Arc::clone(&gateway));
                tokio::spawn(async move {
                    gateway.core.tell(FromGateway::Taken(id)).await;
                    // Whatever went wrong, the client sees its connection close.
                    let _ = connection::serve(&gateway, connection, client).await;
                    gateway.core.tell(FromGateway::Closed(connection)).await;
                });
            }
        }
    }
    Ok(())
}
