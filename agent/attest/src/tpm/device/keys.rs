//! The attestation key and the signing key.

use openssl::bn::BigNum;
use openssl::ecdsa::EcdsaSig;
use openssl::sha::sha256;
use tss_esapi::attributes::ObjectAttributesBuilder;
use tss_esapi::constants::tss::{TPM2_RH_NULL, TPM2_ST_HASHCHECK, TPM2_TRANSIENT_FIRST};
use tss_esapi::handles::KeyHandle;
use tss_esapi::interface_types::algorithm::{HashingAlgorithm, PublicAlgorithm};
use tss_esapi::interface_types::ecc::EccCurve;
use tss_esapi::interface_types::resource_handles::Hierarchy;
use tss_esapi::structures::{
    self, Attest, Digest, EccPoint, EccScheme, HashScheme, PublicBuilder,
    PublicEccParametersBuilder, Signature, SignatureScheme,
};
use tss_esapi::traits::Marshall;
use tss_esapi::tss2_esys::TPMT_TK_HASHCHECK;

use super::{Error, PASSWORD, Seed, Step, Tpm};
use crate::{Binding, Bytes, Endorsement, Public, Statement};

/// More objects than any TPM holds at once.
const SLOTS: u32 = 64;

impl Seed {
    fn derive(&self, purpose: &str) -> Vec<u8> {
        sha256(&[b"bailiff tpm v1\n", &*self.0, purpose.as_bytes()].concat()).to_vec()
    }

    /// Marks an object or counter as this ledger's. It stands as a policy, which nothing satisfies.
    pub(super) fn label(&self) -> Result<Digest, Error> {
        Ok(self.derive("label").try_into()?)
    }

    fn template(&self, purpose: &str, restricted: bool) -> Result<structures::Public, Error> {
        let attributes = ObjectAttributesBuilder::new()
            .with_fixed_tpm(true)
            .with_fixed_parent(true)
            .with_sensitive_data_origin(true)
            .with_user_with_auth(true)
            // Or else each power cut would count as a wrong password, until the TPM locked out.
            .with_no_da(true)
            .with_restricted(restricted)
            .with_sign_encrypt(true);
        let scheme = EccScheme::EcDsa(HashScheme::new(HashingAlgorithm::Sha256));
        let parameters =
            PublicEccParametersBuilder::new_unrestricted_signing_key(scheme, EccCurve::NistP256);
        let unique = EccPoint::new(self.derive(purpose).try_into()?, vec![0; 32].try_into()?);
        let template = PublicBuilder::new()
            .with_public_algorithm(PublicAlgorithm::Ecc)
            .with_name_hashing_algorithm(HashingAlgorithm::Sha256)
            .with_object_attributes(attributes.build()?)
            .with_auth_policy(self.label()?)
            .with_ecc_parameters(parameters.with_restricted(restricted).build()?)
            .with_ecc_unique_identifier(unique);
        Ok(template.build()?)
    }
}

pub(super) struct Loaded {
    pub handle: KeyHandle,
    pub public: Public,
}

impl Tpm {
    /// Unloads what an interrupted use of this seed left in a TPM that has no resource manager.
    /// No other use of the seed may be under way. Objects without its label are left alone.
    pub fn recover(&mut self, seed: &Seed) -> Result<(), Error> {
        let label = seed.label()?;
        for handle in self.handles(TPM2_TRANSIENT_FIRST, SLOTS)? {
            let Ok(mut object) = self.context.tr_from_tpm_public(handle) else { continue };
            let public = self.context.read_public(object.into()).map(|(public, ..)| public);
            if public.is_ok_and(|public| *public.auth_policy() == label) {
                self.context.flush_context(object).step("unload a key")?;
            } else {
                // The context would unload it when dropped. It forgets it, but calls that an error.
                let _ = self.context.tr_close(&mut object);
            }
        }
        Ok(())
    }

    /// Runs `work` with the key that `template` gives, and unloads it whatever happens.
    pub(super) fn with_key<T>(
        &mut self,
        template: structures::Public,
        work: impl FnOnce(&mut Self, &Loaded) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let created = self.context.execute_with_session(PASSWORD, |context| {
            context.create_primary(Hierarchy::Endorsement, template, None, None, None, None)
        });
        let created = created.step("derive a key")?;
        let handle = created.key_handle;
        let outcome = (|| {
            let public = Bytes(created.out_public.marshall()?).try_into()?;
            work(self, &Loaded { handle, public })
        })();
        let unloaded = self.context.flush_context(handle.into()).step("unload a key");
        outcome.and_then(|value| unloaded.map(|()| value))
    }

    pub(super) fn with_attestation_key<T>(
        &mut self,
        seed: &Seed,
        work: impl FnOnce(&mut Self, &Loaded) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.with_key(seed.template("attestation", true)?, work)
    }

    fn with_signing_key<T>(
        &mut self,
        seed: &Seed,
        host_key: &str,
        work: impl FnOnce(&mut Self, &Loaded) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.with_key(seed.template(&format!("signing {host_key}"), false)?, work)
    }

    /// The [`Binding::id`] that `seed` has on this TPM.
    pub fn id(&mut self, seed: &Seed) -> Result<String, Error> {
        self.with_attestation_key(seed, |_, key| Ok(key.public.fingerprint()))
    }

    /// Certifies `host_key`, through a signing key of its own.
    pub fn bind(
        &mut self,
        seed: &Seed,
        host_key: &str,
        endorsement: Endorsement,
    ) -> Result<Binding, Error> {
        let maker = self.health()?.maker;
        let text = Binding::text(host_key, &endorsement.key, &maker);
        let qualifying = sha256(text.as_bytes()).to_vec().try_into()?;
        let binding = self.with_attestation_key(seed, |tpm, attestation| {
            tpm.with_signing_key(seed, host_key, |tpm, signing| {
                let (object, scheme) = (signing.handle.into(), SignatureScheme::Null);
                let certified =
                    tpm.context.execute_with_sessions((PASSWORD, PASSWORD, None), |c| {
                        c.certify(object, attestation.handle, qualifying, scheme)
                    });
                Ok(Binding {
                    maker,
                    endorsement,
                    attestation_key: attestation.public.clone(),
                    signing_key: signing.public.clone(),
                    certification: statement(certified.step("certify a key")?)?,
                    signature: tpm.sign(signing, &text)?,
                })
            })
        })?;
        binding.verify(host_key)?;
        Ok(binding)
    }

    /// Signs a checkpoint's text with the key that [`Tpm::bind`] made for `host_key`.
    pub fn countersign(
        &mut self,
        seed: &Seed,
        (host_key, binding): (&str, &Binding),
        checkpoint: &str,
    ) -> Result<Bytes, Error> {
        self.with_signing_key(seed, host_key, |tpm, key| match key.public == binding.signing_key {
            true => tpm.sign(key, checkpoint),
            false => Err(Error::Foreign),
        })
    }

    fn sign(&mut self, key: &Loaded, text: &str) -> Result<Bytes, Error> {
        let digest = sha256(text.as_bytes()).to_vec().try_into()?;
        let (tag, hierarchy) = (TPM2_ST_HASHCHECK, TPM2_RH_NULL);
        let ticket = TPMT_TK_HASHCHECK { tag, hierarchy, digest: Default::default() }.try_into()?;
        let signature = self.context.execute_with_session(PASSWORD, |context| {
            context.sign(key.handle, digest, SignatureScheme::Null, ticket)
        });
        let signature = der(&signature.step("sign")?)?;
        // A bad one in the ledger would look like tampering for good.
        match key.public.signed(text.as_bytes(), &signature) {
            true => Ok(signature),
            false => Err(Error::Failed("the TPM made a signature that does not hold".into())),
        }
    }
}

pub(super) fn statement((attest, signature): (Attest, Signature)) -> Result<Statement, Error> {
    Ok(Statement { attest: Bytes(attest.marshall()?), signature: der(&signature)? })
}

fn der(signature: &Signature) -> Result<Bytes, Error> {
    let Signature::EcDsa(signature) = signature else {
        return Err(Error::Failed("the TPM signed with something else than ECDSA".into()));
    };
    let r = BigNum::from_slice(signature.signature_r())?;
    let s = BigNum::from_slice(signature.signature_s())?;
    Ok(Bytes(EcdsaSig::from_private_components(r, s)?.to_der()?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Document;

    /// Any change to a template gives other keys, and every ledger would find its TPM foreign.
    #[test]
    fn templates_never_change() {
        let file = include_bytes!("../../../tests/data/format-1/ledger.tpm");
        let file: serde_json::Value = serde_json::from_slice(file).unwrap();
        let seed: Seed = serde_json::from_value(file["seed"].clone()).unwrap();
        let file = include_bytes!("../../../tests/data/format-1/identity.json");
        let Ok(Document::Identity(identity)) = Document::parse(file) else { panic!() };
        let (binding, signing) = (identity.tpm.unwrap(), format!("signing {}", identity.host_key));
        for (purpose, key) in
            [("attestation", binding.attestation_key), (&signing, binding.signing_key)]
        {
            let template =
                seed.template(purpose, purpose == "attestation").unwrap().marshall().unwrap();
            let x = sha256(&[b"bailiff tpm v1\n", &*seed.0, purpose.as_bytes()].concat());
            let key = Bytes::from(key);
            assert_eq!(
                template,
                [&key[..key.len() - 68], &[0, 32], &x, &[0, 32], &[0; 32]].concat()
            );
        }
    }
}
