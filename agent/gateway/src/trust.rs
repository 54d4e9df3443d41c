//! Verifies the servers that are given a secret.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Result, bail, ensure};
use bailiff_credentials::Host;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

const MAX_CONFIGS: usize = 8;

#[expect(
    deprecated,
    reason = "the other provider has post-quantum key exchange, and takes minutes to build"
)]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn certificates(pem: &[u8]) -> impl Iterator<Item = CertificateDer<'static>> {
    CertificateDer::pem_slice_iter(pem).filter_map(Result::ok)
}

pub struct Trust {
    /// The host's roots, as PEM.
    roots: Vec<u8>,
    /// By the further roots that each trusts. A TLS session is resumed only under the same ones.
    configs: Mutex<Vec<(Vec<u8>, ClientConfig)>>,
}

impl Trust {
    pub fn new(roots: &[u8]) -> Self {
        let trust = Self { roots: roots.to_vec(), configs: Mutex::default() };
        // Now, so that the first connection does not wait for it.
        let _ = trust.config(&[]);
        trust
    }

    fn config(&self, further: &[u8]) -> Result<ClientConfig> {
        let mut configs = self.configs.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, config)) = configs.iter().find(|(roots, _)| roots == further) {
            return Ok(config.clone());
        }
        let roots: Vec<_> = certificates(&self.roots).chain(certificates(further)).collect();
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        ensure!(!store.is_empty(), "this host trusts no roots; name one in the credential's `ca`");
        let usual =
            WebPkiServerVerifier::builder_with_provider(store.into(), provider()).build()?;
        let config = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier { usual, roots }))
            .with_no_client_auth();
        configs.truncate(MAX_CONFIGS - 1);
        configs.push((further.to_vec(), config.clone()));
        Ok(config)
    }

    /// `protocols` are those that the client has offered.
    pub async fn connect(
        &self,
        socket: TcpStream,
        host: &Host,
        further: &[u8],
        protocols: &[Vec<u8>],
    ) -> Result<TlsStream<TcpStream>> {
        let mut config = self.config(further)?;
        config.alpn_protocols = protocols.to_vec();
        let name = match host {
            Host::Address(address) => ServerName::from(*address),
            Host::Name(name) => ServerName::try_from(name.clone())?,
        };
        let error = match TlsConnector::from(Arc::new(config)).connect(name, socket).await {
            Ok(stream) => return Ok(stream),
            Err(error) => error,
        };
        match error.get_ref().and_then(|cause| cause.downcast_ref()) {
            Some(Error::InvalidCertificate(fault))
                if *fault == CertificateError::UnknownIssuer || is_authority(fault) =>
            {
                bail!(
                    "its certificate is not from a root that this host trusts; the credential's `ca` can name one"
                )
            }
            _ => bail!("TLS failed: {error}"),
        }
    }
}

/// Whether the server has shown an authority's certificate as its own. Its dates were checked first.
fn is_authority(fault: &CertificateError) -> bool {
    let CertificateError::Other(other) = fault else { return false };
    matches!(other.0.downcast_ref(), Some(webpki::Error::CaUsedAsEndEntity))
}

/// The usual checks, but a server may show one of the roots itself. `openssl req -x509` makes such
/// a certificate, and other clients accept it.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    roots: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.usual.verify_server_cert(own, others, name, ocsp, now) {
            Err(Error::InvalidCertificate(fault))
                if is_authority(&fault) && self.roots.contains(own) =>
            {
                verify_server_name(&ParsedCertificate::try_from(own)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair, date_time_ymd};

    use super::*;

    fn self_signed() -> CertificateDer<'static> {
        let mut own = CertificateParams::new(["a.test".to_owned()]).unwrap();
        own.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        (own.not_before, own.not_after) = (date_time_ymd(2001, 1, 1), date_time_ymd(2002, 1, 1));
        own.self_signed(&KeyPair::generate().unwrap()).unwrap().der().clone()
    }

    #[test]
    fn a_root_passes_as_a_server_only_under_its_name_and_within_its_dates() {
        let (root, mut store) = (self_signed(), RootCertStore::empty());
        store.add(root.clone()).unwrap();
        let usual = WebPkiServerVerifier::builder_with_provider(store.into(), provider());
        let verifier = Verifier { usual: usual.build().unwrap(), roots: vec![root.clone()] };
        let passes = |shown: &CertificateDer<'_>, name: &str, seconds| {
            let now = UnixTime::since_unix_epoch(Duration::from_secs(seconds));
            verifier.verify_server_cert(shown, &[], &name.try_into().unwrap(), &[], now).is_ok()
        };
        assert!(passes(&root, "a.test", 1_000_000_000));
        assert!(!passes(&root, "b.test", 1_000_000_000));
        assert!(!passes(&root, "a.test", 1_100_000_000) && !passes(&root, "a.test", 900_000_000));
        assert!(!passes(&self_signed(), "a.test", 1_000_000_000));
    }
}
