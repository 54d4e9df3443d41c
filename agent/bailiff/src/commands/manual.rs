//! Man pages and shell completions, made from the command line's own definition.

use std::path::Path;

use anyhow::{Context, Result};
use clap::{Command, CommandFactory};
use clap_complete::Shell;

use crate::cli::Cli;

const NAME: &str = "bailiff";
/// The end of the first page, in roff.
const FILES: &str = ".SH FILES
.TP
.I /etc/bailiff/policy.yaml
The host's policy.
.TP
.I /etc/bailiff/bailiff.yaml
The daemon's settings.
.TP
.I /var/lib/bailiff
The ledger, its keys and the live sessions.
.TP
.I /usr/share/doc/bailiff/README.md
The start of the full manual.
";
/// The end of the page of `bailiff hook`, which is also that of the program of the same name.
const SMALL_HOOK: &str = ".SH NOTES
.B bailiff\\-hook
is a small program that takes the same arguments and starts sooner.
.B bailiff integrate
uses it where it is installed beside
.BR bailiff .
";

/// The command line without what only bailiff itself calls, which completions would offer.
fn public() -> Command {
    let whole = Cli::command();
    let shown = whole.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut public = Command::new(NAME).version(env!("CARGO_PKG_VERSION")).subcommands(shown);
    public = public.subcommand_required(true).about(whole.get_about().cloned().unwrap_or_default());
    public.after_help(whole.get_after_help().cloned().unwrap_or_default())
}

pub fn completions(shell: Shell) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut public(), NAME, &mut script);
    bailiff_terminal::print(String::from_utf8_lossy(&script).trim_end())?;
    Ok(0)
}

/// Writes one page for each command.
pub fn manual(directory: &Path) -> Result<u8> {
    let mut command = public().disable_help_subcommand(true);
    command.build();
    std::fs::create_dir_all(directory)
        .and_then(|()| write_pages(&command, directory))
        .with_context(|| format!("cannot write in {}", directory.display()))?;
    Ok(0)
}

fn write_pages(command: &Command, directory: &Path) -> std::io::Result<()> {
    let page = clap_mangen::Man::new(command.clone())
        .source(concat!("bailiff ", env!("CARGO_PKG_VERSION")))
        .manual("bailiff manual");
    let mut text = Vec::new();
    page.render(&mut text)?;
    if command.get_name() == NAME {
        text.extend(FILES.as_bytes());
    }
    if command.get_display_name() == Some("bailiff-hook") {
        text.extend(SMALL_HOOK.as_bytes());
    }
    std::fs::write(directory.join(page.get_filename()), text)?;
    let mut shown = command.get_subcommands().filter(|command| !command.is_hide_set());
    shown.try_for_each(|command| write_pages(command, directory))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_public_command_has_a_page_and_no_other_has() {
        let directory = tempfile::tempdir().unwrap();
        manual(directory.path()).unwrap();
        let page = |name: &str| std::fs::read_to_string(directory.path().join(name));
        assert!(page("bailiff.1").unwrap().contains("BAILIFF_STATE_DIR"));
        assert!(page("bailiff-audit-verify.1").unwrap().contains(r"\-\-checkpoint"));
        assert!(!page("bailiff-daemon.1").unwrap().contains("transient"));
        assert!(page("bailiff-hook.1").unwrap().contains("starts sooner"));
        assert!(page("bailiff-broker.1").is_err());
    }
}
