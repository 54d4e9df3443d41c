//! Runs `audit verify` for the console. A process of its own keeps that memory out of the daemon.

use std::process::{Output, Stdio};
use std::rc::Rc;

use anyhow::{Result, ensure};
use bailiff_record::{Admin, Json};
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::Shared;
use bailiff_paths::{SOCKET_VARIABLE, STATE_VARIABLE};
use bailiff_terminal::clip;

pub fn start(shared: &Shared, by: &str) -> Result<()> {
    let mut engine = shared.borrow_mut();
    ensure!(engine.console.verification["state"] != "running", "it is being verified already");
    let mut command = bailiff_paths::own_program();
    command.args(["audit", "verify", "--json"]).stdin(Stdio::null());
    command.env(STATE_VARIABLE, &engine.paths.state).env(SOCKET_VARIABLE, &engine.paths.socket);
    command.envs(engine.settings.file.iter().map(|file| (bailiff_settings::VARIABLE, file)));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    engine.console.verification =
        json!({ "state": "running", "by": by, "started": Timestamp::now() });
    let shared = Rc::clone(shared);
    tokio::task::spawn_local(async move {
        let output = tokio::task::spawn_blocking(|| child.wait_with_output()).await;
        let (state, member, finding) = match output.unwrap_or_else(|error| Err(error.into())) {
            Ok(output) => conclude(&output),
            Err(error) => ("failed", "error", error.to_string().into()),
        };
        let mut engine = shared.borrow_mut();
        engine.record_order(
            "verify",
            state.into(),
            None,
            Admin { damage: Json::of(&finding.get("damage")), ..Admin::default() },
        );
        let verification = &mut engine.console.verification;
        (verification["state"], verification[member]) = (state.into(), finding);
    });
    Ok(())
}

fn conclude(output: &Output) -> (&'static str, &'static str, Value) {
    match (output.status.code(), serde_json::from_slice(&output.stdout)) {
        (Some(0), Ok(report)) => ("intact", "report", report),
        (Some(1), Ok(report)) => ("damaged", "report", report),
        _ => {
            let said = clip(String::from_utf8_lossy(&output.stderr).trim(), 1000);
            ("failed", "error", format!("{said} ({})", output.status).trim().into())
        }
    }
}
