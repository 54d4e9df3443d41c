//! What the core and a session's gateway say to each other.

use bailiff_credentials::{Endpoint, Head, Host, Secret};
use serde::{Deserialize, Serialize};

/// The most JSON in a message from the gateway, of which a request's target is the most part.
pub const MAX_FROM_GATEWAY_BYTES: usize = 128 << 10;
/// The most in one from the core, which may hold each secret for a host.
pub const MAX_TO_GATEWAY_BYTES: usize = 2 << 20;
/// The most certificates that are attached to one.
pub const MAX_ROOTS_BYTES: usize = 16 << 20;
/// That one session has open through its gateway. Further ones are closed at once.
pub const MAX_CONNECTIONS: usize = 512;

/// The certificate authority that one session trusts, as PEM.
#[derive(Clone, Serialize, Deserialize)]
pub struct Authority {
    pub certificate: String,
    pub key: String,
}

impl std::fmt::Debug for Authority {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Authority").finish_non_exhaustive()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ToGateway {
    /// The first message, with the host's roots attached. Without an authority the gateway makes one.
    Start {
        session: String,
        authority: Option<Authority>,
    },
    /// With a connection from the session. Answered by [`FromGateway::Taken`].
    Serve {
        id: u64,
        connection: u64,
    },
    Answer {
        id: u64,
        answer: Answer,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum FromGateway {
    /// The first message.
    Ready(Authority),
    Taken(u64),
    Ask {
        id: u64,
        connection: u64,
        question: Question,
    },
    /// What came of a request that was let through.
    Outcome {
        request: u64,
        status: Option<u16>,
        error: Option<String>,
    },
    Closed(u64),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Question {
    /// Asks for the onward connection, or with the same greeting for another in its place.
    Dial(Greeting),
    /// `trouble` is why there is no verified connection to the server.
    Judge { request: u64, head: Head, trouble: Option<String> },
}

/// How a connection begins.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Greeting {
    /// HTTP over TLS, with the name that it asks for.
    Tls(Option<Host>),
    /// A request to a proxy for a tunnel.
    Tunnel(Endpoint),
    Other,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    /// With the socket, unless it has failed, and with the credentials' further roots attached.
    Dialled(Dialled),
    Pass(Pass),
    Refuse(Refusal),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Dialled {
    /// The credential's host that the connection is for. Without one it passes unopened.
    pub server: Option<Endpoint>,
    /// The socket leads to the host's proxy, and this asks that for a tunnel.
    pub tunnel: Option<String>,
    pub failure: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Pass {
    /// The header whose placeholder is to be swapped, and what for.
    pub swap: Option<(String, Secret)>,
    /// What the response must not show.
    pub hidden: Vec<Secret>,
}

#[derive(Serialize, Deserialize)]
pub struct Refusal {
    pub status: u16,
    pub rule: String,
    pub message: String,
}
