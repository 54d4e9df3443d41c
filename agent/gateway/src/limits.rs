//! The limits that hold on both ends of a connection. `docs/gateway.md` lists them.

use std::time::Duration;

/// How long a client may take over its greeting, its handshake, or a request's head.
pub const PATIENCE: Duration = Duration::from_secs(10);
/// The most of each of those.
pub const MAX_HEAD_BYTES: usize = 64 << 10;
pub const MAX_HEADERS: usize = 256;
/// On one connection of HTTP/2.
pub const MAX_STREAMS: u32 = 100;
/// What may be on its way in one stream, and in all of a connection's. With several streams' worth,
/// one that is not being read does not stop the others.
pub const STREAM_WINDOW: u32 = 2 << 20;
pub const CONNECTION_WINDOW: u32 = 16 << 20;
pub const SEND_BUFFER: usize = 256 << 10;
