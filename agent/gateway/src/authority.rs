//! The certificates that the session's programs are shown.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::Result;
use bailiff_credentials::Host;
use bailiff_messages::gateway::Authority;
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose, SanType, date_time_ymd,
};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;

const DAY: Duration = Duration::from_secs(24 * 3600);
/// As long as a session could last: its programs read their roots only once.
const AUTHORITY_DAYS: u32 = 3650;
const LEAF_DAYS: u32 = 30;
/// A pattern with `*` has any number of hosts.
const MAX_LEAVES: usize = 256;

pub struct Issuer {
    issuer: rcgen::Issuer<'static, KeyPair>,
    /// Each with the time at which it was made.
    leaves: Mutex<HashMap<Host, (SystemTime, ServerConfig)>>,
}

fn parameters(name: &str, days: u32) -> Result<CertificateParams> {
    let now = date_time_ymd(1970, 1, 1) + SystemTime::now().duration_since(UNIX_EPOCH)?;
    let mut parameters = CertificateParams::default();
    (parameters.not_before, parameters.not_after) = (now - DAY, now + DAY * days);
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, name);
    Ok(parameters)
}

impl Issuer {
    /// Takes up the session's authority, or makes one.
    pub fn new(session: &str, known: Option<Authority>) -> Result<(Self, Authority)> {
        let mut own = parameters(&format!("bailiff session {session}"), AUTHORITY_DAYS)?;
        own.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        // Python 3.13 refuses an authority without these.
        own.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let key = known.as_ref().map_or_else(KeyPair::generate, |it| KeyPair::from_pem(&it.key))?;
        let authority = match known {
            Some(authority) => authority,
            None => {
                Authority { certificate: own.self_signed(&key)?.pem(), key: key.serialize_pem() }
            }
        };
        Ok((Self { issuer: rcgen::Issuer::new(own, key), leaves: Mutex::default() }, authority))
    }

    /// For posing as `host`, with `protocol` as the answer to ALPN.
    pub fn pose(&self, host: &Host, protocol: Option<&[u8]>) -> Result<Arc<ServerConfig>> {
        let mut leaves = self.leaves.lock().unwrap_or_else(PoisonError::into_inner);
        let is_fresh = |made: &SystemTime| made.elapsed().is_ok_and(|age| age < DAY);
        let mut config = match leaves.get(host).filter(|(made, _)| is_fresh(made)) {
            Some((_, config)) => config.clone(),
            None => {
                if leaves.len() >= MAX_LEAVES {
                    leaves.clear();
                }
                let config = self.issue(host)?;
                leaves.insert(host.clone(), (SystemTime::now(), config.clone()));
                config
            }
        };
        config.alpn_protocols = Vec::from_iter(protocol.map(<[u8]>::to_vec));
        Ok(Arc::new(config))
    }

    /// It has this one name, so that no client sends another host's requests on the connection.
    fn issue(&self, host: &Host) -> Result<ServerConfig> {
        let mut leaf = parameters("bailiff gateway", LEAF_DAYS)?;
        leaf.subject_alt_names = vec![match host {
            Host::Address(address) => SanType::IpAddress(*address),
            Host::Name(name) => SanType::DnsName(name.as_str().try_into()?),
        }];
        leaf.is_ca = IsCa::ExplicitNoCa;
        leaf.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        // Python 3.13 refuses a certificate without it.
        leaf.use_authority_key_identifier_extension = true;
        // The serial number comes from the key, and browsers refuse one that they have seen.
        let key = KeyPair::generate()?;
        let chain = vec![leaf.signed_by(&key, &self.issuer)?.der().clone()];
        Ok(ServerConfig::builder_with_provider(crate::trust::provider())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, PrivatePkcs8KeyDer::from(key.serialize_der()).into())?)
    }
}
