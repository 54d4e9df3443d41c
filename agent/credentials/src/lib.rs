//! What a credential is, and which requests may use it. Pure: no I/O, no clock.
//!
//! `docs/credentials.md` describes the definitions, and `docs/gateway.md` how they are enforced.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod credential;
mod host;
mod judge;
mod pattern;
mod placeholder;
mod proxy;
mod secret;
mod target;
mod variables;

pub use bailiff_inspect::PLACEHOLDER;
pub use credential::{Credential, MAX_CREDENTIALS, Scope, Source, Tool};
pub use host::{Endpoint, Host, HostPattern};
pub use judge::{Carried, GATEWAY_RULE, Hazard, Head, Ruling, Sender, judge};
pub use pattern::RequestPattern;
pub use placeholder::Placeholder;
pub use proxy::{PROXY_VARIABLES, Proxy};
pub use secret::{MAX_SECRET_BYTES, Secret};
pub use target::MAX_TARGET_BYTES;
pub use variables::{ROOT_VARIABLES, RootVariable};

/// Stores a type as the text that it is written in, so that reading one back checks it again.
macro_rules! stored_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
use stored_as_text;
