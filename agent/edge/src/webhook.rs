//! Posts to the webhook.

use std::sync::Arc;

use bailiff_webhook::{Post, TIMEOUT};
use ureq::tls::{RootCerts, TlsConfig};

/// Makes one try, and blocks until it is over.
pub fn post(post: Post) -> Result<(), String> {
    #[expect(
        deprecated,
        reason = "the other provider has post-quantum key exchange, and takes minutes to build"
    )]
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = ureq::Agent::config_builder()
        .tls_config(tls.build())
        .timeout_global(Some(TIMEOUT))
        .max_redirects(0);
    // Plain HTTP is for loopback only, which a proxy would not be.
    let proxy = ureq::Proxy::try_from_env().filter(|_| post.url.starts_with("https"));
    let agent: ureq::Agent = config.proxy(proxy).build().into();
    let response = agent
        .post(&post.url)
        .content_type("application/json")
        .header("X-Bailiff-Delivery", &post.id)
        .header("X-Bailiff-Timestamp", post.time.to_string())
        .header("X-Bailiff-Signature", &post.signature)
        .send(&post.body)
        // The URL is itself a secret, and some errors repeat it.
        .map_err(|error| error.to_string().replace(&post.url, "the URL"))?;
    let status = response.status();
    if status.is_success() { Ok(()) } else { Err(format!("http status: {status}")) }
}
