//! Each request to the TPM is made by a process of its own.
//!
//! A call into the TPM library cannot be interrupted, but a process can end. And one that outlives
//! a killed daemon still unloads its keys.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use bailiff_attest::record::Seal;
use bailiff_attest::tpm::{Counter, Error, Health, Seed, Tcti, Tpm};
use bailiff_attest::{Binding, Bytes, Challenge, Endorsement, Quote};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::seed::{self, SeedFile};
use bailiff_settings::tpm;

/// Deriving an RSA endorsement key takes a discrete TPM up to a minute or so.
const SLOW_FACTOR: u32 = 6;

/// Where the endorsement key of a new binding comes from.
#[derive(Serialize, Deserialize)]
pub enum Source {
    Known(Endorsement),
    Certificates(Vec<Bytes>),
    Tpm,
}

/// Each says what it is answered with.
#[derive(Serialize, Deserialize)]
pub enum Request {
    /// [`Health`]
    Health,
    /// [`Survey`]. It changes nothing unless `make_counter` is set and `id` is the TPM's.
    Survey { id: Option<String>, make_counter: bool },
    /// [`Binding`]
    Bind { host_key: String, endorsement: Source },
    /// [`Seal`]
    Seal {
        host_key: String,
        binding: Binding,
        checkpoint: String,
        pcrs: Option<Vec<u8>>,
        raise_to: Option<u64>,
    },
    /// [`Quote`]
    Quote { binding: Binding, pcrs: Vec<u8>, qualifying: [u8; 32] },
    /// [`Bytes`]
    Activate { binding: Binding, challenge: Challenge },
}

#[derive(Serialize, Deserialize)]
pub struct Survey {
    pub id: String,
    pub health: Health,
    /// A TPM can sign though it cannot keep a counter.
    pub counter: Result<Option<Counter>, Error>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Worker {
    tcti: Tcti,
    state: PathBuf,
    timeout: Duration,
}

impl Worker {
    pub fn new(settings: &tpm::Tpm, state: &Path) -> Self {
        Self { tcti: settings.tcti.clone(), state: state.to_owned(), timeout: settings.timeout }
    }

    pub fn ask<T: DeserializeOwned>(&self, request: &Request) -> Result<T, Error> {
        self.tcti.check_present()?;
        let exchange = || -> std::io::Result<Result<T, Error>> {
            let mut child = Command::new("/proc/self/exe")
                .arg0("bailiff")
                .arg("tpm-worker")
                .env("TSS2_LOG", "all+none")
                .process_group(0)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()?;
            let (message, mut reply) = (serde_json::to_vec(&(self, request))?, String::new());
            let sent = child.stdin.take().map(|mut input| input.write_all(&message));
            let read = child.stdout.take().map(|out| BufReader::new(out).read_line(&mut reply));
            // One that is stuck in the driver cannot end until the driver lets it.
            std::thread::Builder::new().spawn(move || child.wait())?;
            sent.transpose().and(read.transpose())?;
            Ok(serde_json::from_str(&reply)?)
        };
        exchange().map_err(|e| Error::Failed(format!("the TPM's worker gave no answer: {e}")))?
    }

    fn answer(&self, request: Request) -> Result<Value, Error> {
        if let Request::Health = request {
            return Ok(json!(Tpm::open(&self.tcti)?.health()?));
        }
        let failed = |error: anyhow::Error| Error::Failed(format!("{error:#}"));
        let seed = &SeedFile::require(&self.state).map_err(failed)?.seed;
        let _turn = self.await_turn().map_err(|error| failed(error.into()))?;
        let mut tpm = Tpm::open(&self.tcti)?;
        tpm.recover(seed)?;
        carry_out(&mut tpm, seed, request)
    }

    /// Recovery would unload the keys of another worker of the same ledger.
    fn await_turn(&self) -> std::io::Result<File> {
        let path = self.state.join(seed::FILE).with_added_extension("lock");
        let file = File::options().append(true).create(true).mode(0o600).open(path)?;
        file.lock().map(|()| file)
    }
}

fn carry_out(tpm: &mut Tpm, seed: &Seed, request: Request) -> Result<Value, Error> {
    Ok(match request {
        Request::Health => json!(tpm.health()?),
        Request::Survey { id: expected, make_counter } => {
            let id = tpm.id(seed)?;
            if expected.is_some_and(|expected| expected != id) {
                return Err(Error::Foreign);
            }
            let counter =
                if make_counter { tpm.ensure_counter(seed).map(Some) } else { tpm.counter(seed) };
            json!(Survey { id, health: tpm.health()?, counter })
        }
        Request::Bind { host_key, endorsement } => {
            let endorsement = match endorsement {
                Source::Known(endorsement) => endorsement,
                Source::Certificates(certificates) => tpm.endorsement_for(certificates)?,
                Source::Tpm => tpm.endorsement()?,
            };
            json!(tpm.bind(seed, &host_key, endorsement)?)
        }
        Request::Seal { host_key, binding, checkpoint, pcrs, raise_to } => {
            let signature = tpm.countersign(seed, (&host_key, &binding), &checkpoint)?;
            raise_to.map(|value| tpm.raise_counter(seed, value)).transpose()?;
            let qualifying = Quote::qualifying_data("", None, &checkpoint);
            let quote = pcrs.map(|pcrs| tpm.quote(seed, &binding, &pcrs, &qualifying));
            json!(Seal { checkpoint, signature, quote: quote.transpose()? })
        }
        Request::Quote { binding, pcrs, qualifying } => {
            json!(tpm.quote(seed, &binding, &pcrs, &qualifying)?)
        }
        Request::Activate { binding, challenge } => {
            json!(tpm.activate(seed, &binding, &challenge)?)
        }
    })
}

/// The worker's own side: one request on standard input, and one line in reply.
pub fn serve() -> anyhow::Result<u8> {
    let (worker, request): (Worker, Request) = serde_json::from_reader(std::io::stdin().lock())?;
    let limit = match request {
        Request::Bind { .. } | Request::Activate { .. } => worker.timeout * SLOW_FACTOR,
        _ => worker.timeout,
    };
    let (done, outcome) = std::sync::mpsc::channel();
    std::thread::Builder::new().spawn(move || done.send(worker.answer(request)))?;
    let outcome = outcome.recv_timeout(limit).unwrap_or_else(|error| match error {
        std::sync::mpsc::RecvTimeoutError::Timeout => {
            Err(Error::Busy(format!("no answer in {limit:?}; another program may be holding it")))
        }
        _ => Err(Error::Failed("the TPM library failed".into())),
    });
    bailiff_terminal::print(json!(outcome))?;
    Ok(0)
}
