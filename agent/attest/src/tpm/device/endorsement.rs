//! The endorsement key, from the TCG's standard templates, and credential activation.

use openssl::pkey::Id;
use openssl::x509::X509;
use tss_esapi::abstraction::AsymmetricAlgorithmSelection as Algorithm;
use tss_esapi::abstraction::{DefaultKey, ek, nv};
use tss_esapi::constants::SessionType;
use tss_esapi::handles::{AuthHandle, NvIndexTpmHandle, SessionHandle};
use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::interface_types::ecc::EccCurve;
use tss_esapi::interface_types::key_bits::RsaKeyBits;
use tss_esapi::interface_types::resource_handles::NvAuth;
use tss_esapi::interface_types::session_handles::AuthSession;
use tss_esapi::structures::{self, SymmetricDefinition};

use super::{Error, PASSWORD, Seed, Step, Tpm};
use crate::verify::Key;
use crate::{Binding, Bytes, Challenge, Endorsement, read_certificates};

/// A sort of endorsement key, and where a TPM keeps its certificate.
struct Sort {
    key: (Id, u32),
    algorithm: Algorithm,
    certificate: u32,
}

/// In order of preference: a TPM takes far longer to derive an RSA key.
const SORTS: [Sort; 4] = [
    sort(Id::EC, 256, Algorithm::Ecc(EccCurve::NistP256), 0x01c0_000a),
    sort(Id::EC, 384, Algorithm::Ecc(EccCurve::NistP384), 0x01c0_0016),
    sort(Id::RSA, 2048, Algorithm::Rsa(RsaKeyBits::Rsa2048), 0x01c0_0002),
    sort(Id::RSA, 3072, Algorithm::Rsa(RsaKeyBits::Rsa3072), 0x01c0_001c),
];

const fn sort(id: Id, bits: u32, algorithm: Algorithm, certificate: u32) -> Sort {
    Sort { key: (id, bits), algorithm, certificate }
}

impl Sort {
    fn of(key: &Key) -> Result<&'static Self, Error> {
        SORTS.iter().find(|sort| sort.key == (key.id(), key.bits())).ok_or_else(|| {
            Error::Failed("an endorsement key must be P-256, P-384, RSA-2048 or RSA-3072".into())
        })
    }

    fn template(&self) -> Result<structures::Public, Error> {
        Ok(ek::create_ek_public_from_default_template_2(self.algorithm, DefaultKey)?)
    }
}

impl Tpm {
    /// The endorsement key with the certificate that the TPM stores, or else with none.
    pub fn endorsement(&mut self) -> Result<Endorsement, Error> {
        for sort in &SORTS {
            let certificates = self.stored_certificate(sort.certificate)?;
            if !certificates.is_empty() {
                let found = self.endorsement_of(sort, certificates)?;
                if found.check_certificate().is_ok() {
                    return Ok(found);
                }
            }
        }
        self.endorsement_of(&SORTS[0], Vec::new())
    }

    /// The endorsement key that one of `certificates` is for. The others are kept as intermediates.
    pub fn endorsement_for(&mut self, mut certificates: Vec<Bytes>) -> Result<Endorsement, Error> {
        let parsed = certificates.iter().map(|der| X509::from_der(der));
        let parsed = parsed.collect::<Result<Vec<_>, _>>()?;
        let issued_another =
            |issuer: &X509| parsed.iter().any(|it| it != issuer && issuer.issued(it).as_raw() == 0);
        let leaf = parsed.iter().position(|certificate| !issued_another(certificate));
        let leaf =
            leaf.ok_or_else(|| Error::Failed("no endorsement certificate is given".into()))?;
        certificates.swap(0, leaf);
        let found = self.endorsement_of(Sort::of(&parsed[leaf].public_key()?)?, certificates)?;
        found.check_certificate()?;
        Ok(found)
    }

    fn endorsement_of(&mut self, sort: &Sort, chain: Vec<Bytes>) -> Result<Endorsement, Error> {
        let key = self.with_key(sort.template()?, |_, key| Ok(key.public.clone()))?;
        Ok(Endorsement { key, certificates: chain })
    }

    /// Empty if there is none, or none that can be read: a file can take its place.
    fn stored_certificate(&mut self, index: u32) -> Result<Vec<Bytes>, Error> {
        let Some(handle) = self.handles(index, 1)?.pop() else { return Ok(Vec::new()) };
        let own = self.context.tr_from_tpm_public(handle).step("find its certificate")?;
        let (own, index) = (NvAuth::NvIndex(own.into()), NvIndexTpmHandle::new(index)?);
        let stored = self.context.execute_with_session(PASSWORD, |c| nv::read_full(c, own, index));
        Ok(stored.ok().and_then(|der| read_certificates(&der).ok()).unwrap_or_default())
    }

    /// Answers a verifier's challenge, which only the TPM of `binding` can.
    pub fn activate(
        &mut self,
        seed: &Seed,
        binding: &Binding,
        challenge: &Challenge,
    ) -> Result<Bytes, Error> {
        let template = Sort::of(&binding.endorsement.key.key()?)?.template()?;
        let takes_password = template.object_attributes().user_with_auth();
        let credential = challenge.credential.to_vec().try_into()?;
        let sealed_seed = challenge.seed.to_vec().try_into()?;
        self.with_key(template, |tpm, endorsement| {
            tpm.with_attestation_key(seed, |tpm, key| {
                if key.public != binding.attestation_key {
                    return Err(Error::Foreign);
                }
                let policy = if takes_password { None } else { tpm.endorsement_policy()? };
                let sessions = (PASSWORD, policy.or(PASSWORD), None);
                let secret = tpm.context.execute_with_sessions(sessions, |context| {
                    let (key, endorsement) = (key.handle, endorsement.handle);
                    context.activate_credential(key, endorsement, credential, sealed_seed)
                });
                if let Some(session) = policy {
                    // The TPM has ended it already, unless the command failed.
                    let _ = tpm.context.flush_context(SessionHandle::from(session).into());
                }
                let step = "answer the challenge, which may be for another identity";
                Ok(Bytes(secret.step(step)?.to_vec()))
            })
        })
    }

    /// The standard keys of the low range may be used only by whoever may use their hierarchy.
    fn endorsement_policy(&mut self) -> Result<Option<AuthSession>, Error> {
        let (kind, hash) = (SessionType::Policy, HashingAlgorithm::Sha256);
        let started = self.context.start_auth_session(
            None,
            None,
            None,
            kind,
            SymmetricDefinition::Null,
            hash,
        );
        let Some(session) = started.step("start a session")? else { return Ok(None) };
        let (policy, (nonce, hash, reference)) = (session.try_into()?, Default::default());
        self.context
            .execute_with_session(PASSWORD, |context| {
                context.policy_secret(policy, AuthHandle::Endorsement, nonce, hash, reference, None)
            })
            .step("use its endorsement key")?;
        Ok(Some(session))
    }
}
