//! `bailiff redeem`: the start of a call that carries a grant. It waits for the grant, then runs the command.
//!
//! It uses no socket, which a runtime's sandbox might close. It makes ready for the answer and runs
//! itself again; the daemon sees that exec, and answers with a signal.

use std::convert::Infallible;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use bailiff_messages::redeem::{GRANTED, REFUSED, WAITING};
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::alarm;

/// As a shell says of a command that it may not run.
pub const NOT_RUN: u8 = 126;
const PATIENCE_SECONDS: u32 = 30;

/// `words` are `[--waiting] TOKEN COMMAND`.
pub fn redeem(words: &[OsString]) -> Result<Infallible> {
    let answers = SigSet::from_iter([GRANTED, REFUSED, Signal::SIGALRM]);
    match words {
        [flag, _, command] if flag == WAITING => {
            alarm::set(PATIENCE_SECONDS);
            let answer = answers.wait()?;
            alarm::cancel();
            match answer {
                GRANTED => answers.thread_unblock()?,
                REFUSED => bail!(
                    "the command was not run, because its grant was refused; make the call again without the token"
                ),
                _ => bail!(
                    "the command was not run, because no daemon answered for its grant; `bailiff status` shows what is wrong"
                ),
            }
            let shell =
                ["/bin/bash", "/usr/bin/bash"].into_iter().find(|shell| Path::new(shell).exists());
            // These would run code of someone else's choosing with the grant.
            let mut shell = Command::new(shell.unwrap_or("/bin/sh"));
            shell.args(["-c", "--"]).arg(command).env_remove("BASH_ENV").env_remove("ENV");
            Err(shell.exec()).context("cannot start a shell")
        }
        [_, _] => {
            answers.thread_block()?;
            let program = std::env::current_exe().context("cannot find bailiff's own path")?;
            Err(Command::new(program).args(["redeem", WAITING]).args(words).exec())
                .context("cannot start again")
        }
        _ => bail!("`redeem` takes a token and a command, as the hook writes them"),
    }
}
