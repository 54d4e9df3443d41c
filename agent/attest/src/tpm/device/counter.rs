//! The rollback counter.

use tss_esapi::attributes::NvIndexAttributesBuilder;
use tss_esapi::constants::NvIndexType;
use tss_esapi::handles::{NvIndexHandle, NvIndexTpmHandle};
use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::interface_types::resource_handles::{NvAuth, Provision};
use tss_esapi::structures::NvPublicBuilder;

use super::{Counter, Error, PASSWORD, Seed, Step, Tpm};

/// In the owner's range. The bound keeps throwaway ledgers from filling a TPM's storage.
const FIRST: u32 = 0x01ba_11f0;
const INDEXES: u32 = 8;

struct Found {
    index: u32,
    handle: NvIndexHandle,
    has_value: bool,
}

impl Tpm {
    /// Reads the seed's counter, if it has one, and changes nothing.
    pub fn counter(&mut self, seed: &Seed) -> Result<Option<Counter>, Error> {
        let found = self.find_counter(seed)?.filter(|found| found.has_value);
        found.map(|found| self.read_counter(&found)).transpose()
    }

    /// Reads the seed's counter, making it first if need be.
    pub fn ensure_counter(&mut self, seed: &Seed) -> Result<Counter, Error> {
        let found = match self.find_counter(seed)? {
            Some(found) => found,
            None => self.define_counter(seed)?,
        };
        if !found.has_value {
            self.increment(&found)?;
        }
        self.read_counter(&found)
    }

    /// Raises the counter by one if it is below `value`, so that asking twice does no harm.
    pub fn raise_counter(&mut self, seed: &Seed, value: u64) -> Result<(), Error> {
        let gone = || Error::Failed("the TPM's rollback counter was removed".into());
        let found = self.find_counter(seed)?.ok_or_else(gone)?;
        if self.read_counter(&found)?.value < value { self.increment(&found) } else { Ok(()) }
    }

    fn find_counter(&mut self, seed: &Seed) -> Result<Option<Found>, Error> {
        for index in self.handles(FIRST, INDEXES)? {
            let handle = self.context.tr_from_tpm_public(index).step("find its counter")?.into();
            let (public, _) = self.context.nv_read_public(handle).step("find its counter")?;
            let attributes = public.attributes();
            let counts = attributes.index_type()? == NvIndexType::Counter;
            if counts && *public.authorization_policy() == seed.label()? {
                let (index, has_value) = (index.into(), attributes.written());
                return Ok(Some(Found { index, handle, has_value }));
            }
        }
        Ok(None)
    }

    fn define_counter(&mut self, seed: &Seed) -> Result<Found, Error> {
        let taken: Vec<u32> = self.handles(FIRST, INDEXES)?.into_iter().map(Into::into).collect();
        let last = FIRST + INDEXES - 1;
        let index = (FIRST..=last).find(|index| !taken.contains(index)).ok_or_else(|| {
            Error::Failed(format!("the NV indexes {FIRST:#x} to {last:#x} are all taken"))
        })?;
        // Not `orderly`: such a counter jumps ahead after a power cut, as a rollback would.
        let attributes = NvIndexAttributesBuilder::new()
            .with_nv_index_type(NvIndexType::Counter)
            .with_auth_read(true)
            .with_auth_write(true)
            .with_no_da(true);
        let public = NvPublicBuilder::new()
            .with_nv_index(NvIndexTpmHandle::new(index)?)
            .with_index_name_algorithm(HashingAlgorithm::Sha256)
            .with_index_attributes(attributes.build()?)
            .with_index_auth_policy(seed.label()?)
            .with_data_area_size(8)
            .build()?;
        let defined = self.context.execute_with_session(PASSWORD, |context| {
            context.nv_define_space(Provision::Owner, None, public)
        });
        Ok(Found { index, handle: defined.step("make a counter")?, has_value: false })
    }

    fn increment(&mut self, &Found { handle, .. }: &Found) -> Result<(), Error> {
        self.context
            .execute_with_session(PASSWORD, |c| c.nv_increment(NvAuth::NvIndex(handle), handle))
            .step("raise its counter")
    }

    fn read_counter(&mut self, &Found { index, handle, .. }: &Found) -> Result<Counter, Error> {
        let bytes = self
            .context
            .execute_with_session(PASSWORD, |c| c.nv_read(NvAuth::NvIndex(handle), handle, 8, 0))
            .step("read its counter")?;
        Ok(Counter { index, value: crate::wire::Reader(&bytes).u64()? })
    }
}
