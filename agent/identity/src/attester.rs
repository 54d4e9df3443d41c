//! Answering a verifier: by `identity attest`, or for a fleet's collectors.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use bailiff_attest::record::Event;
use bailiff_attest::tpm::Error;
use bailiff_attest::{Attestation, Challenge, Identity, Nonce, Quote};
use bailiff_ledger::Reader;
use bailiff_membership::host::{Prover, Unattested};

use crate::history::History;
use crate::seed::SeedFile;
use crate::worker::{Request, Survey, Worker};
use bailiff_settings::tpm::{Mode, Tpm};

/// It only reads the ledger, so it needs no daemon, and holds none up.
pub struct Attester {
    settings: Tpm,
    state: PathBuf,
}

impl Attester {
    pub fn new(settings: &Tpm, state: &Path) -> Self {
        Self { settings: settings.clone(), state: state.to_owned() }
    }

    fn own(&self) -> Result<Identity> {
        let reader = Reader::open(&self.state)?;
        let host_key = reader.verifier_key()?;
        Ok(History::read(&reader)?.identity(host_key))
    }

    fn survey(&self, id: String) -> Result<Survey> {
        ensure!(self.settings.mode != Mode::Off, "the settings turn the TPM off");
        let request = Request::Survey { id: Some(id), make_counter: false };
        Ok(Worker::new(&self.settings, &self.state).ask(&request)?)
    }

    pub fn attestation(&self, nonce: &Nonce, challenge: Option<Challenge>) -> Result<Attestation> {
        ensure!(self.settings.mode != Mode::Off, "the settings turn the TPM off");
        let identity = self.own()?;
        let binding = identity.binding().context("nothing can attest")?.clone();
        let worker = Worker::new(&self.settings, &self.state);
        let activate =
            |challenge| worker.ask(&Request::Activate { binding: binding.clone(), challenge });
        let answer = challenge.map(activate).transpose()?;
        // In this order, so that the checkpoint accounts for the counter though a daemon raises it.
        let counter = self.survey(binding.id())?.counter?.map(|counter| counter.value);
        let checkpoint = Reader::open(&self.state)?.checkpoint()?;
        let qualifying = Quote::qualifying_data(nonce.as_str(), counter, &checkpoint);
        let quote = worker.ask(&Request::Quote {
            binding,
            pcrs: self.settings.pcrs.clone(),
            qualifying,
        })?;
        Ok(Attestation { identity, nonce: nonce.clone(), checkpoint, counter, quote, answer })
    }

    /// Fails where `run` would start no session for the TPM's sake: for a command that changes the ledger.
    pub fn admit_change(&self) -> Result<()> {
        let Some(id) = SeedFile::read(&self.state)?.and_then(|file| file.id) else { return Ok(()) };
        let Err(error) = self.survey(id) else { return Ok(()) };
        // Losing the wrong TPM does not make it the right one.
        let was_foreign = || {
            Ok::<_, anyhow::Error>(
                History::read(&Reader::open(&self.state)?)?.trouble == Some(Event::Foreign),
            )
        };
        if is_foreign(&error) || was_foreign()? {
            bail!(Error::Foreign);
        }
        ensure!(self.settings.mode != Mode::Required, "the settings require a TPM, and {error:#}");
        Ok(())
    }
}

fn is_foreign(error: &anyhow::Error) -> bool {
    error.downcast_ref() == Some(&Error::Foreign)
}

impl Prover for Attester {
    fn identity(&self) -> Result<Identity, String> {
        self.own().map_err(|error| format!("{error:#}"))
    }

    fn attest(
        &self,
        nonce: &Nonce,
        credential: Option<Challenge>,
    ) -> Result<Attestation, Unattested> {
        let failure =
            |error| Unattested { cause: format!("{error:#}"), is_foreign: is_foreign(&error) };
        self.attestation(nonce, credential).map_err(failure)
    }
}
