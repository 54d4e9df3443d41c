//! One connection from the session: opened if it is for a credential's host, and otherwise passed on.
//!
//! Each has exactly one connection onward, in the same version of HTTP, and ends when that does.

use std::io::Cursor;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bailiff_credentials::{Endpoint, Host};
use bailiff_messages::gateway::Greeting;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use crate::authority::Issuer;
use crate::core::{Core, Onward};
use crate::greeting::{self, Beginning, HTTP_1, HTTP_2, PATIENCE, head_length};
use crate::trust::Trust;
use crate::{http, tunnel};

/// For a proxy's answer, and for the server's handshake.
const SERVER_PATIENCE: Duration = Duration::from_secs(30);
const COPY_BYTES: usize = 32 << 10;

pub struct Gateway {
    pub core: Core,
    pub issuer: Issuer,
    pub trust: Trust,
}

pub async fn serve(gateway: &Gateway, id: u64, mut client: TcpStream) -> Result<()> {
    let mut beginning = greeting::read(&mut client, Vec::new()).await?;
    let mut onward = gateway.core.dial(id, beginning.greeting.clone()).await?;
    let Some(server) = onward.dialled.server.take() else {
        return pass_on(client, &beginning.bytes, onward).await;
    };
    if let Greeting::Tunnel(_) = beginning.greeting {
        let proxy = onward.socket.as_mut().context("the session's proxy cannot be reached")?;
        let length = head_length(&beginning.bytes).context("the request is not whole")?;
        let (request, early) = beginning.bytes.split_at(length);
        let reply = timeout(SERVER_PATIENCE, tunnel::request(proxy, request)).await??;
        if !reply.is_open() {
            client.write_all(&reply.closing()).await?;
            return pass_on(client, early, onward).await;
        }
        client.write_all(&reply.bytes).await?;
        beginning = greeting::read(&mut client, early.to_vec()).await?;
        // TLS has no way to name an address.
        let name = Some(server.host.clone()).filter(|host| matches!(host, Host::Name(_)));
        if beginning.greeting != Greeting::Tls(name) {
            return pass_on(client, &beginning.bytes, onward).await;
        }
    }
    open(gateway, id, (client, beginning), server, onward).await
}

async fn pass_on(mut client: TcpStream, begun: &[u8], onward: Onward) -> Result<()> {
    let mut server = onward.socket.context("the server cannot be reached")?;
    server.write_all(begun).await?;
    tokio::io::copy_bidirectional_with_sizes(&mut client, &mut server, COPY_BYTES, COPY_BYTES)
        .await?;
    Ok(())
}

/// If the server cannot be reached or verified, the client still gets its handshake, to be told why.
async fn open(
    gateway: &Gateway,
    id: u64,
    (client, Beginning { protocols, bytes, .. }): (TcpStream, Beginning),
    server: Endpoint,
    Onward { dialled, socket, roots }: Onward,
) -> Result<()> {
    let verifying = async {
        let mut socket = socket.ok_or_else(|| anyhow!(dialled.failure.unwrap_or_default()))?;
        if let Some(request) = dialled.tunnel {
            let reply = tunnel::request(&mut socket, request.as_bytes()).await?;
            ensure!(reply.is_open(), "the host's proxy answered {}", reply.status);
        }
        gateway.trust.connect(socket, &server.host, &roots, &protocols).await
    };
    let verified = timeout(SERVER_PATIENCE, verifying).await.context("it did not answer").flatten();
    let chosen = match &verified {
        Ok(stream) => stream.get_ref().1.alpn_protocol(),
        Err(_) => [HTTP_1, HTTP_2].into_iter().find(|it| protocols.iter().any(|own| own == it)),
    };
    let (is_http_2, pose) = (chosen == Some(HTTP_2), gateway.issuer.pose(&server.host, chosen)?);
    let (reading, writing) = client.into_split();
    let client = tokio::io::join(Cursor::new(bytes).chain(reading), writing);
    let client = timeout(PATIENCE, TlsAcceptor::from(pose).accept(client)).await??;
    http::serve(
        http::Opened { core: gateway.core.clone(), id, server, is_http_2 },
        client,
        verified,
    )
    .await
}
