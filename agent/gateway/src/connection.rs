//! One connection from the session: opened if it is for a credential's host, and otherwise passed on.

use std::io::Cursor;
use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_credentials::{Endpoint, Host};
use bailiff_messages::gateway::Greeting;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use crate::authority::Issuer;
use crate::core::{Core, Onward};
use crate::greeting::{self, HTTP_1, HTTP_2, head_length};
use crate::limits::PATIENCE;
use crate::trust::Trust;
use crate::upstream::{Dialler, SERVER_PATIENCE};
use crate::{http, tunnel};

const COPY_BYTES: usize = 32 << 10;

pub struct Gateway {
    pub core: Core,
    pub issuer: Issuer,
    pub trust: Arc<Trust>,
}

pub async fn serve(gateway: &Gateway, id: u64, mut client: TcpStream) -> Result<()> {
    let mut beginning = greeting::read(&mut client, Vec::new()).await?;
    let mut onward = gateway.core.dial(id, beginning.greeting.clone()).await?;
    let Some(server) = onward.dialled.server.take() else {
        return pass_on(client, &beginning.bytes, onward).await;
    };
    let (first_greeting, mut tunnel) = (beginning.greeting.clone(), None);
    if let Greeting::Tunnel(_) = first_greeting {
        let proxy = onward.socket.as_mut().context("the session's proxy cannot be reached")?;
        let length = head_length(&beginning.bytes).context("the request is not whole")?;
        let (request, early) = beginning.bytes.split_at(length);
        let reply = timeout(SERVER_PATIENCE, tunnel::request(proxy, request)).await??;
        if !reply.is_open() {
            client.write_all(&reply.closing()).await?;
            return pass_on(client, early, onward).await;
        }
        client.write_all(&reply.bytes).await?;
        tunnel = Some(request.to_vec());
        beginning = greeting::read(&mut client, early.to_vec()).await?;
        // TLS has no way to name an address.
        let name = Some(server.host.clone()).filter(|host| matches!(host, Host::Name(_)));
        if beginning.greeting != Greeting::Tls(name) {
            return pass_on(client, &beginning.bytes, onward).await;
        }
    }
    let dialler = Dialler {
        core: gateway.core.clone(),
        trust: Arc::clone(&gateway.trust),
        connection: id,
        greeting: first_greeting,
        tunnel,
        host: server.host.clone(),
        protocols: beginning.protocols,
    };
    open(&gateway.issuer, (client, beginning.bytes), server, dialler, onward).await
}

async fn pass_on(mut client: TcpStream, begun: &[u8], onward: Onward) -> Result<()> {
    let mut server = onward.socket.context("the server cannot be reached")?;
    server.write_all(begun).await?;
    tokio::io::copy_bidirectional_with_sizes(&mut client, &mut server, COPY_BYTES, COPY_BYTES)
        .await?;
    Ok(())
}

/// The client is offered the version of HTTP that the server chooses. If that cannot be reached or
/// verified, the client still gets its handshake, to be told why.
async fn open(
    issuer: &Issuer,
    (client, begun): (TcpStream, Vec<u8>),
    server: Endpoint,
    dialler: Dialler,
    onward: Onward,
) -> Result<()> {
    let verified = dialler.verify(onward, None).await;
    let is_offered = |protocol: &&[u8]| dialler.protocols.iter().any(|own| own == protocol);
    let chosen = match &verified {
        Ok(stream) => stream.get_ref().1.alpn_protocol(),
        Err(_) => [HTTP_1, HTTP_2].into_iter().find(is_offered),
    };
    let (is_http_2, pose) = (chosen == Some(HTTP_2), issuer.pose(&server.host, chosen)?);
    let (reading, writing) = client.into_split();
    let client = tokio::io::join(Cursor::new(begun).chain(reading), writing);
    let client = timeout(PATIENCE, TlsAcceptor::from(pose).accept(client)).await??;
    http::serve((client, is_http_2), server, dialler, verified).await
}
