//! A daemon with a state directory and socket of its own.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use bailiff_ledger::{Filter, Reader};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::{CANARY, Suite, wait_until};

pub struct Daemon {
    process: Option<Child>,
    program: PathBuf,
    backend: String,
    /// Holds `state` and `socket`.
    pub directory: PathBuf,
}

impl Daemon {
    pub fn start(suite: &Suite, directory: &Path, options: &[&str]) -> Self {
        let (program, backend) = (suite.root.join("bin/bailiff"), suite.backend.clone());
        let mut daemon = Self { process: None, program, backend, directory: directory.to_owned() };
        daemon.restart(options);
        daemon
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command
            .env("BAILIFF_STATE_DIR", self.directory.join("state"))
            .env("BAILIFF_SOCKET", self.directory.join("socket"));
        command.envs([super::NO_TPM]).stdin(Stdio::null()).stdout(Stdio::null());
        command
    }

    /// Starts it without waiting for it to answer.
    pub fn spawn(&mut self, options: &[&str]) {
        let log = std::fs::File::options()
            .append(true)
            .create(true)
            .open(self.directory.join("daemon.log"))
            .unwrap();
        let mut command = self.command();
        self.process = Some(
            command
                .args(["daemon", "--backend", &self.backend])
                .args(options)
                .stderr(log)
                .spawn()
                .unwrap(),
        );
    }

    pub fn restart(&mut self, options: &[&str]) {
        self.spawn(options);
        wait_until("the daemon answers", || {
            let ended = self.process.as_mut().unwrap().try_wait().unwrap();
            assert!(
                ended.is_none(),
                "{}",
                std::fs::read_to_string(self.directory.join("daemon.log")).unwrap()
            );
            std::os::unix::net::UnixStream::connect(self.directory.join("socket.admin")).is_ok()
        });
    }

    pub fn has_ended(&mut self) -> bool {
        self.process.as_mut().unwrap().try_wait().unwrap().is_some()
    }

    pub fn pid(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    pub fn end(&mut self, signal: Signal) {
        if let Some(mut process) = self.process.take() {
            if process.try_wait().unwrap().is_none() {
                kill(Pid::from_raw(process.id() as i32), signal).unwrap();
                kill(Pid::from_raw(process.id() as i32), Signal::SIGCONT).unwrap();
            }
            process.wait().unwrap();
        }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.end(Signal::SIGTERM);
        if self.directory.join("state/serving").exists() {
            self.command()
                .args(["daemon", "--unload", "--backend", &self.backend])
                .status()
                .unwrap();
        }
    }
}

pub fn records(directory: &Path, filter: &Filter) -> Vec<Value> {
    let mut found = Vec::new();
    let reader = Reader::open(&directory.join("state")).unwrap();
    reader
        .query(filter, |record| {
            record.json().map(|json| found.push(json)).map_err(std::io::Error::other)
        })
        .unwrap();
    found
}

pub fn assert_sound(directory: &Path) {
    let reader = Reader::open(&directory.join("state")).unwrap();
    let report = reader.verify(None, None).unwrap();
    assert!(report.damage.is_none(), "{:?}", report.damage);
    let check = |record: bailiff_ledger::Record| {
        let typed = record.typed().unwrap();
        assert_eq!(typed.to_string(), record.leaf);
        let is_typed = typed.is_imported() || typed.layout.others().next().is_none();
        assert!(is_typed, "a member has no field in bailiff-record: {typed}");
        let content = record
            .leaf
            .contains("content_hash")
            .then(|| reader.content(record.seq).unwrap())
            .flatten();
        let stored = record.leaf + &String::from_utf8_lossy(&content.unwrap_or_default());
        assert!(!stored.contains(CANARY), "a secret entered the ledger: {stored}");
        Ok(())
    };
    reader.query(&Filter::default(), check).unwrap();
}
