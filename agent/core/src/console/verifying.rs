//! Runs `audit verify` for the console. A process of its own keeps that memory out of the daemon.

use std::process::Stdio;
use std::rc::Rc;

use anyhow::{Result, ensure};
use bailiff_console_backend::Verification;
use bailiff_record::{Admin, Json};

use crate::Shared;
use bailiff_paths::{SOCKET_VARIABLE, STATE_VARIABLE};

pub fn start(shared: &Shared, by: &str) -> Result<()> {
    let mut engine = shared.borrow_mut();
    ensure!(!engine.console.verification.is_running(), "it is being verified already");
    let mut command = bailiff_paths::own_program();
    command.args(["audit", "verify", "--json"]).stdin(Stdio::null());
    command.env(STATE_VARIABLE, &engine.paths.state).env(SOCKET_VARIABLE, &engine.paths.socket);
    command.envs(engine.settings.file.iter().map(|file| (bailiff_settings::VARIABLE, file)));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    engine.console.verification = Verification::running(by);
    let shared = Rc::clone(shared);
    tokio::task::spawn_local(async move {
        let output = tokio::task::spawn_blocking(|| child.wait_with_output()).await;
        let mut engine = shared.borrow_mut();
        let (state, damage) =
            engine.console.verification.conclude(output.unwrap_or_else(|error| Err(error.into())));
        let fields = Admin { damage: Json::of(&damage), ..Admin::default() };
        engine.record_order("verify", state.into(), None, fields);
    });
    Ok(())
}
