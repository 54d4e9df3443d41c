//! bailiff governs AI agents from the kernel and signs the record.
#![forbid(unsafe_code)]

mod cli;
mod client;
mod commands;
mod run;

use std::process::ExitCode;

use cli::Command;

fn main() -> ExitCode {
    let command = match cli::parse() {
        Ok(command) => command,
        Err(error) => {
            let _ = error.print();
            // `run` passes its command's codes on, so its own must differ.
            let is_run = std::env::args_os().nth(1).is_some_and(|word| word == "run");
            return ExitCode::from(if is_run && error.use_stderr() {
                run::OWN_FAILURE
            } else {
                error.exit_code() as u8
            });
        }
    };
    let failure = match command {
        Command::Run(_) => run::OWN_FAILURE,
        Command::Audit(_) => commands::audit::COULD_NOT_CHECK,
        Command::Fleet(ref command) if matches!(**command, cli::Fleet::Verify { .. }) => {
            commands::audit::COULD_NOT_CHECK
        }
        Command::Redeem { .. } => commands::redeem::NOT_RUN,
        Command::Identity(ref command) if command.is_check() => commands::audit::COULD_NOT_CHECK,
        _ => 1,
    };
    let outcome = match command {
        Command::Run(options) => run::run(&options),
        Command::Daemon(options) => bailiff_core::serve(&options.into()),
        Command::Status { json, root } => commands::status::status(json, &root),
        Command::Doctor { json } => commands::status::doctor(json),
        Command::Hook(options) => Ok(bailiff_hook::answer(options.runtime, options.timeout_ms)),
        Command::Integrate(options) => commands::integrate::integrate(&options),
        Command::Policy(command) => commands::policy::policy(&command),
        Command::Audit(command) => commands::audit::audit(&command),
        Command::Changes(options) => commands::changes::changes(&options),
        Command::Undo(options) => commands::undo::undo(&options),
        Command::Sessions(command) => commands::sessions::sessions(command),
        Command::Approvals(command) => commands::approvals::approvals(&command),
        Command::Allow(options) => commands::allow::allow(&options),
        Command::Console(options) => commands::console::console(&options),
        Command::Trust(command) => commands::trust::trust(&command),
        Command::Redeem { words } => commands::redeem::redeem(&words).map(|never| match never {}),
        Command::Identity(command) => commands::identity::identity(&command),
        Command::Completions { shell } => commands::manual::completions(shell),
        Command::Manual { directory } => commands::manual::manual(&directory),
        Command::Fleet(command) => commands::fleet::fleet(&command),
        Command::Collector(options) => commands::fleet::collector(&options),
        Command::TpmWorker => bailiff_tpm_worker::serve(),
        Command::Edge => bailiff_edge::serve(),
        Command::Gateway => bailiff_gateway::serve(),
        Command::Judge => bailiff_judge::serve(),
        Command::BrokerStart { socket } => run::broker::start(&socket),
        Command::Broker { pins, keep } => run::broker::serve(&pins, &keep),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        let closed = |cause: &(dyn std::error::Error + 'static)| {
            cause
                .downcast_ref()
                .is_some_and(|error: &bailiff_terminal::OutputClosed| error.is_broken_pipe())
        };
        // Whoever was reading, such as `head`, has all that they wanted.
        if !error.chain().any(closed) {
            bailiff_terminal::warn(format_args!("{error:#}"));
        }
        failure
    }))
}
