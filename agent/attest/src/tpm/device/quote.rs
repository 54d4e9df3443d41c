//! Quoting the PCRs.

use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::structures::{Data, PcrSelectionList, PcrSlot, SignatureScheme};

use super::keys::statement;
use super::{Error, PASSWORD, Seed, Step, Tpm};
use crate::{Binding, Pcrs, Quote};

impl Tpm {
    /// Quotes those of `registers` that the SHA-256 bank has. `qualifying` is from
    /// [`Quote::qualifying_data`].
    pub fn quote(
        &mut self,
        seed: &Seed,
        binding: &Binding,
        registers: &[u8],
        qualifying: &[u8; 32],
    ) -> Result<Quote, Error> {
        let data = Data::try_from(qualifying.to_vec())?;
        self.with_attestation_key(seed, |tpm, key| {
            if key.public != binding.attestation_key {
                return Err(Error::Foreign);
            }
            // A register can be extended between the reading and the quote.
            let mut tries = 0;
            loop {
                let pcrs = tpm.read_pcrs(registers)?;
                let selection = selection(pcrs.0.keys())?;
                let quoted = tpm.context.execute_with_session(PASSWORD, |context| {
                    context.quote(key.handle, data.clone(), SignatureScheme::Null, selection)
                });
                let quote = Quote { statement: statement(quoted.step("quote")?)?, pcrs };
                match quote.verify(&key.public, qualifying) {
                    Err(_) if tries < 3 => tries += 1,
                    outcome => return Ok(outcome.map(|_| quote)?),
                }
            }
        })
    }

    fn read_pcrs(&mut self, registers: &[u8]) -> Result<Pcrs, Error> {
        let mut pcrs = Pcrs::default();
        // A TPM returns eight at most, and leaves out those that it does not keep.
        for some in registers.chunks(8) {
            let read = self.context.pcr_read(selection(some.iter())?);
            let (_, found, digests) = read.step("read its PCRs")?;
            let slots = found.get_selections().iter().flat_map(|bank| bank.selected());
            let indexes = slots.map(|slot| u32::from(slot).trailing_zeros() as u8);
            pcrs.0.extend(indexes.zip(digests.value().iter().map(|d| hex::encode(d.value()))));
        }
        Ok(pcrs)
    }
}

fn selection<'a>(registers: impl Iterator<Item = &'a u8>) -> Result<PcrSelectionList, Error> {
    let slot = |index: &u8| PcrSlot::try_from(1u32.unbounded_shl((*index).into()));
    let slots = registers.map(slot).collect::<Result<Vec<_>, _>>()?;
    Ok(PcrSelectionList::builder().with_selection(HashingAlgorithm::Sha256, &slots).build()?)
}
