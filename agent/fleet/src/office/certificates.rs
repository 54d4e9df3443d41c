//! The X.509 certificates with which NATS tells the fleet's members apart.

use std::net::IpAddr;

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::ec::{EcGroup, EcKey};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::x509::extension::{
    BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAlternativeName,
};
use openssl::x509::{X509, X509Builder, X509Name};

use crate::Error;

/// OpenSSL's error, on its way to becoming this crate's.
pub struct Unusable(ErrorStack);

type Result<T> = std::result::Result<T, Unusable>;

impl From<ErrorStack> for Unusable {
    fn from(stack: ErrorStack) -> Self {
        Self(stack)
    }
}

impl From<Unusable> for Error {
    fn from(Unusable(stack): Unusable) -> Self {
        let reason = stack.errors().first().and_then(|error| error.reason());
        Self::Invalid(format!(
            "a key or certificate is unusable: {}",
            reason.unwrap_or("malformed")
        ))
    }
}

const DAY: i64 = 24 * 3600;
/// A member is shut out by leaving it out of the servers' users, not by letting it expire.
const LIFE: i64 = 20 * 365 * DAY;

/// A certificate with its key.
pub struct Certified {
    certificate: X509,
    key: PKey<Private>,
}

/// What a certificate is good for.
pub enum Use<'a> {
    /// Connecting as the user of this address.
    Client(&'a str),
    /// Serving under these names.
    Server(&'a [&'a str]),
    /// Both ends of a route between servers of these names.
    Route(&'a [&'a str]),
}

fn begin(common_name: &str, issuer: Option<&X509>) -> Result<(X509Builder, PKey<Private>)> {
    let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1)?;
    let key = PKey::from_ec_key(EcKey::generate(&curve)?)?;
    let (mut name, mut serial) = (X509Name::builder()?, BigNum::new()?);
    name.append_entry_by_nid(Nid::COMMONNAME, common_name)?;
    serial.rand(127, MsbOption::ONE, false)?;
    let (name, now, mut builder) =
        (name.build(), jiff::Timestamp::now().as_second(), X509::builder()?);
    builder.set_version(2)?;
    builder.set_serial_number(&*serial.to_asn1_integer()?)?;
    builder.set_subject_name(&name)?;
    builder.set_issuer_name(issuer.map_or(&*name, |issuer| issuer.subject_name()))?;
    builder.set_pubkey(&key)?;
    // For a machine whose clock is behind.
    builder.set_not_before(&*Asn1Time::from_unix(now - DAY)?)?;
    builder.set_not_after(&*Asn1Time::from_unix(now + LIFE)?)?;
    Ok((builder, key))
}

impl Certified {
    pub fn authority(common_name: &str) -> Result<Self> {
        let (mut builder, key) = begin(common_name, None)?;
        builder.append_extension(BasicConstraints::new().critical().ca().pathlen(0).build()?)?;
        builder.append_extension(KeyUsage::new().critical().key_cert_sign().build()?)?;
        builder.sign(&key, MessageDigest::sha256())?;
        Ok(Self { certificate: builder.build(), key })
    }

    pub fn issue(&self, purpose: &Use) -> Result<Self> {
        let (mut builder, key) = begin("bailiff fleet member", Some(&self.certificate))?;
        let (mut names, mut usage) = (SubjectAlternativeName::new(), ExtendedKeyUsage::new());
        if let Use::Client(address) = purpose {
            names.email(address);
        }
        if let Use::Server(hosts) | Use::Route(hosts) = purpose {
            usage.server_auth();
            for host in *hosts {
                if host.parse::<IpAddr>().is_ok() {
                    names.ip(host)
                } else {
                    names.dns(host)
                };
            }
        }
        if !matches!(purpose, Use::Server(_)) {
            usage.client_auth();
        }
        let names = names.build(&builder.x509v3_context(Some(&self.certificate), None))?;
        builder.append_extension(names)?;
        builder.append_extension(usage.build()?)?;
        builder.append_extension(BasicConstraints::new().critical().build()?)?;
        builder.append_extension(KeyUsage::new().critical().digital_signature().build()?)?;
        builder.sign(&self.key, MessageDigest::sha256())?;
        Ok(Self { certificate: builder.build(), key })
    }

    pub fn from_pem(pem: &[u8]) -> Result<Self> {
        Ok(Self { certificate: X509::from_pem(pem)?, key: PKey::private_key_from_pem(pem)? })
    }

    /// The certificate alone.
    pub fn public_pem(&self) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.certificate.to_pem()?).into_owned())
    }

    /// The certificate, then the key.
    pub fn private_pem(&self) -> Result<String> {
        Ok(self.public_pem()? + &String::from_utf8_lossy(&self.key.private_key_to_pem_pkcs8()?))
    }
}
