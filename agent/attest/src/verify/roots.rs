//! Checking an endorsement key's certificate against its maker's roots.

use openssl::stack::Stack;
use openssl::x509::store::{X509Store, X509StoreBuilder};
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{X509, X509StoreContext};

use crate::{Binding, Bytes, Endorsement, Invalid, Origin, text_of};

/// Reads one certificate in DER, or any number in PEM.
pub fn read_certificates(file: &[u8]) -> Result<Vec<Bytes>, Invalid> {
    // A TPM's storage may pad a certificate; encoding it again drops that.
    let found = X509::from_der(file).map(|certificate| vec![certificate]).or_else(|_| {
        let lines: Vec<_> = text_of(file)
            .split(['\r', '\n'])
            .filter(|line| !line.trim().is_empty())
            .map(|line| line.trim().to_owned())
            .collect();
        X509::stack_from_pem(lines.join("\n").replace('\u{feff}', "").as_bytes())
    });
    let found = found.ok().filter(|found| !found.is_empty());
    let found = found.ok_or_else(|| Invalid::new("it is not X.509 certificates in PEM or DER"))?;
    found.iter().map(|certificate| Ok(Bytes(certificate.to_der()?))).collect()
}

impl Endorsement {
    /// Checks that the certificate, if there is one, is for this key.
    pub fn check_certificate(&self) -> Result<(), Invalid> {
        let Some(certificate) = self.certificates.first() else { return Ok(()) };
        let is_ours = X509::from_der(certificate)?.public_key()?.public_eq(&*self.key.key()?);
        Invalid::unless(is_ours, "the certificate is not for this TPM's endorsement key")
    }
}

/// The certificates of the TPM makers that a verifier trusts. None is built in.
pub struct Roots(X509Store);

impl Roots {
    /// From certificates in DER. Each is trusted, whether it is a root or an intermediate.
    pub fn new(certificates: &[Bytes]) -> Result<Self, Invalid> {
        let mut store = X509StoreBuilder::new()?;
        store.set_flags(X509VerifyFlags::PARTIAL_CHAIN)?;
        for certificate in certificates {
            store.add_cert(X509::from_der(certificate)?)?;
        }
        Ok(Self(store.build()))
    }

    /// Checks that one of these certifies the endorsement key.
    pub fn check(&self, endorsement: &Endorsement) -> Result<(), Invalid> {
        endorsement.check_certificate()?;
        let (leaf, rest) = endorsement.certificates.split_first().ok_or_else(|| {
            Invalid::new("the TPM has no endorsement certificate to check against the roots")
        })?;
        let (leaf, mut intermediates) = (X509::from_der(leaf)?, Stack::new()?);
        for certificate in rest {
            intermediates.push(X509::from_der(certificate)?)?;
        }
        let refusal = X509StoreContext::new()?.init(&self.0, &leaf, &intermediates, |context| {
            Ok((!context.verify_cert()?).then(|| context.error().error_string()))
        })?;
        refusal.map_or(Ok(()), |cause| {
            Err(Invalid(format!("the roots do not vouch for the endorsement certificate: {cause}")))
        })
    }
}

impl Binding {
    /// Fails if `roots` are given and do not vouch for the TPM. `activated` says that this binding
    /// has answered a [`Challenge`](crate::Challenge) of the verifier's.
    pub fn origin(&self, roots: Option<&Roots>, activated: bool) -> Result<Origin, Invalid> {
        Ok(match roots.map(|roots| roots.check(&self.endorsement)).transpose()? {
            Some(()) if activated => Origin::Proven,
            Some(()) => Origin::NotActivated,
            None if self.endorsement.certificates.is_empty() => Origin::NoCertificate,
            None => Origin::NoRoots,
        })
    }
}
